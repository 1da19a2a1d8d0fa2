"""One run: its start or restart, the loop over the requested steps, and its summary."""

import json
import platform
import time
from collections import Counter
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from gbfenics.errors import ConvergenceError, InputError
from gbfenics.fem.conditions import Conditions
from gbfenics.fem.discretisation import coarseness
from gbfenics.fem.model import Model
from gbfenics.fem.potential import Potential
from gbfenics.fem.subdomain import Subdomain
from gbfenics.parallel import together
from gbfenics.results.files import read_json, write_json
from gbfenics.results.recorder import Recorder
from gbfenics.results.settings import Output
from gbfenics.simulation import folder
from gbfenics.simulation.checkpoints import Checkpoints, latest_record
from gbfenics.simulation.console import Console
from gbfenics.simulation.description import describe, differences, plain
from gbfenics.simulation.stepping import NO_WORK, Stepper
from gbfenics.solver.settings import Solver
from gbfenics.stopwatch import STOPWATCH

LARGE_STRAIN = 0.25
REMEDIES = (
    "Check that a traction is not past the specimen's limit load, and that the units are consistent. "
    "Then try more steps, a larger rate_sensitivity, or in [solver] a larger max_newton_iterations, "
    'max_step_cuts or smoothing, or linear_solver = "direct"'
)


