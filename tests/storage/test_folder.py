"""Nothing is deleted until a new run works, and then only what a run wrote."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.cli import main
from gbfenics.microstructure.faces import find_face
from helpers.running import SHEET, assert_same_results, contents, run_arguments, run_on, solve_sheet
from verification.problems import double_slip, material

OWN_FILES = (
    *("lines/measured.csv", "fields/step_000001.png", "boundaries/step_notes.txt"),
    *("checkpoint/step_000002_0.npz.bak", "checkpoint/latest.json.old", "report.html", "corners.csv"),
)


@pytest.fixture
def folder(sheet, tmp_path):
    return shutil.copytree(sheet.directory, tmp_path / "out")


def command(directory, *settings):
    return main(run_arguments(directory, *settings, case=SHEET))


def test_overwrite_removes_a_runs_files_and_no_others(folder):
    for name in OWN_FILES:
        (folder / name).write_text("mine")
    shutil.copy(folder / "lines/across.csv", folder / "lines/copy.csv")
    solve_sheet(folder, {"output.line[1].name": "later"}, restart=True)
    result = solve_sheet(folder, {"output.line[1].name": "last"}, overwrite=True)
    assert all((folder / name).read_text() == "mine" for name in OWN_FILES)
    assert {path.stem for path in (folder / "lines").iterdir()} == {"measured", "copy", "last"}
    with pytest.raises(gb.InputError, match=r"choose from: last$"):
        result.line("measured")


@pytest.mark.parametrize("name", ["grains.csv", "summary.json", "lines/across.csv"])
def test_a_users_file_is_never_replaced(name, tmp_path, capsys):
    (tmp_path / "lines").mkdir()
    (tmp_path / name).write_text("mine")
    assert command(tmp_path, "--overwrite") == 2
    assert f"{name}: no run wrote it" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine"


def test_a_run_with_a_damaged_summary_can_be_replaced(folder, sheet):
    (folder / "summary.json").write_text("")
    assert_same_results(solve_sheet(folder, overwrite=True), sheet)


def test_the_lines_of_the_first_format_are_known(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/format_1", tmp_path / "old")
    solve_sheet(folder, {"output": {}}, overwrite=True)
    assert not (folder / "lines/across.csv").exists()


@pytest.mark.parametrize("method", ["gmres", "fgmres", "bcgs", "minres"])
def test_other_krylov_methods_solve(method, sheet, tmp_path):
    assert_same_results(solve_sheet(tmp_path, {"solver.petsc_options.ksp_type": method}), sheet)


@pytest.mark.parametrize("flag", ["--overwrite", "--restart"])
@pytest.mark.parametrize(
    "solver",
    [
        "{petsc_options={ksp_type='gmers'}}",
        "{petsc_options={elastic_pc_type='gamgg'}}",
        "{petsc_options={ksp_rtol='small'}}",
        "{petsc_options={direct_pc_type='choleski'}, linear_solver='direct'}",
    ],
)
def test_a_misspelt_petsc_value_keeps_the_results(solver, flag, folder, capsys):
    before = contents(folder)
    assert (
        command(folder, flag, f"solver={solver}", "load.steps=4", "load.duration=4", "load.strain=4e-3") == 2
    )
    assert "sheet.toml: solver.petsc_options: " in (message := capsys.readouterr().err)
    assert solver.split("'")[1] in message
    assert contents(folder) == before


def test_on_two_ranks_too(folder):
    before = contents(folder)
    solver = "solver={petsc_options={direct_pc_type='choleski'}, linear_solver='direct'}"
    process = run_on(2, folder, "--overwrite", solver, case=SHEET)
    assert (process.returncode, len(process.stderr.splitlines())) == (2, 1), process.stderr
    assert contents(folder) == before


def test_options_that_cannot_converge_keep_the_results(folder, capsys):
    before = contents(folder)
    assert command(folder, "--overwrite", "solver={petsc_options={snes_max_it=1}, max_step_cuts=0}") == 1
    assert "untouched" in capsys.readouterr().err
    assert contents(folder) == before


def test_what_a_checkpoint_needs_is_on_the_disk_before_the_last_one_goes(tmp_path, monkeypatch):
    events, fsync, unlink, rename = [], os.fsync, Path.unlink, Path.replace
    monkeypatch.setattr(os, "fsync", lambda file: events.append(os.fstat(file).st_ino) or fsync(file))
    monkeypatch.setattr(Path, "unlink", lambda path, **kw: events.append(path.name) or unlink(path, **kw))
    monkeypatch.setattr(Path, "replace", lambda path, new: events.append(new.name) or rename(path, new))
    solve_sheet(tmp_path)
    events = events[events.index("step_000002_0.vtu") :]
    named, removed = events.index("latest.json"), events.index("step_000001_0.npz")
    needed = [*tmp_path.glob("*/step_000002*"), *(tmp_path / name for name in ("fields", "checkpoint", "."))]
    assert len(needed) == 8 and {path.stat().st_ino for path in needed} <= set(events[:named])
    assert (tmp_path / "checkpoint").stat().st_ino in events[named:removed]


@pytest.mark.parametrize("name", ["=1+1", "'=1", "'top", "a,b\u2028c"])
def test_a_face_keeps_its_name_in_the_columns(name, tmp_path):
    grains = gb.box((1, 1), (1, 1), 1, orientations=[np.eye(3)])
    grains = replace(grains, face_sets={name: find_face(grains, "ymax").facets})
    load = gb.tension(axis="y", strain=1e-3, duration=1, steps=1, faces=["ymin", name])
    result = gb.Simulation(grains, material(double_slip(30)), gb.MicroFree(), load).run(tmp_path, quiet=True)
    assert f"{name}_force_y" in result.history
    assert ",=" not in (tmp_path / "history.csv").read_text(encoding="utf-8")


def test_a_log_shows_the_steps(tmp_path, capsys):
    assert command(tmp_path) == 0
    assert "\nstep 1/2: time 1, " in (log := capsys.readouterr().out) and "\nstep 2/2: time 2, " in log


@pytest.mark.parametrize(
    "locale", [{"PYTHONIOENCODING": "latin-1"}, {"LC_ALL": "C", "PYTHONUTF8": "0"}], ids=str
)
def test_every_command_prints_in_a_narrow_encoding(locale, tmp_path):
    (tmp_path / "γ.csv").write_text(
        "grain,phi1,Phi,phi2,phase\n1,10,20,30,γ-Fe\n2,40,50,60,α-Fe\n", encoding="utf-8"
    )
    for arguments, code, words in [
        (["inspect", "γ.csv"], 0, rb"\u03b3-fe"),
        (["inspect", "--help"], 0, b"usage"),
        (["init", "δ.toml"], 0, b"wrote"),
        (["run", SHEET, "--output", "ε", "--set", "load.axis=ξ"], 2, b"load.axis"),
        (["run", SHEET, "--output", "ε", "--set", "output.fields_every=0"], 0, b"finished"),
        (["report", "ε"], 0, b"report.html"),
    ]:
        launcher = [sys.executable, "-m", "gbfenics"]
        process = subprocess.run(
            [*launcher, *arguments], cwd=tmp_path, env=os.environ | locale, capture_output=True
        )
        assert process.returncode == code and words in process.stdout + process.stderr, process.stderr
