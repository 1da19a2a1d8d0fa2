"""Whole fits of the sheet: what they find and leave, and how they go on after a fault."""

import json
import os
import signal

import numpy as np
import pandas as pd
import pytest

import gbfenics as gb
from gbfenics.cli import main
from helpers.fitting import TRUE, edit
from helpers.running import contents, launch, solve


def values(findings):
    return [entry["value"] for entry in findings["parameters"].values()]


@pytest.fixture
def before_each_run(monkeypatch):
    """Counts the simulations, and lets a test break some."""

    def install(action=lambda count: None):
        calls, run = [], gb.Simulation.run

        def watched(self, *arguments, **options):
            calls.append(self)
            action(len(calls))
            return run(self, *arguments, **options)

        monkeypatch.setattr(gb.Simulation, "run", watched)
        return calls

    return install


def test_it_finds_the_values_that_made_the_data(bench, fitted):
    for key, value in TRUE.items():
        entry = fitted["parameters"][key]
        assert abs(entry["value"] - value) < 2 * entry["standard_error"] < 0.3 * value
    assert fitted["converged"]
    assert fitted["runs"] == 2 * len(fitted["trials"]) <= 12
    assert json.loads((bench / "out/fit.json").read_bytes()) == fitted | {"format_version": 3}
    assert (bench / "out/report.html").read_text(encoding="utf-8").count("<img") == 2


def test_the_fitted_cases_run_as_they_are_and_give_the_fitted_curves(folder, tmp_path):
    residuals = pd.read_csv(folder / "out/residuals.csv")
    coarse = solve(tmp_path / "coarse", case=folder / "out/fitted/2.toml").history.stress_yy[1:]
    np.testing.assert_allclose(coarse, residuals.fitted[residuals.experiment == 2], rtol=1e-6)
    plain = solve(tmp_path / "plain", case=folder / "out/fitted.toml").history.stress_yy[1:]
    np.testing.assert_allclose(plain, residuals.fitted[residuals.experiment == 1], rtol=2e-3)


def test_a_stopped_fit_repeats_no_run_and_ends_alike_on_two_ranks(folder, fitted, before_each_run, capsys):
    before_each_run(lambda count: count == 4 and os.kill(os.getpid(), signal.SIGTERM))
    command = ["fit", str(folder / "fit.toml"), "--output", str(folder / "again")]
    assert main(command) == 143
    assert "continue with --restart" in capsys.readouterr().err
    resumed = launch(2, "-m", "gbfenics", *command, "--restart")
    assert resumed.stdout.count("continuing after 3 runs") == 1, resumed.stderr
    findings = json.loads((folder / "again/fit.json").read_bytes())
    assert values(findings) == pytest.approx(values(fitted), rel=1e-6)
    assert findings["runs"] == fitted["runs"]


KILLED_IN_THE_FOURTH_RUN = """
import itertools, os, signal, sys
import gbfenics as gb
run, count = gb.Simulation.run, itertools.count(1)

def killed(*given, **more):
    result = run(*given, **more)
    if next(count) == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return result

gb.Simulation.run = killed
gb.fit(*sys.argv[1:])
"""


def test_a_fit_that_had_no_warning_of_its_end_resumes(folder, fitted, before_each_run):
    paths = folder / "fit.toml", folder / "again"
    assert launch(1, "-c", KILLED_IN_THE_FOURTH_RUN, *paths).returncode == -signal.SIGKILL
    calls = before_each_run()
    assert values(gb.fit(*paths, restart=True, quiet=True)) == pytest.approx(values(fitted), rel=1e-6)
    assert len(calls) == fitted["runs"] - 3


def test_a_finished_fit_restarts_without_a_run_and_keeps_names_as_text(folder, fitted, before_each_run):
    calls = before_each_run()
    (folder / "fine.csv").rename(folder / "<script>$a_$.csv")
    edit(folder / "fit.toml", ("fine.csv", "<script>$a_$.csv"))
    assert values(gb.fit(folder / "fit.toml", folder / "out", restart=True, quiet=True)) == values(fitted)
    assert not calls
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page


def test_a_failed_trial_does_not_end_the_fit(folder, fitted, before_each_run):
    def fail(count):
        if count == 1:
            raise gb.ConvergenceError("step 1: it broke")

    # The first trial's runs are at hand, and the next is the first to be made.
    for path in (folder / "out/trials").glob("*.json"):
        stored = json.loads(path.read_bytes())
        path.write_text(json.dumps(stored | {"runs": dict([*stored["runs"].items()][:1])}))
    before_each_run(fail)
    findings = gb.fit(folder / "fit.toml", folder / "out", restart=True, quiet=True)
    assert findings["trials"][1]["failure"] == "fine.csv: step 1: it broke"
    assert values(findings) == pytest.approx(values(fitted), rel=2e-3)
    assert any("trials failed" in note for note in findings["notes"])


def test_a_case_that_never_converges_is_an_error(folder, before_each_run):
    def fail(count):
        raise gb.ConvergenceError("step 1: it broke")

    calls = before_each_run(fail)
    with pytest.raises(gb.ConvergenceError, match=r"no trial converged.*it broke"):
        gb.fit(folder / "fit.toml", folder / "new", quiet=True)
    assert len(calls) > 2
    with pytest.raises(gb.ConvergenceError):
        gb.fit(folder / "fit.toml", folder / "out", overrides={"solver.tolerance": 1e-9}, restart=True)
    assert not (folder / "out/fit.json").exists()


