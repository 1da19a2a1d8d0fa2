"""The quick sizes of demos 14 and 15."""

from pytest import approx


def test_a_thin_wire_gains_more_in_torsion_than_in_tension(run_demo):
    demo = run_demo("14_wire_torsion.py", "wire_torsion.png")
    gain = demo.gains.loc["10 µm"]
    assert gain.torsion > 3 * gain.tension > 0
    # With no length scale the two tests measure one flow stress, as nearly as so few grains allow.
    plain = demo.ends.loc["No length scale"]
    assert 3**0.5 * plain.torsion == approx(plain.tension, rel=0.3)


def test_a_twin_lies_between_a_single_crystal_and_a_general_boundary(run_demo):
    demo = run_demo("15_bicrystal_pillars.py", "bicrystal_pillars.png")
    single, twin, general = demo.ends.stress
    assert single < twin < general
    # Twins mirror each other in the boundary, so their pillar does not lean across it.
    lean = {name: abs(result.history.top_travel_x.iloc[-1]) for name, result in demo.results.items()}
    assert lean["Twin"] < 1e-3 * lean["Single crystal"]
    # Their primary systems share a direction, and the cosine between the planes is 7/9.
    assert demo.ends.luster_morris["Twin"] == approx(7 / 9, abs=1e-3)
