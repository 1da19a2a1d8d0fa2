"""A polycrystal, its laws and its load, checked and ready to run."""

import gc
import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from gbfenics.errors import InputError, located
from gbfenics.fem.model import Model
from gbfenics.interrupts import handling_signals
from gbfenics.kernels.compiler import compiling
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.material import Material
from gbfenics.loading.described import Load
from gbfenics.loading.periodic import PeriodicLoad
from gbfenics.loading.resolved import Conditions
from gbfenics.loading.steps import MAX_STEPS
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.readers.shared.earlier import as_read_before
from gbfenics.parallel import together
from gbfenics.simulation import folder
from gbfenics.simulation.checkpoints import latest_record
from gbfenics.simulation.console import Console
from gbfenics.simulation.description import describe, require_same_everywhere
from gbfenics.simulation.discretisation import discretise, element_notes
from gbfenics.simulation.inputs import checked_model
from gbfenics.simulation.memory import require_memory
from gbfenics.simulation.notes import input_warnings
from gbfenics.simulation.recording.measurer import Step
from gbfenics.simulation.run import Run
from gbfenics.simulation.sensitivity.request import as_keys, requested
from gbfenics.simulation.shared_mesh import discretised_once
from gbfenics.simulation.solution import Solution
from gbfenics.solver.settings import Solver
from gbfenics.storage.settings import Output
from gbfenics.storage.units import Units
from gbfenics.viewing.result import Result

# A run's meshes hold some of MPICH's 2,048 communicators until Python collects them, which in a long
# session it may not do in time.
RUNS_BETWEEN_COLLECTIONS = 8
_RUNS = count(1)


