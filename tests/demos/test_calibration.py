"""The quick size of demo 10. The pinned numbers come from this code, and only guard against change."""

from pytest import approx


def test_copper_is_fitted_with_a_steeper_exponent_than_hall_and_petch(run_demo):
    demo = run_demo("10_copper_grain_size.py", "copper_grain_size.png")
    assert demo.findings["converged"]
    assert demo.experiment["rms"] == approx(2.93, abs=0.1)
    assert demo.experiment["exponent"] == approx(1.13, abs=0.05)
