"""Starting runs, and comparing what they leave."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import gbfenics as gb

CASE = Path(__file__).with_name("metal.toml")
SHEET = CASE.with_name("sheet.toml")
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
EFFORT = ["newton_iterations", "linear_iterations", "step_cuts"]


def solve(directory, overrides=None, case=CASE, **options):
    return gb.load_case(case, overrides).run(directory, quiet=True, **options)


def solve_sheet(directory, overrides=None, **options):
    return solve(directory, overrides, SHEET, **options)


def launch(ranks, *arguments):
    """Python on so many ranks. A hang ends as a timeout."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def run_arguments(directory, *settings, case=CASE):
    flags = [flag if flag.startswith("--") else f"--set={flag}" for flag in settings]
    return ["run", str(case), "--output", str(directory), *flags]


def run_on(ranks, directory, *settings, case=CASE):
    return launch(ranks, "-m", "gbfenics", *run_arguments(directory, *settings, case=case))


def contents(directory):
    return {path: path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


def assert_same_table(found, expected, tolerance):
    """Each column is measured against the largest of its kind, since some are zero but for noise."""
    assert list(found.columns) == list(expected.columns)
    assert len(found) == len(expected)
    for name in expected.columns.difference(EFFORT):
        kind = name.rstrip("xyz0123456789")
        scale = np.abs(expected[[other for other in expected if other.startswith(kind)]].to_numpy(float))
        bound = tolerance * scale.max(initial=0)
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=bound, err_msg=name)


def assert_same_results(found, expected, tolerance=1e-5):
    assert found.summary["status"] == "finished"
    assert found.summary["unknowns"] == expected.summary["unknowns"]
    for table in ("history", "grains", "boundaries"):
        assert_same_table(getattr(found, table), getattr(expected, table), tolerance)
    for path in (expected.directory / "lines").glob("*.csv"):
        assert_same_table(found.line(path.stem), expected.line(path.stem), tolerance)
    assert found.field_steps == expected.field_steps
    for step in expected.field_steps:
        mine, theirs = (np.sort(result.fields(step)["von_mises_stress"]) for result in (found, expected))
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=10 * tolerance * theirs.max())
