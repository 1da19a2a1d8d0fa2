"""What must hold between the fields of any run that writes them all."""

import numpy as np
from pytest import approx

import gbfenics as gb

SQUARE = [[0, 3, 5], [3, 1, 4], [5, 4, 2]]


def tensors(mesh, name):
    return np.array(mesh[name])[:, SQUARE]


def sizes(mesh):
    measured = mesh.compute_cell_sizes()
    return np.abs(measured["Length"] + measured["Area"] + measured["Volume"])


def first_orientations(result, mesh):
    angles = result.grains.set_index("grain").loc[
        np.array(mesh["grain"]), ["phi1_deg", "Phi_deg", "phi2_deg"]
    ]
    return gb.euler_orientations(euler_deg=angles.to_numpy())


def assert_energies_add_up(result):
    for step in result.field_steps:
        mesh, row = result.fields(step), result.history.iloc[step]
        assert sizes(mesh) @ mesh["stored_energy"] == approx(row.elastic_energy + row.defect_energy, rel=1e-9)
        assert sizes(mesh) @ mesh["dissipation"] == approx(row.bulk_dissipation, rel=1e-7, abs=0)
        grains = result.grains_at(step)
        assert grains.volume @ grains.dissipation == approx(row.bulk_dissipation, rel=1e-7, abs=0)


def assert_small(found, expected, tolerance=1e-9):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max() > 0