class Run:
    """Every method is collective. Nothing is written before `execute`."""

    def __init__(
        self,
        model: Model,
        conditions: Conditions,
        solver: Solver,
        output: Output,
        comm: MPI.Comm,
        directory: Path,
    ) -> None:
        self._conditions, self._solver, self._output = conditions, solver, output
        self._comm, self._directory, self._times = comm, directory, conditions.load.step_times
        self._began, self._seconds_before = time.perf_counter(), Counter(STOPWATCH.seconds)
        with STOPWATCH.phase("setup"):
            _require_same_everywhere(describe(model, conditions, solver, np.zeros(0)), comm)
            self._potential = potential = Potential(model, conditions, Subdomain(model.microstructure, comm))
            self._recorder = Recorder(directory, potential, output)
            self._checkpoints = Checkpoints(directory, potential)
            self._problem = json.loads(json.dumps(describe(model, conditions, solver, potential.resistances)))
        unknowns = potential.unknowns
        n_slips = model.grain_slip_counts[unknowns.slip_grains[: unknowns.slip_nodes.n_owned]].sum()
        self._n_unknowns = comm.allreduce(unknowns.n_owned_displacements + int(n_slips))
        self._checkpointed = -1

    def execute(self, restart: bool, console: Console, notes: list[str], case: dict[str, Any] | None) -> None:
        if reason := coarseness(self._potential.model, self._conditions):
            notes = [*notes, f"The mesh is coarse: {reason}. Measure the error with `gbfenics converge`."]
        self._notes, self._case = list(notes), case
        resumed = self._restore() if restart else None
        console.introduce(self._potential.model, self._n_unknowns, self._comm.size)
        for note in notes:
            console.say(f"note: {note}")
        with STOPWATCH.phase("setup"):
            stepper = Stepper(self._potential, self._conditions, self._solver)
        try:
            if resumed is None:
                folder.clear(self._directory, self._comm)
                self._write_summary("running")
                self._record(NO_WORK)
            else:
                console.say(f"continuing after step {self._checkpointed}")
                self._recorder.resume(*resumed)
            self._loop(stepper, console)
        finally:
            stepper.newton.destroy()

    def _restore(self) -> tuple[list[dict[str, float]], dict[int, float]] | None:
        if (record := latest_record(self._directory, self._comm)) is None:
            with together(self._comm):
                summary = self._directory / "summary.json"
                if summary.exists() and read_json(summary).get("steps_done"):
                    raise InputError(
                        f"{self._directory}: its results have no checkpoint; start over with --overwrite"
                    )
            return None
        if found := differences(record["problem"], self._problem, record["step"], record["time"]):
            listed = "".join(f"\n  {line}" for line in found[:8]) + "\n  and more" * (len(found) > 8)
            raise InputError(
                f"{self._directory}: the checkpoint is of another case; undo these changes, "
                "or start over with --overwrite. "
                f"Only the load after time {record['time']:g} may differ.{listed}"
            )
        resumed = self._checkpoints.restore(record)
        self._checkpointed = record["step"]
        return resumed

    def _loop(self, stepper: Stepper, console: Console) -> None:
        history, n_steps = self._recorder.history, len(self._times) - 1
        with console.progress(len(history) - 1, n_steps) as advance_bar:
            while len(history) <= n_steps:
                try:
                    counts = stepper.advance(float(self._times[len(history)]))
                except ConvergenceError as error:
                    raise self._failure(error) from None
                self._record(counts)
                advance_bar(
                    f"{counts['newton_iterations']} Newton, {counts['linear_iterations']} linear iterations"
                )
        remarks = [f"PETSc did not use the option {key!r}." for key in stepper.newton.options.unused()]
        if cut := sum(row["step_cuts"] > 0 for row in history):
            remarks.append(
                f"{cut} of the steps converged only after being cut; see step_cuts in history.csv."
            )
        strain = max(abs(row[name]) for row in history for name in row if name.startswith("strain_"))
        if strain > LARGE_STRAIN:
            remarks.append(
                f"The mean strain reached {strain:.2g}, which a small-strain theory cannot describe."
            )
        self._notes += remarks
        self._write_summary("finished")
        for remark in remarks:
            console.say(f"note: {remark}")
        seconds = time.perf_counter() - self._began
        console.say(f"finished {n_steps} steps in {seconds:.1f} s; results are in {self._directory}")

    def _is_due(self, every: int, step: int) -> bool:
        return every > 0 and (step % every == 0 or step == len(self._times) - 1)

    def _record(self, counts: dict[str, int]) -> None:
        step = len(self._recorder.history)
        with STOPWATCH.phase("output"):
            self._recorder.record(counts, with_fields=self._is_due(self._output.fields_every, step))
            if self._is_due(self._output.checkpoint_every, step):
                self._checkpoints.save(self._recorder.history, self._recorder.field_times, self._problem)
            self._write_summary("running")

    def _failure(self, error: ConvergenceError) -> ConvergenceError:
        done = len(self._recorder.history) - 1
        self._notes.append(f"Step {done + 1} failed: {error}.")
        with suppress(OSError):
            self._write_summary("not_converged")
        return ConvergenceError(
            f"step {done + 1}: {error}. Results up to step {done} are kept in {self._directory}. {REMEDIES}."
        )

    def _write_summary(self, status: str) -> None:
        history, model = self._recorder.history, self._potential.model
        solver = plain(vars(self._solver)) | self._problem["solver"]
        seconds = dict(Counter(STOPWATCH.seconds) - self._seconds_before)
        summary = {
            "status": status,
            "steps_done": max(len(history) - 1, 0),
            "steps": len(self._times) - 1,
            "unknowns": self._n_unknowns,
            "discretisation": {
                "name": model.discretisation,
                "layers": list(model.layers),
                "layer_cells": model.n_layer_cells,
                "smooth_normals": model.smooth_normals is not None,
            },
            "ranks": self._comm.size,
            **{name: sum(row[name] for row in history) for name in NO_WORK},
            "seconds": {
                name: round(value, 4)
                for name, value in (seconds | {"total": time.perf_counter() - self._began}).items()
            },
            "versions": _VERSIONS,
            "notes": self._notes,
            "case": (self._case or self._problem | {"output": plain(self._output)}) | {"solver": solver},
        }
        with together(self._comm):
            if self._comm.rank == 0:
                write_json(self._directory / "summary.json", summary)


_VERSIONS = {
    "gbfenics": version("gbfenics"),
    "python": platform.python_version(),
    "dolfinx": dolfinx.__version__,
    "ufl": ufl.__version__,
    "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    "numpy": np.__version__,
}


def _require_same_everywhere(problem: dict[str, Any], comm: MPI.Comm) -> None:
    """Unseeded random numbers, say, would give each rank another polycrystal, and a wrong answer."""
    first = comm.bcast(problem)
    with together(comm):
        if found := differences(first, problem, *problem["load"]["step_times"][-1]):
            raise InputError(
                f"the ranks were given different problems ({found[0]}); seed any random numbers, "
                "or pass comm=MPI.COMM_SELF for a problem of each rank's own"
            )
