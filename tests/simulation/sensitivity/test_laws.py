"""Every built-in law's derivatives of the stresses, strains and forces, against central differences."""

import pytest

from helpers.derivatives import check_keys, solve_fixed

CYCLE = {"load.history": [[0, 0], [1, 1], [3, -1]], "load.duration": 3, "load.steps": [2, 2]}
VOCE = {"kind": "voce", "modulus": 4e-3, "saturation": 6e-5}
BOUNDARY = {"grain_boundary.resistance": 2e-5}


def test_elasticity_flow_and_defect_energy(tmp_path):
    values = {
        "material.elasticity.lame_lambda": 0.105,
        "material.elasticity.shear_modulus": 0.054,
        "material.flow.resistance": 2e-5,
        "material.flow.reference_rate": 1e-3,
        "material.flow.rate_sensitivity": 0.1,
        "material.defect_energy.cutoff_radius": 2.0,
    }
    check_keys(tmp_path, values)


def test_other_ways_to_give_the_same_laws(tmp_path):
    settings = {
        "material.elasticity": {"young_modulus": 0.14, "poisson_ratio": 0.3},
        "material.flow.resistance": {"short": 2e-5, "long": 3e-5},
        "material.defect_energy": {"edge_modulus": 0.04, "screw_modulus": 0.05},
        "grain_boundary.resistance": {"misorientation_deg": [0, 60], "values": [0, 3e-5]},
    }
    values = {
        "material.elasticity.young_modulus": 0.14,
        "material.elasticity.poisson_ratio": 0.3,
        "material.flow.resistance.long": 3e-5,
        "material.defect_energy.edge_modulus": 0.04,
        "grain_boundary.resistance.values[2]": 3e-5,
    }
    check_keys(tmp_path, values, settings)


def test_cubic_elasticity(tmp_path):
    constants = {"c11": 0.168, "c12": 0.121, "c44": 0.075}
    values = {f"material.elasticity.{name}": value for name, value in constants.items()}
    check_keys(tmp_path, values, {"material.elasticity": constants}, floor=5e-5)


@pytest.mark.parametrize("latent_ratio", [0.4, 1.4])
@pytest.mark.parametrize("law", [{"kind": "linear", "modulus": 2e-3}, VOCE], ids=["linear", "voce"])
def test_hardening_through_a_cycle(tmp_path, law, latent_ratio, monkeypatch):
    # A difference would magnify what the repeated solves of strong latent hardening leave.
    monkeypatch.setattr("gbfenics.simulation.stepping.ANCHOR_STRESS", 1e-8)
    values = {f"material.hardening.{name}": value for name, value in law.items() if name != "kind"}
    values |= {"material.hardening.latent_ratio": latent_ratio, "material.flow.resistance": 2e-5}
    check_keys(tmp_path, values, {"material.hardening": law, **CYCLE})


@pytest.mark.parametrize("model", ["gurtin_i", "gurtin_ii", "modified", "van_beers"])
def test_dissipating_boundaries(tmp_path, model):
    values = BOUNDARY | {
        "grain_boundary.reference_rate": 1e-3,
        "grain_boundary.rate_sensitivity": 0.3,
        "grain_boundary.energy_modulus": 0.02,
    }
    check_keys(tmp_path, values, {"grain_boundary.model": model, **CYCLE})


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("micro_free", {"grain_boundary.energy_modulus": 0.02}),
        ("micro_hard", {"material.defect_energy.cutoff_radius": 2.0}),
    ],
)
def test_other_boundaries(tmp_path, model, values):
    check_keys(tmp_path, values | {"material.flow.resistance": 2e-5}, {"grain_boundary": {"model": model}})


def test_textbook_discretisation(tmp_path):
    values = BOUNDARY | {
        "material.elasticity.shear_modulus": 0.054,
        "material.defect_energy.cutoff_radius": 2.0,
    }
    check_keys(tmp_path, values, {"solver": {"discretisation": "textbook", "tolerance": 1e-10}})


def test_strains_under_a_prescribed_stress_with_a_corner_inside_a_step(tmp_path):
    load = {
        "kind": "tension",
        "axis": "y",
        "stress": 9e-5,
        "history": [[0, 0], [0.7, 1], [2, 0.8]],
        "steps": 2,
    }
    result = check_keys(tmp_path, BOUNDARY | {"material.flow.resistance": 2e-5}, {"load": load}, floor=5e-5)
    assert (result.directory / "corners.csv").exists()


@pytest.mark.parametrize("exponent", [0, 1], ids=["rate independent", "viscous"])
def test_the_ends_of_the_power_law(tmp_path, exponent):
    settings = {"material.flow.rate_sensitivity": exponent, "grain_boundary.rate_sensitivity": exponent}
    values = BOUNDARY | {"material.flow.resistance": 2e-5}
    check_keys(tmp_path, values | {"material.flow.rate_sensitivity": 1} if exponent else values, settings)


def test_steps_that_were_cut(tmp_path):
    settings = {"solver.max_newton_iterations": 5, "solver.tolerance": 1e-7}
    cut = solve_fixed(tmp_path / "cut", settings, sensitivities=["boundaries", *BOUNDARY])
    assert cut.summary["step_cuts"] > 0
    assert cut.boundaries.sensitivity.sum() == pytest.approx(cut.sensitivities.stress_yy.iloc[-1], rel=1e-3)
