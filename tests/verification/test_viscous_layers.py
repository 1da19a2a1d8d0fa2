"""The viscous layer and the jump at a Gurtin I boundary, with their order of convergence."""

import numpy as np
import pytest

import gbfenics as gb
from verification.closed_forms import jump_per_stress, viscous_layer
from verification.problems import (
    ALONG_WALLS,
    ELASTICITY,
    HEIGHT,
    INTO_WALLS,
    MU,
    RADIUS,
    SOLIDS,
    across_middle,
    axis_of,
    column,
    difference,
    final,
    fitted_order,
    material,
    shear,
)

CELLS = [8, 16, 32]
# None of them is 1, which would hide a missing factor.
RESISTANCE, RATE, DURATION, STRAIN = 0.02, 1.3, 0.7, 0.1
DRAG = RESISTANCE / (RATE * DURATION)


@pytest.mark.parametrize(("cell_type", "degree"), SOLIDS)
@pytest.mark.parametrize("walls", ["micro_hard", "gurtin_ii"])
def test_viscous_layer_converges_at_second_order(solve, cell_type, degree, walls):
    # A stack of equal grains repeats from the centre of one to the centre of the next.
    hard = walls == "micro_hard"
    law = gb.MicroFree() if hard else gb.GurtinII(0.3, reference_rate=0.8)
    stress, slip = viscous_layer(STRAIN, DRAG, np.inf if hard else 0.3 / (0.8 * DURATION))
    load = shear(strain=STRAIN, duration=DURATION, micro_hard=["ymin", "ymax"] if hard else [])
    stress_errors, slip_errors = [], []
    for cells in CELLS:
        strip = column(cells, cell_type, grains=1 if hard else 2)
        metal, lines = material(INTO_WALLS, RESISTANCE, RATE), [axis_of(strip)]
        result = solve(strip, metal, law, load, lines=lines, displacement_degree=degree, layers=False)
        line = result.line("axis")
        exact = slip(line.y - HEIGHT / 2 if hard else np.minimum(line.y, HEIGHT - line.y))
        slip_errors.append(np.linalg.norm(line.slip_1 - exact) / np.linalg.norm(exact))
        stress_errors.append(final(result, "stress_xy") / stress - 1)
    assert fitted_order(CELLS, slip_errors) == pytest.approx(2, abs=0.1)
    assert fitted_order(CELLS, stress_errors) == pytest.approx(2, abs=0.1)
    assert max(slip_errors[-1], abs(stress_errors[-1])) < 5e-3


@pytest.mark.parametrize(
    ("law", "stress", "centre", "wall"),
    [
        (gb.MicroHard(), 1.9801066e-3, 0.09272699, 0),
        (gb.GurtinII(10), 1.9365004e-3, 0.09240649, 0.00323778),
        (gb.GurtinII(0.1), 1.0714541e-3, 0.08604858, 0.06746787),
        (gb.MicroFree(), 8.4375e-4, 0.084375, 0.084375),
    ],
)
def test_viscous_layer_with_the_constants_of_the_paper(solve, law, stress, centre, wall):
    strip = column(200, grains=2)
    result = solve(strip, material(INTO_WALLS), law, shear(strain=0.1), lines=[axis_of(strip, points=3)])
    assert final(result, "stress_xy") == pytest.approx(stress, rel=1e-4)
    assert list(result.line("axis").slip_1) == pytest.approx([centre, wall, centre], rel=1e-4)


def measured_jump(solve, cells, law, *, cell_type="hexahedron", **solver):
    """(γ_B − γ_A)/τ where grain B is twice as viscous as grain A."""
    strip = column(cells, cell_type, grains=2).with_phases([1, 2])
    metals = {k: material(INTO_WALLS, k * RESISTANCE, RATE) for k in (1, 2)}
    load = shear(strain=STRAIN, duration=DURATION)
    result = solve(strip, metals, law, load, lines=[across_middle(strip)], layers=False, **solver)
    return np.diff(result.line("across").slip_1)[0] / final(result, "stress_xy")


