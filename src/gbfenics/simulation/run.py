"""One run: its start or restart, the loop over the requested steps, and its summary."""

import json
import platform
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from gbfenics.errors import ConvergenceError, InputError, located
from gbfenics.parallel import together
from gbfenics.simulation import folder
from gbfenics.simulation.checkpoints import Checkpoints, latest_record
from gbfenics.simulation.console import Console
from gbfenics.simulation.description import as_in_format_1, differences, plain, slip_systems, with_resistances
from gbfenics.simulation.notes import large_strains
from gbfenics.simulation.recording.measurer import Row, Step
from gbfenics.simulation.recording.recorder import Past, Recorder
from gbfenics.simulation.sensitivity.request import Request
from gbfenics.simulation.sensitivity.tracker import Tracker
from gbfenics.simulation.solution import Solution
from gbfenics.simulation.stepping import NEARLY_UNSTABLE, NO_WORK
from gbfenics.solver.settings import Solver
from gbfenics.stopwatch import STOPWATCH
from gbfenics.storage.files import read_json, write_json
from gbfenics.storage.ownership import TOP_FILES, written_lines
from gbfenics.storage.settings import Output

REMEDIES = (
    "Check that a traction is not past the specimen's limit load, and that the units are consistent. "
    "Then try more steps, a larger rate_sensitivity, or in [solver] a larger max_newton_iterations, "
    'max_step_cuts or smoothing, linear_solver = "direct", or no petsc_options'
)


