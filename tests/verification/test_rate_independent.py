"""The limit m = 0, in grains and on boundaries."""

import numpy as np
import pytest

import gbfenics as gb
from verification.problems import (
    ALONG_WALLS,
    EDGE_MODULUS,
    HEIGHT,
    INTO_WALLS,
    MU,
    across_middle,
    axis_of,
    column,
    crystal,
    difference,
    double_slip,
    final,
    material,
    shear,
    with_y_along,
)

S, ANGLE_DEG, WALLS = 1e-4, 30, ["ymin", "ymax"]
SCHMID = np.cos(np.radians(2 * ANGLE_DEG))
LAYER_MODULUS = EDGE_MODULUS * np.sin(np.radians(ANGLE_DEG)) ** 2
LAYER_YIELD = S / SCHMID
LAYER_TANGENT = 1 / (1 / MU + SCHMID**2 * HEIGHT**2 / (6 * LAYER_MODULUS))


def layer_stress(strain):
    return np.minimum(MU * strain, LAYER_YIELD + LAYER_TANGENT * (strain - LAYER_YIELD / MU))


def wide_layer(cell_type):
    """In a narrow column an inclined system evades its defect energy, by a gradient across the width."""
    return column(64, cell_type, width=1e3 * HEIGHT)


@pytest.mark.parametrize("cell_type", ["hexahedron", "quadrilateral", "triangle"])
def test_constrained_layer_in_double_slip(solve, cell_type):
    strip, metal = wide_layer(cell_type), material(double_slip(ANGLE_DEG), S, 1, 0)
    load = shear(strain=0.02, steps=8, micro_hard=WALLS)
    result = solve(strip, metal, gb.MicroFree(), load, lines=[axis_of(strip)])
    history, line = result.history, result.line("axis")
    exact = (SCHMID * layer_stress(0.02) - S) * line.y * (HEIGHT - line.y) / (2 * LAYER_MODULUS)
    errors = (
        difference(history.stress_xy, layer_stress(0.02 * history.time)),
        difference(line[["slip_1", "slip_2"]].T, [exact, exact]),
    )
    print("errors in stress and slip: {:.1e}, {:.1e}".format(*errors))
    assert max(errors) < 2e-3


def test_the_defect_energy_gives_a_bauschinger_effect(solve):
    """Hardening is purely kinematic: after a reversal the curve repeats at twice the size."""
    load = shear(strain=0.04, history=[[1, 1], [3, -1], [5, 1]], steps=[2, 16, 4], micro_hard=WALLS)
    metal = material(double_slip(ANGLE_DEG), S, 1, 0)
    history = solve(wide_layer("quadrilateral"), metal, gb.MicroFree(), load).history
    peak, back = history.iloc[2], history.iloc[2:19]
    assert difference(back.stress_xy, layer_stress(0.04) - 2 * layer_stress(0.02 * (back.time - 1))) < 2e-3
    slipping_back = back[back.accumulated_slip > 1.001 * peak.accumulated_slip]
    assert slipping_back.stress_xy.iloc[0] > -LAYER_YIELD
    assert history.stress_xy.iloc[-1] == pytest.approx(peak.stress_xy, rel=1e-5)


@pytest.mark.parametrize("quadrature", ["nodal", "gauss"])
def test_a_boundary_is_micro_hard_until_it_yields(solve, quadrature):
    strip, metal, wall = column(64, grains=2), material(INTO_WALLS, S, 1, 0), 4e-3
    limit, tangent = S + 2 * wall / HEIGHT, 1 / (1 / MU + HEIGHT**2 / (12 * EDGE_MODULUS))
    at_limit = S / MU + (limit - S) / tangent
    before, after = (
        solve(
            strip,
            metal,
            gb.GurtinII(wall, rate_sensitivity=0),
            shear(strain=share * at_limit, steps=5),
            lines=[across_middle(strip)],
            dissipation_quadrature=quadrature,
        )
        for share in (0.95, 2)
    )
    assert final(before, "stress_xy") == pytest.approx(S + tangent * (0.95 * at_limit - S / MU), rel=1e-3)
    assert np.abs(before.line("across").slip_1).max() < 1e-5 * at_limit
    error = difference(after.history.stress_xy[3:], limit)
    print(f"error in the limit stress: {error:.1e}")
    assert error < 1e-6
    assert after.line("across").slip_1.mean() == pytest.approx(at_limit, rel=1e-3)


@pytest.mark.parametrize(("direction", "factor"), [((0, 0, 1), np.sqrt(6)), ((1, 1, 1), 1.5 * np.sqrt(6))])
def test_fcc_crystal_in_tension(solve, direction, factor):
    load = gb.tension(axis="y", strain=0.01, duration=1, steps=4)
    result = solve(crystal(with_y_along(direction)), material(gb.FCC, S, 1, 0), gb.MicroFree(), load)
    print(f"σ/S = {final(result, 'stress_yy') / S:.9f}, against {factor:.9f}")
    assert final(result, "stress_yy") / S == pytest.approx(factor, rel=1e-6)


def test_a_random_aggregate_lies_between_sachs_and_taylor(solve):
    grains = gb.box(90, (3, 3, 3), 2, orientations=gb.random_orientations(27, seed=4))
    load = gb.tension(axis="y", strain=0.02, duration=1, steps=2)
    result = solve(grains, material(gb.FCC, S, 0.01, 0.02, radius=0), gb.MicroFree(), load)
    print(f"σ/S = {final(result, 'stress_yy') / S:.3f}")
    assert 2.24 < final(result, "stress_yy") / S < 3.07


@pytest.mark.parametrize("smoothing", [1e-2, 1e-4, 1e-6])
def test_smoothing_lets_a_system_creep_below_yield_by_the_stated_amount(solve, smoothing):
    """Each step slips by ε τ/√(S² − τ²), where ε is `smoothing` times the strain of the step."""
    load, metal = shear(stress=0.8 * S, steps=4), material(ALONG_WALLS, S, 1, 0)
    result = solve(crystal(), metal, gb.MicroFree(), load, smoothing=smoothing, tolerance=1e-11)
    shares = np.array([0.2, 0.4, 0.6, 0.8])
    creep = smoothing * 0.2 * S / MU * (shares / np.sqrt(1 - shares**2)).sum()
    print(f"slip over elastic strain: {final(result, 'accumulated_slip') / (0.8 * S / MU):.2e}")
    assert final(result, "accumulated_slip") == pytest.approx(creep, rel=1e-3, abs=0)


@pytest.mark.parametrize("smoothing", [1e-2, 1e-3, 1e-4])
def test_smoothing_lowers_the_flow_stress_by_the_stated_amount(solve, smoothing):
    """τ/S = 1 − ½ (ε/Δγ)². The cube makes the strain of a step equal to Δγ."""
    cube, metal = gb.box(2, (1, 1, 1), 1, orientations=[np.eye(3)]), material(ALONG_WALLS, S, 1, 0)
    result = solve(
        cube, metal, gb.MicroFree(), shear(strain=0.02, steps=4), smoothing=smoothing, tolerance=1e-12
    )
    print(f"shortfall: {1 - final(result, 'stress_xy') / S:.2e}")
    assert 1 - final(result, "stress_xy") / S == pytest.approx(smoothing**2 / 2, rel=1e-2, abs=0)
