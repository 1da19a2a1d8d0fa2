"""The routes through the solver give one answer, and a failure says so."""

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.cli import main
from gbfenics.solver.failures import Cause, Failure
from gbfenics.solver.newton import Newton, Outcome
from helpers.running import (
    CASE,
    SHEET,
    assert_same_results,
    assert_same_table,
    launch,
    run_arguments,
    run_on,
    solve,
)

VISCOUS = {
    "material": {
        "lattice": "fcc",
        "elasticity": {"lame_lambda": 0.105, "shear_modulus": 0.054},
        "flow": {"resistance": 0.01},
        "defect_energy": {"cutoff_radius": 10.0},
    },
    "grain_boundary": {"model": "gurtin_i", "resistance": 0.1},
    "load.steps": 1,
    "load.duration": 0.1,
}


@pytest.mark.parametrize(
    "solver", [{"linear_solver": "direct"}, {"petsc_options": {"elastic_pc_type": "gamg"}}], ids=str
)
def test_linear_solvers_agree(solver, tmp_path):
    small = {"mesh.grains": [1, 2, 1], "load.steps": 2}
    found, expected = solve(tmp_path / "a", small | {"solver": solver}), solve(tmp_path / "b", small)
    assert_same_results(found, expected)


@pytest.mark.parametrize("ranks", [1, 2])
def test_columns_of_layers_are_nearly_as_good_as_a_factor(ranks, tmp_path):
    small = {"mesh.grains": [2, 2, 1], "load.steps": 1}
    script = (
        "import sys, gbfenics as gb; gb.load_case; from gbfenics.solver import preconditioners;"
        f"preconditioners.SMALL = 0; gb.load_case(sys.argv[1], {small}).run(sys.argv[2])"
    )
    done = launch(ranks, "-c", script, CASE, tmp_path / "a")
    assert done.returncode == 0, done.stderr
    found, expected = gb.load_result(tmp_path / "a"), solve(tmp_path / "b", small)
    assert_same_results(found, expected)
    assert 1 < found.summary["linear_iterations"] / expected.summary["linear_iterations"] < 2.5


def test_many_runs_do_not_use_up_the_communicators(tmp_path):
    """Without its own collections, the package would abort after about 46."""
    script = (
        "import gc, sys, gbfenics as gb; gc.disable();"
        "small = {'mesh.cells_per_grain': 1, 'load.steps': 1, 'output': {'fields_every': 0}};"
        "simulation = gb.load_case(sys.argv[1], small);"
        "print(len([simulation.run(sys.argv[2], overwrite=True, quiet=True) for _ in range(60)]))"
    )
    assert launch(1, "-c", script, SHEET, tmp_path).stdout == "60\n"


def test_iterations_do_not_grow_with_the_resistance_or_the_length_scale(tmp_path):
    def iterations(key, value):
        overrides = VISCOUS | {"mesh.cells_per_grain": 4, key: value}
        return solve(tmp_path, overrides, overwrite=True).summary["linear_iterations"]

    counts = [iterations("grain_boundary.resistance", value) for value in (1e-4, 1e10)]
    assert max(counts) <= 1.5 * min(counts)
    assert iterations("material.defect_energy.cutoff_radius", 60) <= 2 * min(counts)


@pytest.mark.parametrize(("m", "layers", "most"), [(0.02, False, 17), (0.02, True, 17), (0.05, True, 13)])
def test_a_metal_takes_few_newton_iterations(tmp_path, m, layers, most):
    sensitivities = {f"{table}.rate_sensitivity": m for table in ("material.flow", "grain_boundary")}
    history = solve(tmp_path, sensitivities | {"load.steps": 8, "solver.layers": layers}).history[1:]
    assert history["newton_iterations"].mean() <= most
    assert not history["step_cuts"].any()


def test_a_step_that_fails_is_approached_through_smoother_ones(unbroken, tmp_path):
    limit = int(unbroken.history["newton_iterations"].max()) - 3
    result = solve(tmp_path, {"solver.max_newton_iterations": limit, "solver.max_step_cuts": 0})
    assert result.history["newton_iterations"].max() > limit
    assert_same_results(result, unbroken)


def test_many_rate_independent_grains_converge_at_the_first_attempt(tmp_path):
    sensitivities = {f"{table}.rate_sensitivity": 0 for table in ("material.flow", "grain_boundary")}
    larger = {"mesh.grains": [3, 3, 3], "mesh.size": [100, 100, 100], "mesh.cells_per_grain": 3}
    larger["material.hardening.latent_ratio"] = 1  # Above that, a step is several solves.
    history = solve(tmp_path, sensitivities | larger | {"load.duration": 2, "load.steps": 1}).history
    assert history["newton_iterations"].max() < 80


def test_a_misspelt_petsc_option_is_reported(tmp_path):
    result = solve(tmp_path, VISCOUS | {"solver.petsc_options": {"ksp_typ": "gmres", "ksp_type": "fcg"}})
    assert [note for note in result.summary["notes"] if "PETSc" in note] == [
        "PETSc did not use the option 'ksp_typ'."
    ]


def test_a_strain_far_past_the_theory_is_reported(tmp_path):
    notes = solve(tmp_path, VISCOUS | {"load.displacement[2].y": 300}).summary["notes"]
    assert notes[-1].startswith("The mean strain reached 0.5,")


def test_a_failed_step_is_cut_and_retried(tmp_path, monkeypatch):
    halves = solve(tmp_path / "halves", {"load.duration": 1, "load.steps": 2})
    real_solve, attempts = Newton.solve, []

    def fail_at_first(self, *arguments):
        attempts.append(outcome := real_solve(self, *arguments))
        return outcome if len(attempts) > 2 else Outcome(1, 1, Failure(Cause.NO_DESCENT, "it was told to"))

    monkeypatch.setattr(Newton, "solve", fail_at_first)
    cut = solve(tmp_path / "cut", {"load.duration": 1, "load.steps": 1})
    assert cut.history["step_cuts"].tolist() == [0, 1]
    assert_same_table(cut.history.drop(columns="step")[1:], halves.history.drop(columns="step")[2:], 1e-5)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_load_past_the_limit_exits_1_and_keeps_its_steps(ranks, tmp_path):
    settings = (
        "material.hardening={kind='voce', modulus=2e-4, saturation=3e-5}",
        "material.flow.rate_sensitivity=0",
        "grain_boundary.resistance=0",
        "mesh.grains=[1, 1, 1]",
        "load={kind='tension', axis='y', stress=1e-3, history=[[1, 0.01], [2, 1]], steps=2}",
        "solver.max_step_cuts=1",
        "solver.petsc_options={ksp_max_it=100}",
    )
    process = run_on(ranks, tmp_path, *settings)
    assert process.returncode == 1
    assert process.stderr.count("did not converge") == 1 and "limit load" in process.stderr
    with pytest.warns(UserWarning):
        result = gb.load_result(tmp_path)
    assert result.summary["status"] == "not_converged"
    np.testing.assert_allclose(result.history["stress_yy"], [0, 1e-5], rtol=1e-5)


@pytest.mark.parametrize("options", ["{ksp_max_it=1}", "{snes_max_it=1}", "{snes_type='ksponly'}"])
def test_no_petsc_option_passes_off_an_unconverged_step(options, tmp_path, capsys):
    assert main(run_arguments(tmp_path, f"solver.petsc_options={options}", "solver.max_step_cuts=0")) == 1
    assert "did not converge" in capsys.readouterr().err