@pytest.mark.parametrize(("cell_type", "degree"), SOLIDS)
def test_jump_converges_at_second_order(solve, cell_type, degree):
    law, exact = gb.GurtinI(0.3, 0.8), jump_per_stress([DRAG, 2 * DRAG], 0.3 / (0.8 * DURATION))
    found = [measured_jump(solve, n, law, cell_type=cell_type, displacement_degree=degree) for n in CELLS]
    errors = np.divide(found, exact) - 1
    assert fitted_order(CELLS, errors) == pytest.approx(2, abs=0.1)
    assert abs(errors[-1]) < 5e-3


@pytest.mark.parametrize(
    "law",
    [
        gb.MicroFree(energy_modulus=0.5),
        gb.GurtinI(0.3 * DURATION, energy_modulus=0.2),
        gb.Modified(0.5 * DURATION),
        gb.Modified(0.5 * DURATION, pairing="cosine"),
        gb.VanBeers(0.3 * DURATION, energy_modulus=0.2),
    ],
    ids=repr,
)
def test_in_single_slip_these_laws_give_the_same_jump(solve, law):
    assert measured_jump(solve, 200, law) == pytest.approx(jump_per_stress([DRAG, 2 * DRAG], 0.5), rel=1e-4)


def test_the_formula_for_the_jump():
    assert jump_per_stress([0.01, 0.02], 0.1) == pytest.approx(-25.487706, rel=1e-7)


def test_screw_dislocations_pile_up_with_their_own_modulus(solve):
    """Every node is driven, so the stress falls where the slip grows: μ(Γ − γ) + A γ″ = drag γ."""
    bar = gb.box((1, 1, HEIGHT), (1, 1, 1), (1, 1, 100), orientations=[np.eye(3)])
    load = shear(strain=STRAIN, duration=DURATION, micro_hard=["zmin", "zmax"])
    metal = material(ALONG_WALLS, RESISTANCE, RATE, burgers_length=2.5e-4)
    result = solve(bar, metal, gb.MicroFree(), load, fields=True)

    k, free = np.sqrt((MU + DRAG) / (MU * RADIUS**2 / 4)), MU * STRAIN / (MU + DRAG)
    fields = result.fields()
    z, z_cells = fields.points[:, 2] - HEIGHT / 2, fields.cell_centers().points[:, 2] - HEIGHT / 2
    assert difference(fields["slip_1"], free * (1 - np.cosh(k * z) / np.cosh(k * HEIGHT / 2))) < 5e-4
    slope = -free * k * np.sinh(k * z_cells) / np.cosh(k * HEIGHT / 2)
    # l = m × s points along −z.
    assert difference(fields["screw_density_1"], -slope / 2.5e-4) < 1e-3
    assert np.abs(fields["edge_density_1"]).max() < 1e-6 * np.abs(fields["screw_density_1"]).max()


def test_edge_modulus_given_directly_and_the_sign_of_the_edge_density(solve):
    defects = gb.EdgeScrewEnergy(edge_modulus=2.5, screw_modulus=9)
    metal = gb.Material(INTO_WALLS, ELASTICITY, gb.PowerLaw(0.01), defects)
    load = shear(strain=STRAIN, micro_hard=["ymin", "ymax"])
    result = solve(column(100), metal, gb.MicroFree(), load, fields=True)
    stress, slip = viscous_layer(STRAIN, 0.01, modulus=2.5)
    assert final(result, "stress_xy") == pytest.approx(stress, rel=5e-4)
    y = result.fields().cell_centers().points[:, 1] - HEIGHT / 2
    assert difference(result.fields()["edge_density_1"], slip(y - 0.5) - slip(y + 0.5)) < 1e-3


def test_without_a_defect_energy_walls_have_no_reach(solve):
    metal = gb.Material(INTO_WALLS, ELASTICITY, gb.PowerLaw(0.01))
    strip, load = column(100), shear(stress=1e-3, micro_hard=["ymin", "ymax"])
    result = solve(strip, metal, gb.MicroFree(), load, lines=[axis_of(strip, start=10, end=40)])
    assert difference(result.line("axis").slip_1, 1e-3 / 0.01) < 1e-6
    assert final(result, "defect_energy") == 0
