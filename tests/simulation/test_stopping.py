"""A signal, or a failure on one rank, stops all ranks in the same way."""

import signal
import subprocess
import sys
import time

import pytest

import gbfenics as gb
from helpers.running import MPIEXEC, SHEET, assert_same_results, contents, launch, run_arguments, solve_sheet

# The last rank alone gets the signal, at the given call of a function.
SIGNALLED = """
import importlib, itertools, os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
import gbfenics
from gbfenics.cli import main
gbfenics.load_case
from mpi4py import MPI

number, module, owner, name, call, *arguments = sys.argv[1:]
owner = getattr(importlib.import_module(f"gbfenics.{module}"), owner)
function, calls = getattr(owner, name), itertools.count(1)

def signalled(*given, **more):
    if next(calls) == int(call) and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        os.kill(os.getpid(), int(number))
    return function(*given, **more)

setattr(owner, name, signalled)
sys.exit(main(arguments))
"""
# Each fault strikes rank 1 alone, and each rank then says what it caught.
FAULTS = """
import errno, sys
from unittest import mock
import numpy as np
import gbfenics as gb
gb.load_case
from mpi4py import MPI

class Own(Exception):
    def __init__(self, what, where):
        super().__init__(f"{what} in {where}")

for number, (target, error) in enumerate([
    ("solver.slip_block.BlockFactors", np.linalg.LinAlgError("indefinite")),
    ("solver.slip_block.BlockFactors", MemoryError("blocks")),
    ("fem.terms.norm_integral.NormIntegral.linearise", Own("fault", "tangent")),
    ("fem.regions.grains.Grains.mean_gradient", KeyError("cell")),
    ("fem.regions.boundaries.resistance_of_pairs", ZeroDivisionError("resistance")),
    ("simulation.inputs.require_sound_laws", gb.InputError("law")),
    ("storage.vtk.Piece.arrays", PermissionError(errno.EACCES, "denied", "piece")),
]):
    patch = mock.patch(f"gbfenics.{target}", side_effect=error)
    if MPI.COMM_WORLD.rank == 1:
        patch.start()
    try:
        gb.load_case(sys.argv[1], {"solver.max_step_cuts": 1}).run(f"{sys.argv[2]}/{number}", quiet=True)
    except Exception as caught:
        seen = MPI.COMM_WORLD.allgather((type(caught).__name__, str(caught)))
        if MPI.COMM_WORLD.rank == 0:
            print(seen[0][0], seen[0] == seen[1])
    patch.stop()
"""


def test_a_failure_on_one_rank_is_the_same_error_on_all(tmp_path):
    process = launch(2, "-c", FAULTS, SHEET, tmp_path)
    kinds = "ConvergenceError MemoryError Own KeyError ZeroDivisionError InputError PermissionError"
    assert process.stdout.splitlines() == [f"{kind} True" for kind in kinds.split()], process.stderr


def test_an_error_in_a_callback_keeps_its_type(tmp_path, monkeypatch):
    monkeypatch.setattr("gbfenics.fem.discrete_potential.Potential.apply_tangent", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve_sheet(tmp_path)


@pytest.mark.parametrize(
    ("ranks", "number", "place"),
    [
        (1, signal.SIGINT, "fem.discrete_potential Potential apply_tangent 40"),
        (1, signal.SIGTERM, "simulation.checkpoints Checkpoints _save_history 2"),
        (2, signal.SIGINT, "simulation.recording.measurer Measurer measure 3"),
        (2, signal.SIGTERM, "fem.discrete_potential Potential gradient 5"),
    ],
)
def test_a_signal_gives_one_line_and_a_run_that_restarts(ranks, number, place, sheet, tmp_path):
    process = launch(
        ranks, "-c", SIGNALLED, int(number), *place.split(), *run_arguments(tmp_path, case=SHEET)
    )
    assert process.returncode == 128 + number
    (line,) = process.stderr.splitlines()
    assert line.endswith("continue with --restart")
    assert_same_results(solve_sheet(tmp_path, restart=True), sheet)


def test_a_signal_during_the_setup_keeps_the_old_results(tmp_path):
    solve_sheet(tmp_path)
    before, place = (
        contents(tmp_path),
        ["fem.preconditioning.approximations", "Approximations", "elastic_matrix", 1],
    )
    arguments = run_arguments(tmp_path, "--overwrite", case=SHEET)
    assert launch(1, "-c", SIGNALLED, int(signal.SIGINT), *place, *arguments).returncode == 130
    assert contents(tmp_path) == before


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_from_outside(ranks, number, tmp_path):
    launcher = [MPIEXEC, "-n", "2"] * (ranks > 1)
    arguments = run_arguments(tmp_path, "load.steps=100000", "--quiet", case=SHEET)
    with subprocess.Popen(
        [*launcher, sys.executable, "-m", "gbfenics", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (tmp_path / "fields/step_000002.pvtu").exists():
            time.sleep(0.05)
        process.send_signal(number)
        try:
            lines = process.communicate(timeout=300)[1].splitlines()
        finally:
            process.kill()
    assert (process.returncode, len(lines)) == (128 + number, 1), lines


def test_python_gets_its_own_handlers_back(tmp_path):
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    gb.load_case(SHEET).run(tmp_path, quiet=True)
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before
