"""The quick sizes of demos 5 to 7, and 13. The pinned numbers come from this code, as guards."""

from pytest import approx


def test_a_forest_fitted_to_coarse_copper_predicts_fine_copper(run_demo):
    demo = run_demo("5_hall_petch.py", "hall_petch.png")
    errors = demo.errors.set_index("model")
    assert errors.predicted["Hall–Petch line: σ₀, k"] == approx(7.52, abs=0.01)
    assert errors.predicted["Forest: S₀"] == approx(2.47, abs=0.1)
    assert errors["values"]["Forest: S₀"] == approx([7.2], rel=0.02)


def test_boundaries_give_a_bauschinger_effect(run_demo):
    demo = run_demo("6_bauschinger.py", "bauschinger.png")
    back_stress = demo.reversals.back_stress
    assert back_stress["Micro-hard"] == approx(88.69, rel=1e-3)
    assert 0 < 3 * back_stress["No length scale"] < back_stress["Micro-hard"]
    for name, history in demo.histories.items():
        # Nothing hardens, so the loop closes.
        assert history.stress_yy.iloc[-1] / demo.MPA == approx(demo.reversals.peak[name], rel=0.02)


def test_own_law_has_both_gurtin_models_as_limits(run_demo):
    dissipation = run_demo("7_own_boundary_law.py", "own_boundary_law.png").dissipation.loc[90]
    assert dissipation["w = 0.3"] == approx(0.831053, rel=1e-4)
    assert dissipation["w = 0"] == approx(dissipation["Gurtin I"], rel=1e-6)
    assert dissipation["w = 1"] == approx(dissipation["Gurtin II"], rel=1e-6)


def test_a_mean_stress_ratchets_steel(run_demo):
    peaks = run_demo("13_ratcheting.py", "ratcheting.png").peaks
    named, recovering = peaks["As named"], peaks["With recovery"]
    assert (named[1:] > named[:-1]).all()
    assert recovering[-1] - recovering[0] > named[-1] - named[0]