class Run:
    """Every method is collective. Nothing is written before `execute`."""

    def __init__(
        self,
        solution: Solution,
        problem: dict[str, Any],
        solver: Solver,
        output: Output,
        directory: Path,
        request: Request,
        units: dict[str, str] | None = None,
    ) -> None:
        self._solution, self._conditions = solution, solution.conditions
        self._solver, self._output, self._units = solver, output, units
        self._potential, self._measurer, self._times = solution.potential, solution.measurer, solution.times
        potential, self._comm, self._directory = self._potential, self._potential.comm, directory
        with STOPWATCH.phase("setup"):
            self._measurer.grains.choose(output.fields)
            self._further = self._measurer.grains.further
            self._recorder = Recorder(directory, potential, self._measurer, solution.corners, output)
            self._checkpoints = Checkpoints(directory, potential)
            self._checkpoints.on_cells = self._further.sums
            self._tracker = Tracker(
                request, potential, solution.loading, solution.stepper.newton, self._checkpoints
            )
        solution.destroyers.callback(self._tracker.destroy)
        self._problem = json.loads(
            json.dumps(with_resistances(problem, self._measurer.boundaries.resistances))
        )
        unknowns = potential.unknowns
        n_slips = potential.model.grain_slip_counts[
            unknowns.solved_grains[: unknowns.solved_slips.n_owned]
        ].sum()
        self._n_unknowns = self._comm.allreduce(unknowns.n_owned_displacements + int(n_slips))
        if request.boundaries:
            self._recorder.boundary_sensitivities = np.full(len(potential.subdomain.boundaries), np.nan)
        self._differentiated: dict[str, str] = {}
        self._lines = [line.name for line in output.lines]
        self._lattices = slip_systems(potential.model)
        self._notes: list[str] = []
        self._case: dict[str, Any] | None = None

    def execute(
        self, restart: bool, console: Console, notes: list[str], case: dict[str, Any] | None, source: str
    ) -> None:
        """`source` goes before the key in an error."""
        self._notes, self._case = [*notes, *self._measurer.loaded.notes], case
        past = self._restore() if restart else None
        folder.require_room(self._directory, self._file_names(), self._comm)
        console.introduce(self._potential.model, self._n_unknowns, self._comm.size)
        for note in self._notes:
            console.say(f"note: {note}")
        done = 0 if past is None else len(past.history) - 1
        with STOPWATCH.phase("output"):
            row = self._measurer.measure(done, NO_WORK).means
            begin = partial(self._begin, row, self._tracker.rows(self._measurer, 0) if past is None else [])
        if past is not None:
            console.say(f"continuing after step {done}")
            past = self._recorder.completed(past, row)
            self._solution.continue_after(past.history)
            begin = partial(self._resume, past)
            if done == len(self._times) - 1:
                self._sweep_back([*past.history, *past.corners])
                begin()
        with located(source):
            self._loop(console, done, begin)
        self._finish(console)

    def _file_names(self) -> list[str]:
        load = self._conditions.load
        corners = ["corners.csv"] if len(load.between_steps(load.corner_times)) else []
        changes = ["sensitivities.csv"] if self._tracker.request.parameters else []
        return [*TOP_FILES, *corners, *changes, *(f"lines/{name}.csv" for name in self._lines)]

    def _begin(self, first_row: Row, changes: list[dict[str, Any]]) -> None:
        folder.clear(self._directory, self._comm)
        self._write_summary("running", durable=True)
        self._record(first_row, changes)

    def _resume(self, past: Past) -> None:
        with together(self._comm):
            self._lines = list(dict.fromkeys([*written_lines(self._directory), *self._lines]))
        self._recorder.history = past.history
        self._write_summary("running")
        self._recorder.resume(past)

    def _restore(self) -> Past | None:
        if (record := latest_record(self._directory, self._comm)) is None:
            with together(self._comm):
                summary = self._directory / "summary.json"
                if summary.exists() and read_json(summary).get("steps_done"):
                    raise InputError(
                        f"{self._directory}: its results have no checkpoint; start over with --overwrite"
                    )
            return None
        old, new = record["problem"], self._problem
        if record["format_version"] == 1:
            new = as_in_format_1(new, old)
        if found := differences(old, new, record["step"], record["time"]):
            listed = "".join(f"\n  {line}" for line in found[:8]) + "\n  and more" * (len(found) > 8)
            raise InputError(
                f"{self._directory}: the checkpoint is of another case; undo these changes, "
                "or start over with --overwrite. "
                f"Only the load after time {record['time']:g} may differ.{listed}"
            )
        if self._further.sums.keys() - set(record.get("cell_sums", ())):
            raise InputError(
                f"{self._directory}: the field dissipation adds up from step 0, and this run has not kept "
                'it; leave it (and "all") out of output.fields, or start over with --overwrite'
            )
        self._tracker.restore(record)
        return self._checkpoints.restore(record, self._tracker.arrays)

    def _loop(self, console: Console, done: int, begin: Callable[[], None]) -> None:
        """The folder stays as it is until the solver has been seen to work, and `begin` is called."""
        recorder, is_known = self._recorder, self._conditions.load.automatic_tolerance is None
        self._solution.stepper.newton.on_success = begin
        with console.progress(done, len(self._times) - 1 if is_known else None) as advance_bar:
            for step in self._blaming(self._solution.steps(done, self._follow), done, begin):
                row, changes = step.means, self._tracker.rows(self._measurer, step.number)
                if step.number == len(self._times) - 1:
                    self._sweep_back([*recorder.history, *recorder.corners, row])
                self._record(row, changes)
                advance_bar(
                    f"time {step.time:g}, {row['newton_iterations']} Newton, "
                    f"{row['linear_iterations']} linear iterations"
                )

    def _follow(self, goes_on: bool) -> None:
        self._tracker.follow(goes_on)
        self._further.follow()

    def _blaming(self, steps: Iterator[Step], done: int, begin: Callable[[], None]) -> Iterator[Step]:
        try:
            yield from steps
        except ConvergenceError as error:
            if not self._recorder.history:
                if not done and folder.holds_results(self._directory, self._comm):
                    raise ConvergenceError(
                        f"step 1: {error}. The earlier results in {self._directory} are untouched. "
                        f"{REMEDIES}."
                    ) from None
                begin()
            raise self._failure(error) from None

    def _sweep_back(self, rows: list[Row]) -> None:
        if self._tracker.request.boundaries:
            name, found = self._tracker.of_boundaries(self._measurer, rows)
            self._recorder.boundary_sensitivities, self._differentiated = found, {"sensitivity_of": name}

    def _finish(self, console: Console) -> None:
        history, n_steps, options = (
            self._recorder.history,
            len(self._times) - 1,
            self._solution.stepper.newton.options,
        )
        remarks = [f"PETSc did not use the option {key!r}." for key in options.unused()]
        if cut := sum(row["step_cuts"] > 0 for row in history):
            remarks.append(
                f"{cut} of the steps converged only after being cut; see step_cuts in history.csv."
            )
        if not self._potential.model.is_finite:
            remarks += large_strains([*history, *self._recorder.corners])
        elif (weakest := self._potential.reports.weakest_cell())[0] < NEARLY_UNSTABLE:
            remarks.append(
                f"The lattice is pressed by {100 * (1 - weakest[0]):.0f} % {weakest[1]}. Green's strain "
                "makes it unstable at 42 %, and no real crystal bears so much; let the boundary there yield."
            )
        self._notes += remarks
        self._write_summary("finished")
        for remark in remarks:
            console.say(f"note: {remark}")
        seconds = time.perf_counter() - self._solution.began
        console.say(f"finished {n_steps} steps in {seconds:.1f} s; results are in {self._directory}")

    def _is_due(self, every: int, step: int) -> bool:
        return every > 0 and (step % every == 0 or step == len(self._times) - 1)

    def _record(self, row: Row, changes: list[dict[str, Any]]) -> None:
        step = len(self._recorder.history)
        with STOPWATCH.phase("output"):
            self._recorder.record(row, changes, with_fields=self._is_due(self._output.fields_every, step))
            if self._is_due(self._output.checkpoint_every, step):
                self._recorder.sync_fields()
                described = {
                    "problem": self._problem,
                    "cell_sums": [*self._further.sums],
                    **self._tracker.record,
                }
                self._checkpoints.save(self._recorder.past, described, self._tracker.arrays)
            self._write_summary("running")

    def _failure(self, error: ConvergenceError) -> ConvergenceError:
        done = len(self._recorder.history) - 1
        self._notes.append(f"Step {done + 1} failed: {error}.")
        with suppress(OSError):
            self._write_summary("not_converged")
        return ConvergenceError(
            f"step {done + 1}: {error}. Results up to step {done} are kept in {self._directory}. {REMEDIES}."
        )

    def _write_summary(self, status: str, *, durable: bool = False) -> None:
        history, model = self._recorder.history, self._potential.model
        solver = plain(vars(self._solver)) | self._problem["solver"]
        seconds = dict(Counter(STOPWATCH.seconds) - self._solution.seconds_before)
        summary = {
            "status": status,
            "steps_done": max(len(history) - 1, 0),
            "steps": len(self._times) - 1,
            "step_tolerance": self._conditions.load.automatic_tolerance,
            "unknowns": self._n_unknowns,
            "dimension": model.microstructure.dimension,
            "units": self._units,
            "discretisation": {
                "name": model.discretisation,
                "layers": list(model.layers),
                "layer_cells": model.n_layer_cells,
                "smooth_normals": model.smooth_normals is not None,
                "plain_cell": model.is_plain_cell,
                "periods": model.microstructure.periodicity.periods.tolist(),
            },
            "lattices": self._lattices,
            "loaded": asdict(self._measurer.loaded.along([*history, *self._recorder.corners])),
            "lines": self._lines,
            "sensitivities": self._tracker.request.keys,
            **self._differentiated,
            "ranks": self._comm.size,
            **{name: sum(row[name] for row in history) for name in NO_WORK},
            "seconds": {
                name: round(value, 4)
                for name, value in (seconds | {"total": time.perf_counter() - self._solution.began}).items()
            },
            "versions": _VERSIONS,
            "notes": self._notes,
            "case": (self._case or self._problem | {"output": plain(self._output)}) | {"solver": solver},
        }
        with together(self._comm):
            if self._comm.rank == 0:
                write_json(self._directory / "summary.json", summary, durable=durable)


_VERSIONS = {
    "gbfenics": version("gbfenics"),
    "python": platform.python_version(),
    "dolfinx": dolfinx.__version__,
    "ufl": ufl.__version__,
    "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    "numpy": np.__version__,
}
