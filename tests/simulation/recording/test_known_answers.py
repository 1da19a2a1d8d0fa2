"""The tables and fields against geometry, and against sheared layers with closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gbfenics as gb

LAME, SHEAR, RADIUS, BURGERS = 0.105, 0.054, 20.0, 2.5e-4
HEIGHT, SECTION, STRAIN, VISCOSITY, KAPPA = 50.0, 2.0 * 3.0, 0.1, 0.01, 0.1
EDGE_MODULUS = SHEAR * RADIUS**2 / (8 * (1 - LAME / (2 * (LAME + SHEAR))))


def material(viscosity):
    """FCC in which only the first system can slip."""
    lattice = gb.Lattice(
        gb.FCC.directions, gb.FCC.normals, families=["easy"] + ["hard"] * 11, symmetry="cubic"
    )
    flow = gb.PowerLaw({"easy": viscosity, "hard": 1e6})
    elasticity, defects = gb.Isotropic(LAME, SHEAR), gb.EdgeScrewEnergy(RADIUS)
    return gb.Material(lattice, elasticity, flow, defects, burgers_length=BURGERS)


def shear_layers(directory, materials, micro_hard):
    """Two grains, one on the other, whose first system has s along y and m along x."""
    s, m = gb.FCC.directions[0], gb.FCC.normals[0]
    grains = gb.box((2, HEIGHT, 3), (1, 2, 1), (1, 40, 1), orientations=[[m, s, np.cross(m, s)]] * 2)
    if isinstance(materials, dict):
        grains = replace(grains, phases=np.array([1, 2]))
    load = gb.simple_shear(
        direction="x", normal="y", strain=STRAIN, duration=1, steps=1, micro_hard=micro_hard
    )
    return gb.Simulation(grains, materials, gb.GurtinI(KAPPA), load).run(directory, quiet=True)


@pytest.fixture(scope="module")
def walled(tmp_path_factory):
    return shear_layers(tmp_path_factory.mktemp("walled"), material(VISCOSITY), ["ymin", "ymax"])


class Layer:
    """γ(y) = (τ/η) [1 − cosh k(y − h/2) / cosh z] between micro-hard walls."""

    k = np.sqrt(VISCOSITY / EDGE_MODULUS)
    z = k * HEIGHT / 2
    stress = STRAIN / (1 / SHEAR + (1 - np.tanh(z) / z) / VISCOSITY)
    mean_slip = STRAIN - stress / SHEAR
    peak_slip = stress / VISCOSITY * (1 - 1 / np.cosh(z))


def test_grain_means_of_a_sheared_layer(walled):
    expected = {
        "volume": SECTION * HEIGHT / 2,
        "stress_xy": Layer.stress,
        "von_mises_stress": np.sqrt(3) * Layer.stress,
        "strain_xy": STRAIN / 2,
        "slip_1": Layer.mean_slip,
        "accumulated_slip": Layer.mean_slip,
        "dislocation_density": Layer.peak_slip / (HEIGHT / 2) / BURGERS,
        # The spin of the material is −Γ/2, and that of the slip is +γ/2.
        "lattice_rotation_z_deg": -np.degrees(STRAIN + Layer.mean_slip) / 2,
        "lattice_rotation_deg": np.degrees(STRAIN + Layer.mean_slip) / 2,
    }
    for column, value in expected.items():
        assert walled.grains[column].to_numpy() == approx(value, rel=1e-3), column
    assert walled.grains[["lattice_rotation_x_deg", "lattice_rotation_y_deg"]].to_numpy() == approx(
        0, abs=1e-5
    )
    assert walled.history["ymax_force_x"].iloc[-1] == approx(Layer.stress * SECTION, rel=1e-3)


def test_edge_density_is_minus_the_slip_gradient_over_the_burgers_length(walled):
    mesh = walled.fields()
    y = mesh.cell_centers().points[:, 1]
    gradient = -Layer.stress / VISCOSITY * Layer.k * np.sinh(Layer.k * (y - HEIGHT / 2)) / np.cosh(Layer.z)
    assert np.array(mesh["edge_density_1"]) == approx(-gradient / BURGERS, rel=2e-3)
    assert np.array(mesh["screw_density_1"]) == approx(0, abs=1e-4)
    assert np.array(mesh["stress"][:, 3]) == approx(Layer.stress, rel=1e-3)


def test_a_shear_is_plotted_against_its_engineering_strain(walled):
    (line,) = walled.plot_stress_strain().lines
    assert line.get_xydata()[-1] == approx([STRAIN, Layer.stress], rel=1e-3)


def test_boundary_between_layers_of_unlike_viscosity(tmp_path):
    viscosities = np.array([VISCOSITY, 2 * VISCOSITY])
    result = shear_layers(tmp_path, dict(enumerate(map(material, viscosities), 1)), ())
    k = np.sqrt(viscosities / EDGE_MODULUS)
    compliances = KAPPA / np.tanh(k * HEIGHT / 2) / (EDGE_MODULUS * k)
    free_slips = result.history["stress_xy"].iloc[-1] / viscosities
    jump = (free_slips[0] - free_slips[1]) / (1 + compliances.sum())
    expected = {
        "grain_a": 1,
        "grain_b": 2,
        "area": SECTION,
        "misorientation_deg": 0,
        "resistance": KAPPA,
        "largest_interaction_modulus": 1,
        "burgers_norm": jump,
        "slip_rate_a": free_slips[0] - compliances[0] * jump,
        "slip_rate_b": free_slips[1] + compliances[1] * jump,
        "energy": 0,
        "dissipation": KAPPA * jump**2 * SECTION,
    }
    assert result.boundaries[list(expected)].to_dict("records") == [approx(expected, rel=1e-3, abs=1e-9)]
    surface = result.boundary_fields()
    assert np.array(surface["dissipation"]) == approx(KAPPA * jump**2, rel=1e-3)
    assert np.array(surface["normal"]) == approx(np.array([[0, 1, 0]]))


def test_volumes_areas_and_misorientations_of_blocks(cycle):
    assert cycle.grains["volume"].to_numpy() == approx([10 * 15 * 25] * 8)
    table = cycle.boundaries.set_index(["grain_a", "grain_b"])
    assert len(table) == 12
    # The 80° turn of grain 3 about a cube axis is one of 10°.
    for pair, area, angle in (((1, 2), 15 * 25, 30), ((1, 3), 10 * 25, 10), ((1, 5), 10 * 15, 20)):
        assert table.loc[pair, ["area", "misorientation_deg"]].tolist() == approx([area, angle])


def test_tables_and_fields_add_up_to_the_history(cycle):
    last, surface = cycle.history.iloc[-1], cycle.boundary_fields().compute_cell_sizes()
    assert last["boundary_dissipation"] > 0
    assert cycle.boundaries["dissipation"].sum() == approx(last["boundary_dissipation"])
    assert surface["Area"] @ surface["dissipation"] == approx(last["boundary_dissipation"])
    assert cycle.grains["stress_yy"].mean() == approx(last["stress_yy"])
    mesh = cycle.fields().compute_cell_sizes()
    assert np.average(mesh["stress"][:, 1], weights=mesh["Volume"]) == approx(last["stress_yy"])
