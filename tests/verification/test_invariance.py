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


@pytest.mark.parametrize("name", LAWS)
def test_grain_numbering(run, name):
    grains, ids = four_grains(), np.array([70, 3, 41, 12])
    renumbered = replace(
        grains, cell_grains=ids[grains.cell_grains - 1], orientations=grains.orientations[np.argsort(ids)]
    )
    first, second = run(grains, LAWS[name]), run(renumbered, LAWS[name])
    assert_same_energies(first, second)
    assert difference(second.grains[SLIPS], first.grains[SLIPS].iloc[np.argsort(ids)]) < 1e-6


@pytest.mark.parametrize("name", LAWS)
def test_rotation_of_the_whole_problem(run, name):
    grains, results, forces = four_grains(), [], []
    ends = {
        "foot": np.flatnonzero(grains.points[:, 1] == 0),
        "head": np.flatnonzero(grains.points[:, 1] == 50),
    }
    for turn in np.eye(3), gb.random_orientations(1, seed=5)[0]:
        turned = replace(
            grains, points=grains.points @ turn.T, orientations=turn @ grains.orientations, node_sets=ends
        )
        x, y, z = turn @ [0.4, 1, -0.2]
        grips = [gb.Displacement("foot", x=0, y=0, z=0), gb.Displacement("head", x=x, y=y, z=z)]
        results.append(run(turned, LAWS[name], gb.Load(duration=1, steps=2, displacements=grips)))
        forces.append(turn.T @ [final(results[-1], f"head_force_{axis}") for axis in "xyz"])
    assert_same_energies(*results)
    assert difference(*forces) < 1e-6
    assert difference(results[1].grains[SLIPS], results[0].grains[SLIPS]) < 1e-6


@pytest.mark.parametrize("name", LAWS)
def test_lattice_symmetry_leaves_all_but_van_beers_unchanged(run, name):
    grains = four_grains()
    equivalent = grains.with_orientations(grains.orientations @ SYMMETRIES["cubic"][[3, 10, 13, 22]])
    first, second = run(grains, LAWS[name]), run(equivalent, LAWS[name])
    assert difference(second.boundaries.misorientation_deg, first.boundaries.misorientation_deg) < 1e-9
    if name == "van_beers":
        # Its vector depends on the sign of s, which a symmetry may flip.
        assert difference(final(second, "boundary_dissipation"), final(first, "boundary_dissipation")) > 1e-3
    else:
        assert_same_energies(first, second)


@pytest.mark.parametrize("rate_sensitivity", [1, 0.05])
@pytest.mark.parametrize("law", [gb.GurtinI, gb.GurtinII])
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


@pytest.mark.parametrize("seed", [1, 2])
def test_which_models_are_micro_free_between_aligned_lattices(run, seed):
    grains = four_grains(seed)
    aligned, laws = grains.with_orientations([grains.orientations[0]] * 4), boundary_laws(10)
    free = final(run(aligned, gb.MicroFree()), "stress_yy")
    excess = {
        name: final(run(aligned, laws[name]), "stress_yy") / free - 1
        for name in ("gurtin_i", "cosine", "modified", "gurtin_ii")
    }
    print(excess)
    assert max(abs(excess["gurtin_i"]), abs(excess["cosine"])) < 1e-7
    assert 0.01 < excess["modified"] < excess["gurtin_ii"]