class Simulation:
    """Collective: every rank gives the same arguments.

    Args:
        material: One for all grains, or one for each phase number of the microstructure.
        units: Such as {"length": "µm", "stress": "MPa"}. They label the results, and convert nothing.
        comm: The ranks that share the work; all of them by default.
    """

    def __init__(
        self,
        microstructure: Microstructure,
        material: Material | Mapping[int, Material],
        grain_boundary: BoundaryLaw,
        load: Load,
        *,
        solver: Solver | None = None,
        output: Output | None = None,
        units: Mapping[str, str] | None = None,
        comm: MPI.Comm | None = None,
    ) -> None:
        self._solver, self._output = solver or Solver(), output or Output()
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self._arguments = microstructure, material, grain_boundary, load
        self._case: dict[str, Any] | None = None
        self._source, self._refinement = "", 1
        self._stated: Collection[str] = ()
        others = material, grain_boundary, load, self._solver, self._output
        with together(self._comm):
            self._units = None if units is None else Units.stated(units).as_table()
            self._model, self._material_order, self._notes = checked_model(microstructure, *others)
        leanest = replace(self._model, is_plain_cell=isinstance(load, PeriodicLoad))
        require_memory(leanest, self._solver.linear_solver, self._comm)
        with together(self._comm), located("load."):
            specimen = load.specimen(microstructure)
        if len(specimen.cells) < len(microstructure.cells):
            # The load left some voxels loose, and whole grains may have gone with them.
            with together(self._comm):
                self._model, self._material_order, self._notes = checked_model(specimen, *others)
        with together(self._comm), located("load."):
            self._model = replace(self._model, microstructure=specimen)
            self._conditions = Conditions(load.fitted_to(specimen), specimen)

    def _comes_from(
        self, source: str, case: dict[str, Any], notes: list[str], stated: Collection[str]
    ) -> None:
        """Lets errors name the case file, and the summary repeat it. `stated` is as in `input_warnings`."""
        self._stated = stated
        self._source, self._case, self._notes = source, case, self._notes + notes

    def run(
        self,
        directory: str | os.PathLike[str],
        *,
        restart: bool = False,
        overwrite: bool = False,
        quiet: bool = False,
        sensitivities: str | Sequence[str] = (),
    ) -> Result:
        """Collective. Solves every step, and writes the results into `directory` as it goes.

        Args:
            restart: Continue from the checkpoint in `directory`, or begin if there is none yet.
            overwrite: Replace the results in `directory`.
            sensitivities: Dotted keys of the laws' parameters, or "boundaries". A restart keeps its own.

        Raises:
            InputError: Before any solve, and with any earlier results untouched.
            ConvergenceError: With every converged step kept.
            KeyboardInterrupt, SystemExit: On all ranks after Ctrl-C or SIGTERM, with a run that restarts.
        """
        path, console = Path(directory), Console(self._comm.rank == 0 and not quiet)
        if restart and overwrite:
            raise InputError("restart: it continues the results that overwrite would replace; choose one")
        if not (restart or overwrite):
            folder.require_vacant(path, self._comm)
        record = latest_record(path, self._comm) if restart else None
        if record is not None and (begun := self._with_earlier_map(record["problem"])) is not None:
            return begun.run(directory, restart=True, quiet=quiet, sensitivities=sensitivities)
        with together(self._comm), located(self._source):
            request = requested(_continued(as_keys(sensitivities), record), self._model, self._material_order)
        with handling_signals(), threadpool_limits(1), compiling(console.say):
            solution, problem, notes = self._solution(record)
            with solution:
                with located(self._source):
                    run = Run(solution, problem, self._solver, self._output, path, request, self._units)
                with folder.claimed(path, self._comm):
                    if not (restart or overwrite):
                        folder.require_vacant(path, self._comm)
                    run.execute(restart, console, notes, self._case, self._source)
                    with together(self._comm):
                        result = Result(path)
        return result

    def steps(self) -> Iterator[Step]:
        """Collective. Solves the steps one by one, yields each when it has converged, and writes nothing.

        The notes that a run would print are given as warnings. All ranks must leave the loop together.

        Raises:
            ConvergenceError: After the last step that converged.
        """
        with threadpool_limits(1), compiling(lambda text: None):
            solution, _, notes = self._solution(None)
        with solution:
            for note in [*notes, *solution.measurer.loaded.notes] if self._comm.rank == 0 else ():
                warnings.warn(note, stacklevel=2)
            with threadpool_limits(1), compiling(lambda text: None):
                solution.measurer.grains.choose(self._output.fields)
            yield from solution.steps(0, lambda goes_on: solution.measurer.grains.further.follow())

    def _solution(self, record: dict[str, Any] | None) -> tuple[Solution, dict[str, Any], list[str]]:
        """Collective. With the problem as plain data, and the notes. `record` is that of a checkpoint."""
        if next(_RUNS) % RUNS_BETWEEN_COLLECTIONS == 0:
            gc.collect()
        with together(self._comm):
            notes = self._notes + input_warnings(self._model, self._conditions, self._stated)
        model, conditions = self._solved_on(record, self._refinement)
        with located(self._source):
            with together(self._comm):
                problem = describe(model, conditions, self._solver)
                notes += element_notes(model, conditions)
            return Solution(model, conditions, self._solver, self._comm), problem, notes

    def _with_earlier_map(self, stored: dict[str, Any]) -> "Simulation | None":
        """Collective. If the stored problem is of this one's map, but as earlier releases read it."""

        def is_stored(simulation: Simulation) -> bool:
            with together(self._comm):
                problem = describe(simulation._model, simulation._conditions, simulation._solver)
                alike = all(
                    problem["mesh"][key] == stored["mesh"][key] for key in ("cells", "grains", "phases")
                )
            return bool(self._comm.bcast(alike and problem["orientations"] == stored["orientations"]))

        today, material, law, load = self._arguments
        if is_stored(self):
            return None
        with together(self._comm):
            grains = as_read_before(today)
        if self._comm.allreduce(int(grains is None)) or grains is None:
            return None
        with suppress(InputError):
            begun = Simulation(
                grains,
                material,
                law,
                load,
                solver=self._solver,
                output=self._output,
                units=self._units,
                comm=self._comm,
            )
            if self._case is not None:
                notes = [note for note in self._notes if note not in (*today.notes, *begun._notes)]
                begun._comes_from(self._source, self._case, notes, self._stated)
            return begun if is_stored(begun) else None
        return None

    def converge(
        self,
        directory: str | os.PathLike[str],
        *,
        levels: int | None = None,
        overwrite: bool = False,
        quiet: bool = False,
    ) -> dict[str, Any]:
        """Collective. Runs the case again on finer meshes and in more steps, to measure its own errors.

        Args:
            levels: The number of meshes, the case's own included. By default 3, or 2 for a large mesh.

        Returns:
            The content of `convergence.json`, with the relative `mesh_error` and `step_error`.
        """
        from gbfenics.simulation.study.convergence import (
            Study,
            mesh_doubts,
            require_levels,
            require_refinable,
        )

        require_levels(levels)
        with together(self._comm), located(f"{self._source}load."):
            require_refinable(self._conditions, self._model.microstructure)
        self._solved_on(refinement=levels or 2)  # A mesh that cannot fit is refused before any run.
        console, dimension = Console(self._comm.rank == 0 and not quiet), self._model.microstructure.dimension
        return Study(self._refined, dimension, Path(directory), console, self._comm).carry_out(
            levels, overwrite, mesh_doubts(self._conditions, self._model.microstructure)
        )

    def _refined(self, edge_parts: int, step_parts: int, taken: Sequence[float] = ()) -> "Simulation":
        finer, load = copy(self), self._conditions.load.with_steps_cut(step_parts, taken)
        finer._refinement, finer._conditions = edge_parts, copy(self._conditions)
        finer._conditions.load = load
        finer._output = replace(self._output, fields_every=self._output.fields_every and MAX_STEPS)
        return finer

    def _solved_on(
        self, record: dict[str, Any] | None = None, refinement: int = 1
    ) -> tuple[Model, Conditions]:
        """Collective. A restarted run keeps the element that it began with, unless the case names another."""
        model, layers, was_plain = self._model, self._solver.layers, None
        if record is not None:
            model = replace(
                model,
                discretisation=self._solver.discretisation or record["problem"]["solver"]["discretisation"],
            )
            layers, was_plain = (
                record["element"]["layers"] if layers is True else layers,
                record["element"]["plain_cell"],
            )
        with located(self._source):
            if self._comm.size > 1:
                with together(self._comm):
                    problem = describe(model, self._conditions, self._solver)
                require_same_everywhere(problem, self._comm)
            build = partial(discretise, model, self._conditions, layers, refinement, was_plain)
            model, conditions = discretised_once(build, model, self._conditions, self._comm)
            require_memory(model, self._solver.linear_solver, self._comm)
        return model, conditions


def _continued(keys: list[str], record: dict[str, Any] | None) -> list[str]:
    """Derivatives build on those of every earlier step."""
    if record is None:
        return keys
    stored = as_keys(record.get("sensitivities", []))
    if keys and set(keys) != set(stored):
        raise InputError(
            f"sensitivity: the run began with {', '.join(stored) or 'none'}, which a restart keeps; "
            "leave them out, or start over with --overwrite"
        )
    return stored
