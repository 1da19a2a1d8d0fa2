"""The laws of real metals, against closed forms and ordinary differential equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gbfenics as gb
from verification.problems import (
    ALONG_WALLS,
    ELASTICITY,
    HEIGHT,
    INTO_WALLS,
    MU,
    column,
    crystal,
    difference,
    final,
    shear,
)

S, B = 1e-4, 2.5e-4
RATE_FREE = gb.PowerLaw(S, 1, 0)


def sheared(solve, load, flow=RATE_FREE, **laws):
    metal = gb.Material(ALONG_WALLS, ELASTICITY, flow, **laws)
    return solve(crystal(), metal, gb.MicroFree(), load)


@pytest.mark.parametrize("exponent", [0.6, 1, 2, 2.25])
def test_voce_with_an_exponent_is_exact_at_any_step(solve, exponent):
    law = gb.VoceHardening(4e-3, 2.5 * S, exponent=exponent)
    history = sheared(solve, shear(strain=0.15, steps=3), hardening=law).history[1:]
    slope = lambda _, y: 4e-3 * np.maximum(1 - (y - S) / (1.5 * S), 0) ** exponent  # noqa: E731
    exact = solve_ivp(slope, (0, 0.15), [S], t_eval=history.accumulated_slip, rtol=1e-10, atol=1e-16).y[0]
    assert difference(history.stress_xy, exact) < 1e-5


def test_junctions_harden_a_cube_crystal_by_their_sum(solve):
    """Of the seven other active systems, one is coplanar and one collinear; two each make Hirth's and
    glissile junctions, and one Lomer's."""
    ratios = {"coplanar": 0.9, "collinear": 0.7, "hirth": 0.5, "glissile": 0.6, "lomer": 0.8}
    metal = gb.Material(
        gb.FCC, ELASTICITY, RATE_FREE, hardening=gb.LinearHardening(4e-3, latent_ratio=ratios)
    )
    result = solve(
        crystal(), metal, gb.MicroFree(), gb.tension(axis="y", stress=2 * S * 6**0.5, duration=1, steps=2)
    )
    assert final(result, "accumulated_slip") == pytest.approx(8 * S / (4e-3 * 5.6), rel=1e-4)


def test_a_softening_law_is_solved_with_a_note(solve):
    result = sheared(solve, shear(strain=0.05, steps=2), hardening=gb.VoceHardening(-2e-3, S / 2))
    assert final(result, "stress_xy") == pytest.approx(
        S / 2 * (1 + np.exp(-40 * final(result, "accumulated_slip"))), rel=1e-5
    )
    assert any("depend on the mesh" in note for note in result.summary["notes"])


def test_a_density_follows_its_closed_form_also_under_stress(solve):
    """√ρ relaxes to k₁/k₂, and the stress alone fixes ρ."""
    law, strength = gb.DislocationDensity(0.5, 0.35, 30, 8), 0.35 * MU * B
    result = sheared(
        solve,
        shear(stress=S + 2 * strength, history=[[1, 0.95], [2, 1]], steps=[1, 10]),
        hardening=law,
        burgers_length=B,
    )
    assert result.grains.statistical_density_1[0] == pytest.approx(4, rel=1e-5)
    assert final(result, "accumulated_slip") == pytest.approx(np.log((3.75 - 0.5**0.5) / 1.75) / 4, rel=2e-3)


def test_a_forest_of_necessary_dislocations_gives_a_strip_a_tent_of_slip(solve):
    """With nothing else to resist a gradient, τ = S + α μ √(b |γ′|) wherever the strip slips."""
    law = gb.DislocationDensity(1e-3, 0.35, 0, 0)
    metal = gb.Material(
        INTO_WALLS, ELASTICITY, gb.PowerLaw(S / 10, 0.02, 0.01), hardening=law, burgers_length=B
    )
    result = solve(
        column(40), metal, gb.MicroFree(), shear(strain=0.02, steps=8, micro_hard=["ymin", "ymax"])
    )
    slope = 4 * final(result, "accumulated_slip") / HEIGHT
    assert final(result, "stress_xy") == pytest.approx(S / 10 + 0.35 * MU * np.sqrt(B * slope), rel=0.03)
    # Full steps of Newton's method would cycle at the front, for over a thousand iterations.
    assert not result.history.step_cuts.any() and result.history.newton_iterations.sum() < 150


def test_a_back_stress_is_exact_in_a_cycle(solve):
    laws = [gb.BackStress(2e-2, 150), gb.BackStress(1e-3)]
    result = sheared(solve, shear(strain=0.02, history=[[1, 1], [3, -1]], steps=[1, 1]), back_stress=laws)
    stress, limit = result.history.stress_xy, 2e-2 / 150
    there, back = 0.02 - stress[1] / MU, -0.02 - stress[2] / MU
    first = limit * (1 - np.exp(-150 * there))
    second = -limit + (first + limit) * np.exp(150 * (back - there))
    assert stress[1:].tolist() == pytest.approx(
        [S + first + 1e-3 * there, -S + second + 1e-3 * back], rel=1e-5
    )
    assert result.grains.back_stress_1[0] == pytest.approx(second, rel=1e-5)


