"""Runs that are made once. Tests that damage one work on a copy."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

# The DOLFINx wheel needs MPI loaded first, and some tests import the package's inner modules.
from mpi4py import MPI  # noqa: F401

import gbfenics as gb
from helpers.running import MPIEXEC, solve, solve_sheet

# Tests start more ranks than a small machine has cores, so waiting ranks must give way.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
CASE = Path(__file__).parent / "helpers" / "cycle.toml"
matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def run_case(tmp_path_factory):
    def run(overrides, directory=None, **options):
        directory = directory or tmp_path_factory.mktemp("run")
        return gb.load_case(CASE, overrides).run(directory, quiet=True, **options)

    return run


@pytest.fixture(scope="session")
def cycle(run_case):
    return run_case({})


@pytest.fixture(scope="session")
def on_ranks(tmp_path_factory, cycle):
    """`cycle` on two ranks, which both save one picture, and then one each."""
    directory = tmp_path_factory.mktemp("ranks")
    script = (
        "import sys, gbfenics as gb; from mpi4py import MPI;"
        "result = gb.load_case(sys.argv[1]).run(sys.argv[2], quiet=True);"
        "result.plot_field('slip_1', save=result.directory / 'shared.png');"
        "result = gb.load_result(sys.argv[2]);"
        "result.plot_stress_strain(save=result.directory / f'rank_{MPI.COMM_WORLD.rank}.png')"
    )
    subprocess.run(
        [MPIEXEC, "-n", "2", sys.executable, "-c", script, CASE, directory], check=True, timeout=900
    )
    return gb.load_result(directory)


@pytest.fixture(scope="session")
def single_crystal(run_case):
    """In compression along z, with no boundaries, fields or lines."""
    return run_case(
        {
            "mesh.grains": [1, 1, 1],
            "orientations.euler_deg": [[10, 20, 30]],
            "load": {"kind": "compression", "axis": "z", "strain": 0.01, "duration": 1.0, "steps": 2},
            "output": {"fields_every": 0},
        }
    )


@pytest.fixture(scope="session")
def failed(run_case, tmp_path_factory):
    """The folder of a run that stops after step 0."""
    directory = tmp_path_factory.mktemp("failed")
    limits = {"ksp_max_it": 1}
    with pytest.raises(gb.ConvergenceError):
        run_case(
            {"solver": {"max_newton_iterations": 1, "max_step_cuts": 0, "petsc_options": limits}}, directory
        )
    return directory


@pytest.fixture
def copy_of(tmp_path):
    """A copy of a run, with some keys of its summary changed."""

    def copy(result, name="copy", **changes):
        directory = shutil.copytree(result.directory, tmp_path / name)
        (directory / "summary.json").write_text(json.dumps(result.summary | changes))
        return directory

    return copy


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("unbroken"))


@pytest.fixture(scope="session")
def sheet(tmp_path_factory):
    return solve_sheet(tmp_path_factory.mktemp("sheet"))
