"""`steps = "auto"`."""

from copy import deepcopy

import numpy as np
import pytest

import gbfenics as gb
from helpers.running import SHEET, assert_same_table, run_on, solve_sheet

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KEYS = ["material.flow.resistance", "boundaries"]
CYCLE = {
    "load.history": [[1, 0.5], [2, 0]],
    "load.steps": "auto",
    "load.step_tolerance": 0.1,
    "output": {"fields_every": 0},
}


def solve(directory, settings, **options):
    return solve_sheet(directory, deepcopy(CYCLE | settings), **options)


def curve(settings, column="stress_yy"):
    rows = [step.means for step in gb.load_case(SHEET, deepcopy(settings)).steps()]
    return np.array([[0, 0], *([row["time"], row[column]] for row in rows)]).T


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("whole"), {}, sensitivities=KEYS)


def test_the_curve_is_within_the_tolerance_of_the_exact_one_also_between_its_points():
    """A crystal in symmetric double slip is a spring and a power-law dashpot. Schmid's factor is 0.48."""
    from scipy.integrate import solve_ivp

    crystal = {"mesh.cells_per_grain": 1, "orientations.euler_deg": [[0, 0, 0]] * 2, "solver.layers": False}
    load = {"load.history": [[2, 1], [4, 0]], "load.duration": 4, "load.steps": "auto"}
    times, stresses = curve(crystal | load)
    modulus = 4 * 0.054 * (0.105 + 0.054) / (0.105 + 2 * 0.054)

    def rate(time, stress):
        return modulus * 1e-3 * (np.sign(2 - time) - 0.96 * np.sign(stress) * (0.48 * stress / 2e-5) ** 10)

    at = np.linspace(0, 4, 801)[1:]
    exact = solve_ivp(rate, (0, 4), [0], t_eval=at, rtol=1e-8, atol=1e-13, max_step=0.01).y[0]
    gaps = np.abs(np.interp(at, times, stresses) - exact) / np.maximum.accumulate(np.abs(exact))
    assert 0.002 < gaps.max() < 0.01
    assert {2, 4} <= set(times) and len(times) < 100


def test_sensitivities_are_those_of_the_steps_that_were_taken(whole, tmp_path):
    history = whole.history
    fixed = {
        "load.history": np.column_stack([history.time, history.strain_yy / 0.002]).tolist(),
        "load.steps": [1] * (len(history) - 1),
        "output": {"fields_every": 0, "checkpoint_every": 0},
    }
    expected = solve_sheet(tmp_path, fixed, sensitivities=KEYS)
    assert_same_table(history, expected.history, 1e-4)
    assert_same_table(whole.boundaries, expected.boundaries, 1e-3)
    found, wanted = whole.sensitivities.stress_yy, expected.sensitivities.stress_yy
    np.testing.assert_allclose(found, wanted, atol=1e-3 * wanted.abs().max())


def test_a_stopped_run_takes_the_same_steps_on_other_ranks(whole, tmp_path, monkeypatch):
    from gbfenics.simulation.checkpoints import Checkpoints

    def save_and_stop(self, past, *more, save=Checkpoints.save):
        save(self, past, *more)
        if len(past.history) == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        solve(tmp_path, {})
    assert "of at least" in repr(gb.load_result(tmp_path))
    for change, words in (
        ({"load.duration": 0.01}, "the case ends at 0.01"),
        ({"load.steps": [4, "auto"]}, "count_of_equal_steps"),
    ):
        with pytest.raises(gb.InputError, match=words):
            solve(tmp_path, change, restart=True)
    settings = ["load.history=[[1, 0.5], [2, 0]]", "load.steps=auto", "load.step_tolerance=0.1"]
    run = run_on(2, tmp_path, "--restart", *settings, case=SHEET)
    assert run.returncode == 0, run.stderr
    continued = gb.load_result(tmp_path)
    assert continued.history.time.tolist() == whole.history.time.tolist()
    assert continued.summary["steps"] == len(whole.history) - 1
    assert_same_table(continued.history, whole.history, 1e-4)


def test_stages_mix_equal_steps_with_automatic_ones_which_stop_at_a_corner_of_the_temperature():
    stages = [{"strain": 3e-4, "duration": 1, "steps": 2}, {"stress": 0, "duration": 2, "steps": "auto"}]
    load = {"kind": "tension", "axis": "y", "stage": stages, "temperature": [[0, 0], [1.7, 5]]}
    times, stresses = curve({"load": load | {"step_tolerance": 0.1}})
    assert times[:3].tolist() == [0, 0.5, 1] and {1.7, 3} <= set(times)
    np.testing.assert_allclose(stresses[2:], stresses[2] * (3 - times[2:]) / 2, atol=1e-5 * stresses[2])


def test_a_study_cuts_the_steps_that_the_case_took(tmp_path):
    settings = {"load.steps": "auto", "load.step_tolerance": 0.1, "load.strain": 4e-4, "output": {}}
    found = gb.load_case(SHEET, settings).converge(tmp_path, levels=2, quiet=True)
    own, finer, halved = (gb.load_result(tmp_path / n).history.time for n in ("mesh_1", "mesh_2", "steps_2"))
    assert own.tolist() == finer.tolist() == halved[::2].tolist()
    assert np.ptp(np.diff(own)) > 0.1 and 0 < found["step_error"] < 0.1


def test_a_step_that_fails_at_every_length_says_so():
    limits = {"max_newton_iterations": 1, "max_step_cuts": 2, "petsc_options": {"ksp_max_it": 1}}
    with pytest.raises(gb.ConvergenceError, match="from time 0 did not converge, even at a length of"):
        curve({"load.steps": "auto", "solver": limits})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"load.steps": "Auto"}, "load.steps: 'Auto' is not allowed.*\"auto\""),
        ({"load.step_tolerance": 0.01}, "load.step_tolerance: equal steps have none"),
        ({"load.steps": "auto", "load.step_tolerance": 1}, "load.step_tolerance: 1 is out of range"),
        ({"load.steps": "auto", "load.step_tolerance": "1%"}, "load.step_tolerance: '1%' is not a finite"),
    ],
)
def test_bad_input(settings, words):
    with pytest.raises(gb.InputError, match=words):
        gb.load_case(SHEET, settings)