def test_a_mean_stress_ratchets(solve):
    high, low, limit = 1.9 * S, -1.3 * S, 2e-2 / 150
    history = [[k + 1, low / high if k % 2 else 1] for k in range(5)]
    strain = sheared(
        solve, shear(stress=high, history=history, steps=5), back_stress=gb.BackStress(2e-2, 150)
    ).history.strain_xy
    each_cycle = np.log((limit**2 - (low + S) ** 2) / (limit**2 - (high - S) ** 2)) / 150
    assert np.diff(2 * strain[1::2]) == pytest.approx([each_cycle] * 2, rel=1e-4)


def yield_of_strip(solve, flow, energy):
    load = shear(strain=0.05, steps=4, micro_hard=["ymin", "ymax"])
    return final(
        solve(column(32), gb.Material(INTO_WALLS, ELASTICITY, flow, energy), gb.MicroFree(), load),
        "stress_xy",
    )


@pytest.mark.parametrize(("ratio", "expected"), [(1, 2.80751), (2, 1.82523), (5, 1.26253), (10, 1.09817)])
def test_a_dissipative_length_raises_the_yield_stress(solve, ratio, expected):
    found = yield_of_strip(solve, gb.PowerLaw(S, 1, 0, dissipative_length=HEIGHT / ratio), None)
    print(f"error: {found / S / expected - 1:.1e}")
    assert found / S == pytest.approx(expected, rel=0.01)


def test_a_line_energy_raises_the_yield_stress(solve):
    found = yield_of_strip(solve, RATE_FREE, gb.EdgeScrewEnergy(line_modulus=2e-3))
    print(f"error: {found / (S + 4e-3 / HEIGHT) - 1:.1e}")
    assert found == pytest.approx(S + 4e-3 / HEIGHT, rel=0.01)


def test_cooling_alone_strains_a_crystal_along_its_axes(solve):
    turn, expansion = gb.random_orientations(1, seed=2)[0], np.array([1e-5, 2e-5, 3e-5])
    cooling = gb.periodic(temperature=[[0, 500], [1, 300]], duration=1, steps=1)
    result = solve(
        crystal(turn), gb.Material(None, ELASTICITY, thermal_expansion=expansion), gb.MicroFree(), cooling
    )
    expected = -200 * turn * expansion @ turn.T
    assert [final(result, f"strain_{axes}") for axes in ("xx", "zz", "xy")] == pytest.approx(
        expected[[0, 2, 0], [0, 2, 1]], rel=1e-6
    )
    assert final(result, "temperature") == 300


def test_the_resistance_follows_its_table(solve):
    flow = gb.PowerLaw(gb.ByTemperature([300, 400, 700], [S, S / 2, S / 5]), 1, 0)
    history = sheared(solve, shear(strain=0.04, steps=4, temperature=[[0, 300], [1, 500]]), flow).history
    assert history.stress_xy[1:].tolist() == pytest.approx([0.75 * S, 0.5 * S, 0.45 * S, 0.4 * S], rel=1e-5)
    with pytest.raises(
        gb.InputError, match=r"flow.resistance: its table spans 300 to 700, but .* 200 to 300"
    ):
        sheared(solve, shear(strain=0.04, temperature=[[0, 300], [1, 200]]), flow)


def test_each_grain_has_its_own_resistance_and_an_elastic_one_none(solve):
    stack, law = column(3, grains=3).with_phases([1, 1, 2]), gb.VoceHardening(4e-3, 3 * S)
    metals = {
        1: gb.Material(
            ALONG_WALLS, ELASTICITY, gb.PowerLaw([S, 1.5 * S, 1], 1, 0), hardening=gb.LinearHardening(4e-3)
        )
    }
    metals[2] = gb.Material(None, ELASTICITY)
    assert solve(stack, metals, gb.MicroFree(), shear(stress=2 * S)).grains.slip_1.tolist() == pytest.approx(
        [S / 4e-3, S / 8e-3, 0], rel=1e-4
    )
    metal = gb.Material(ALONG_WALLS, ELASTICITY, gb.PowerLaw([S, 1.5 * S], 1, 0), hardening=law)
    slips = solve(column(2, grains=2), metal, gb.MicroFree(), shear(stress=2 * S)).grains.slip_1
    assert slips.tolist() == pytest.approx([span * S / 4e-3 * np.log(span) for span in (2, 1.5)], rel=1e-4)
