"""A run that was stopped continues to where an unbroken one ends."""

import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import pytest

import gbfenics as gb
from gbfenics.cli import main
from helpers.running import CASE, assert_same_results, contents, launch, run_arguments, run_on, solve

HALF = {"load.duration": 2, "load.steps": 2}
# Each rank has a file of its own, and rank 1 dies while it writes that of the third checkpoint.
KILLED = """
import os, signal, sys
import gbfenics as gb
from gbfenics.ranks import groups

groups.RANKS_PER_FILE = 1

def kill(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("step_000003_1.npz"):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill)
gb.load_case(sys.argv[1]).run(sys.argv[2])
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_killed_run_continues_on_other_ranks(ranks, unbroken, tmp_path):
    assert launch(2, "-c", KILLED, CASE, tmp_path).returncode != 0
    process = run_on(ranks, tmp_path, "--restart")
    assert "continuing after step 2" in process.stdout, process.stderr
    assert_same_results(gb.load_result(tmp_path), unbroken)
    assert not list(tmp_path.rglob("*.part"))


def test_a_kill_may_come_before_any_file_is_put_in_place(tmp_path, monkeypatch):
    overrides = {"mesh.cells_per_grain": 1, "load.steps": 2, "solver.layers": False}
    replace, moments = Path.replace, []

    def keep_the_folder(source, target):
        moments.append(shutil.copytree(tmp_path / "run", tmp_path / f"moment_{len(moments)}"))
        return replace(source, target)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "replace", keep_the_folder)
        whole = solve(tmp_path / "run", overrides)
    assert len(moments) > 30
    for moment in moments[::2]:
        assert_same_results(solve(moment, overrides, restart=True), whole, 1e-9)


@pytest.mark.parametrize("writes", [7, 8, 9])
def test_a_run_continues_after_a_full_disk(writes, unbroken, tmp_path, monkeypatch, capsys):
    calls = itertools.count(1)

    def fill_up(descriptor):
        if next(calls) >= writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", fill_up)
        assert main(run_arguments(tmp_path)) == 1
    assert "--restart" in capsys.readouterr().err
    assert_same_results(solve(tmp_path, restart=True), unbroken, 1e-9)


def test_the_load_may_grow_but_nothing_else_may_change(unbroken, tmp_path):
    solve(tmp_path, HALF)
    before = contents(tmp_path)
    for key, value, named in [
        ("grain_boundary.resistance", 3e-5, "grain_boundary.resistance: was 2e-05, now 3e-05"),
        ("orientations.random_seed", 4, "orientations"),
        ("load.displacement[2].y", 0.07, r"load.displacement\[2\].y: at time 2 it was 0.06"),
        ("load.steps", 8, "load.step_times"),
    ]:
        with pytest.raises(gb.InputError, match=named):
            solve(tmp_path, {key: value}, restart=True)
    assert contents(tmp_path) == before
    assert_same_results(solve(tmp_path, restart=True), unbroken, 1e-9)


def test_a_damaged_checkpoint_is_refused(unbroken, tmp_path):
    folder = shutil.copytree(unbroken.directory, tmp_path / "copy")
    (piece,) = (folder / "checkpoint").glob("*.npz")
    piece.write_bytes(piece.read_bytes()[:-100])
    with pytest.raises(gb.InputError, match=piece.name):
        solve(folder, restart=True)


def test_a_later_format_is_refused(unbroken, tmp_path):
    folder = shutil.copytree(unbroken.directory, tmp_path / "copy")
    path = folder / "checkpoint/latest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(gb.InputError, match="upgrade"):
        solve(folder, restart=True)