def test_too_few_trials_are_no_success(folder):
    edit(folder / "fit.toml", ("[parameters]", "max_trials = 2\n[parameters]"))
    assert main(["fit", str(folder / "fit.toml"), "--output", str(folder / "out"), "--restart"]) == 1
    assert json.loads((folder / "out/fit.json").read_bytes())["converged"] is False


def test_flow_stress_against_grain_size(folder):
    """The proof stresses come from the curves of the two sizes, by another route."""
    modulus, rows = 0.3, ["Grain size (µm);Flow stress"]
    for name, scale in (("fine", 1), ("coarse", 4), ("fine", 1)):
        curve = pd.read_csv(folder / f"{name}.csv")
        proof = np.interp(1.2e-3, curve.strain_yy - curve.stress_yy / modulus, curve.stress_yy)
        rows.append(f"{scale * np.sqrt(8 * 12 / 2)};{proof}")
    (folder / "sizes.csv").write_text("\n".join(rows), encoding="utf-8")
    head = (folder / "fit.toml").read_text().partition("[[experiment]]")[0]
    keys = f'data = "sizes.csv"\nx = "grain_size"\ny = "stress_yy"\noffset = 1.2e-3\nmodulus = {modulus}'
    (folder / "fit.toml").write_text(f"{head}[[experiment]]\n{keys}")
    findings = gb.fit(folder / "fit.toml", folder / "sizes", quiet=True)
    assert values(findings) == pytest.approx(list(TRUE.values()), rel=0.02)
    assert findings["runs"] == 2 * len(findings["trials"])


def test_grain_sizes_need_a_load_that_scales_with_them(folder):
    edit(folder / "fit.toml", ('x = "time"', 'x = "grain_size"\ncolumns = ["time", "stress_yy"]'))
    pull = {"load.displacement": [{"on": "xmax", "x": 0.01}]}
    with pytest.raises(gb.InputError, match="would give each grain size another strain"):
        gb.fit(folder / "fit.toml", folder / "new", overrides=pull)


def test_nothing_of_the_users_is_replaced(folder):
    def refused(words, directory="out", **options):
        before = contents(folder / directory)
        with pytest.raises(gb.InputError, match=words):
            gb.fit(folder / "fit.toml", folder / directory, quiet=True, **options)
        assert {k: v for k, v in contents(folder / directory).items() if k in before} == before

    refused("holds a fit already")
    refused("another case", restart=True, overrides={"load.strain": 0.003})
    (folder / "mine").mkdir()
    (folder / "mine/fitted.toml").write_text("mine")
    refused(r"fitted\.toml: no fit wrote it", "mine", overwrite=True)
    edit(folder / "out/fit_state.json", ('"format_version": 3', '"format_version": 99'))
    refused("later gbfenics", restart=True)
    edit(folder / "out/fit_state.json", ("99", "3"), ("residuals.csv", "../fine.csv"))
    refused("damaged", overwrite=True)
    edit(folder / "out/fit_state.json", ("../fine.csv", "residuals.csv"))
    edit(folder / "fit.toml", ("case.toml", "out/fitted.toml"))
    refused("reads it and would replace it", overwrite=True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("start = 2.1e-5", "start = 1", r"parameters\.material\.flow\.resistance\.start: 1 is outside"),
        (", max = 1e-3", "", r"resistance\.max: it is missing"),
        ("material.flow.resistance", "load.strain", r"parameters\.load\.strain: it cannot be differentiated"),
        ("flow.resistance", "flow.resistence", "did you mean 'resistance'"),
        ("mesh.scale", "grain_boundary.resistance", r"experiment\[2\]: .* both set and fitted"),
        ("mesh.scale", "mesh.scael", r"experiment\[2\]: .*case\.toml: mesh\.scael"),
        ('data = "fine', 'dat = "fine', r"experiment\[1\]\.dat: .*did you mean 'data'"),
        ("fine.csv", "lost.csv", r"experiment\[1\]\.data: .*lost\.csv: no such file"),
        ("[parameters]", "orientation_seeds = 2\n[parameters]", "no case draws its orientations at random"),
        ('x = "time"', 'x = "time"\nweighting = "even"', "weighting: .*even_in_x"),
        ('x = "time"', 'x = "time"\noffset = 0.002', "offset: it goes with modulus"),
        (
            'x = "strain_yy"',
            'x = "strain_yy"\nx_scale = 100',
            r"line 4: strain_yy = 0\.2 is outside.*per cent",
        ),
        ('y = "stress_yy"', 'y = "elastic_energy"', r"experiment\[1\]\.y: 'elastic_energy' is not known"),
        ("mesh.scale = 4", 'load.steps = "auto"', r'experiment\[2\]: load.steps: "auto" would move'),
        ("mesh.scale = 4", "load.history = [[0, 0], [1, 1], [2, 0]]", "a corner of the load lies inside"),
    ],
)
def test_bad_input_names_its_place(folder, old, new, words):
    with pytest.raises(gb.InputError, match=rf"fit\.toml: .*{words}"):
        gb.fit(edit(folder / "fit.toml", (old, new)), folder / "new", quiet=True)
    assert {path.name for path in contents(folder / "new")} <= {".lock", "fit_state.json"}


def test_an_error_in_one_ranks_run_stops_all(folder):
    edit(folder / "fit.toml", ('x = "time"', 'x = "elastic_energy"'))
    stopped = launch(2, "-m", "gbfenics", "fit", folder / "fit.toml", "--output", folder / "new")
    assert stopped.returncode == 2
    assert stopped.stderr.count("experiment[2].x: 'elastic_energy' is not known") == 1
