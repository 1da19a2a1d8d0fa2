"""Linear and Voce hardening, self and latent, in uniform shear."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gbfenics as gb
from verification.problems import MU, crystal, difference, final, fitted_order, material, shear

S, MODULUS, SATURATION = 1e-4, 4e-3, 2.5e-4
# One plane; shear along x loads only the first system, and shear along z only the second.
CROSSED = gb.Lattice([[1, 0, 0], [0, 0, 1]], [[0, 1, 0]] * 2, families=["along_x", "along_z"])
TWINS = gb.Lattice([[1, 0, 0]] * 2, [[0, 1, 0]] * 2)
STEPS = [16, 32, 64]


def voce(slip):
    return SATURATION - (SATURATION - S) * np.exp(-MODULUS * slip / (SATURATION - S))


def sheared(solve, lattice, hardening, load, rate=(1, 0)):
    return solve(crystal(), material(lattice, S, *rate, hardening=hardening), gb.MicroFree(), load)


@pytest.mark.parametrize(("latent_ratio", "tolerance"), [(1, 1e-5), (1.4, 1e-4)])
def test_linear_self_hardening_is_exact_at_any_step_and_has_no_bauschinger_effect(
    solve, latent_ratio, tolerance
):
    """Above a ratio of 1, the anchors leave a small force."""
    load = shear(strain=0.03, history=[[1, 1], [3, -1]], steps=[2, 3])
    history = sheared(solve, CROSSED, gb.LinearHardening(MODULUS, latent_ratio=latent_ratio), load).history[
        1:
    ]
    assert history.stress_xy.iloc[1] == pytest.approx(
        (S + MODULUS * 0.03) / (1 + MODULUS / MU), rel=tolerance
    )
    assert difference(history.stress_xy.abs(), S + MODULUS * history.accumulated_slip) < tolerance
    assert history.stress_xy.iloc[2] < -history.stress_xy.iloc[1]


@pytest.mark.parametrize("latent_ratio", [0, 1, 1.4])
def test_slip_on_one_system_hardens_the_other(solve, latent_ratio):
    displacements = [
        gb.Displacement("ymin", x=0, y=0, z=0),
        gb.Displacement("ymax", y=0),
        gb.Displacement("ymax", x=0.15, history=[[1, 1], [2, 0.95]]),
        gb.Displacement("ymax", z=0.2, history=[[2, 0], [3, 1]]),
    ]
    hardening = gb.LinearHardening({"along_x": MODULUS, "along_z": 2 * MODULUS}, latent_ratio=latent_ratio)
    result = sheared(solve, CROSSED, hardening, gb.Load(duration=3, steps=3, displacements=displacements))
    first, second = result.grains[["slip_1", "slip_2"]].iloc[0]
    assert min(first, second) > 0.02
    assert final(result, "stress_yz") == pytest.approx(
        S + 2 * MODULUS * (second + latent_ratio * first), rel=1e-5
    )


@pytest.mark.parametrize("steps", [4, 40])
def test_voce_hardening_saturates_and_does_not_overshoot(solve, steps):
    hardening = gb.VoceHardening(MODULUS, SATURATION)
    history = sheared(solve, CROSSED, hardening, shear(strain=0.6, steps=steps)).history[1:]
    print(f"error: {difference(history.stress_xy, voce(history.accumulated_slip)):.1e}")
    assert history.stress_xy.max() < SATURATION * (1 + 1e-6)
    assert history.stress_xy.iloc[-1] == pytest.approx(SATURATION, rel=1e-5)
    assert difference(history.stress_xy, voce(history.accumulated_slip)) < 1e-5


def test_a_traction_near_the_saturation_finds_its_slip_in_one_step(solve):
    stress = 0.99 * SATURATION
    result = sheared(solve, CROSSED, gb.VoceHardening(MODULUS, SATURATION), shear(stress=stress, steps=1))
    assert voce(final(result, "accumulated_slip")) == pytest.approx(stress, rel=1e-5)


@pytest.mark.parametrize("discretisation", ["accurate", "textbook"])
@pytest.mark.parametrize("latent_ratio", [0.5, 1])
@pytest.mark.parametrize("steps", [1, 7])
def test_latent_hardening_under_stress_is_exact_at_any_step(solve, steps, latent_ratio, discretisation):
    # Eight systems slip by γ each, so that σ/√6 = S + h(1 + 7q)γ.
    metal = material(gb.FCC, S, 1, 0, hardening=gb.LinearHardening(MODULUS, latent_ratio=latent_ratio))
    load = gb.tension(axis="y", stress=2 * S * 6**0.5, duration=1, steps=steps)
    result = solve(crystal(), metal, gb.MicroFree(), load, discretisation=discretisation)
    assert final(result, "accumulated_slip") == pytest.approx(
        8 * S / (MODULUS * (1 + 7 * latent_ratio)), rel=1e-4
    )


@pytest.mark.parametrize("steps", [1, 7])
def test_strong_latent_hardening_lets_one_twin_take_all_the_slip(solve, steps):
    twins = gb.Lattice([[1, 0, 0]] * 2, [[0, 1, 0]] * 2, families=["weak", "strong"])
    hardening = gb.LinearHardening(MODULUS, latent_ratio=1.4)
    metal = material(twins, {"weak": S, "strong": 1.01 * S}, 1, 0, hardening=hardening)
    result = solve(crystal(), metal, gb.MicroFree(), shear(stress=2 * S, steps=steps))
    assert result.grains[["slip_1", "slip_2"]].iloc[0].tolist() == pytest.approx([S / MODULUS, 0], abs=1e-5)


def test_voce_hardening_of_twin_systems_is_exact_in_one_step(solve):
    result = sheared(solve, TWINS, gb.VoceHardening(MODULUS, SATURATION), shear(stress=2 * S))
    assert voce(final(result, "accumulated_slip")) == pytest.approx(2 * S, rel=1e-5)


def test_latent_hardening_of_unlike_families_is_first_order_in_time(solve):
    # Both slip at once: S + h(γ₁ + q γ₂) = S + 2h(γ₂ + q γ₁) = τ.
    twins = gb.Lattice([[1, 0, 0]] * 2, [[0, 1, 0]] * 2, families=["soft", "hard"])
    hardening = gb.LinearHardening({"soft": MODULUS, "hard": 2 * MODULUS}, latent_ratio=0.25)
    exact = np.linalg.solve(MODULUS * np.array([[1, 0.25], [0.5, 2]]), [S, S]).sum()
    found = [
        final(sheared(solve, twins, hardening, shear(stress=2 * S, steps=n)), "accumulated_slip")
        for n in STEPS
    ]
    assert fitted_order(STEPS, np.divide(found, exact) - 1) == pytest.approx(1, abs=0.1)


def test_voce_hardening_with_a_power_law_is_first_order_in_time(solve):
    def slip_rate(time, slip):
        return 0.02 * (MU * (0.03 * time - slip) / voce(slip)) ** 5

    exact = MU * (0.03 - solve_ivp(slip_rate, (0, 1), [0], method="LSODA", rtol=1e-10, atol=1e-13).y[0, -1])
    hardening = gb.VoceHardening(MODULUS, SATURATION)
    found = [
        final(sheared(solve, CROSSED, hardening, shear(strain=0.03, steps=n), (0.02, 0.2)), "stress_xy")
        for n in STEPS
    ]
    assert fitted_order(STEPS, np.divide(found, exact) - 1) == pytest.approx(1, abs=0.1)
