"""What must not change an answer."""

from dataclasses import replace

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.crystal.symmetry import SYMMETRIES
from verification.problems import (
    LAME,
    MU,
    RADIUS,
    boundary_laws,
    difference,
    final,
    four_grains,
    material,
    pull,
)

LAWS = boundary_laws()
ANISOTROPIC_FCC = material(gb.FCC, elasticity=gb.Cubic(0.168, 0.121, 0.075))
ENERGIES = ["elastic_energy", "defect_energy", "boundary_energy", "bulk_dissipation", "boundary_dissipation"]
SLIPS = [f"slip_{k}" for k in range(1, 13)]


@pytest.fixture
def run(solve):
    def with_gauss_points(grains, law, load=None):
        return solve(grains, ANISOTROPIC_FCC, law, load or pull(), dissipation_quadrature="gauss")

    return with_gauss_points


def assert_same_energies(first, second, scale=1):
    ends = [result.history[ENERGIES].iloc[-1].to_numpy() for result in (first, second)]
    np.testing.assert_allclose(ends[1] / scale, ends[0], rtol=1e-5)


def pulled_askew(run, grains, law, turn):
    """The result for the problem turned as a whole, and its force turned back."""
    ends = {name: np.flatnonzero(grains.points[:, 1] == y) for name, y in (("foot", 0), ("head", 50))}
    turned = replace(
        grains, points=grains.points @ turn.T, orientations=turn @ grains.orientations, node_sets=ends
    )
    x, y, z = turn @ [0.4, 1, -0.2]
    grips = [gb.Displacement("foot", x=0, y=0, z=0), gb.Displacement("head", x=x, y=y, z=z)]
    result = run(turned, law, gb.Load(duration=1, steps=2, displacements=grips))
    return result, turn.T @ [final(result, f"head_force_{axis}") for axis in "xyz"]


def equivalent(grains):
    return grains.with_orientations(grains.orientations @ SYMMETRIES["cubic"][[3, 10, 13, 22]])


@pytest.mark.parametrize("name", LAWS)
def test_grain_numbering_rotation_and_lattice_symmetry(run, name):
    grains, ids = four_grains(), np.array([70, 3, 41, 12])
    other, order = grains if name == "van_beers" else equivalent(grains), np.argsort(ids)
    other = replace(other, cell_grains=ids[other.cell_grains - 1], orientations=other.orientations[order])
    first, force = pulled_askew(run, grains, LAWS[name], np.eye(3))
    second, same_force = pulled_askew(run, other, LAWS[name], gb.random_orientations(1, seed=5)[0])
    assert_same_energies(first, second)
    assert difference(same_force, force) < 1e-6
    # A symmetry renumbers the systems, and may flip their signs.
    slips = [np.sort(result.grains[SLIPS].abs()) for result in (first, second)]
    assert difference(slips[1], slips[0][order]) < 1e-6
    assert difference(*(sorted(result.boundaries.misorientation_deg) for result in (first, second))) < 1e-9


def test_van_beers_depends_on_the_signs_that_a_symmetry_flips(run):
    first, second = (run(grains, LAWS["van_beers"]) for grains in (four_grains(), equivalent(four_grains())))
    assert difference(final(second, "boundary_dissipation"), final(first, "boundary_dissipation")) > 1e-3


@pytest.mark.parametrize(("law", "rate_sensitivity"), [(gb.GurtinI, 0.05), (gb.GurtinII, 1)])
def test_si_units(solve, law, rate_sensitivity):
    results = []
    # Forces stay in newtons. The second run also counts time in milliseconds.
    for length, time in (1, 1), (1e-6, 1e3):
        stress, rate = length**-2, (0.02 / time, rate_sensitivity)
        elasticity = gb.Isotropic(LAME * stress, MU * stress)
        metal = material(gb.FCC, 2e-4 * stress, *rate, radius=RADIUS * length, elasticity=elasticity)
        grains = four_grains().scaled(length)
        results.append(solve(grains, metal, law(1e-3 / length, *rate), pull(duration=time)))
    assert_same_energies(*results, scale=1e-6)
    assert difference(results[1].history.ymax_force_y, results[0].history.ymax_force_y) < 1e-6


def test_which_models_are_micro_free_between_aligned_lattices(run):
    grains = four_grains()
    aligned, laws = grains.with_orientations([grains.orientations[0]] * 4), boundary_laws(10)
    free = final(run(aligned, gb.MicroFree()), "stress_yy")
    excess = {
        name: final(run(aligned, laws[name]), "stress_yy") / free - 1
        for name in ("gurtin_i", "cosine", "modified", "gurtin_ii")
    }
    print(excess)
    assert max(abs(excess["gurtin_i"]), abs(excess["cosine"])) < 1e-7
    assert 0.01 < excess["modified"] < excess["gurtin_ii"]
