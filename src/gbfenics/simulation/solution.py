"""A problem that is being solved: the one loop over the steps."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from types import TracebackType

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from gbfenics.fem.discrete_potential import Potential, unknowns_of
from gbfenics.fem.model import Model
from gbfenics.fem.spaces.stretching import BendingUnknowns, StretchingUnknowns
from gbfenics.fem.spaces.subdomain import Subdomain
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.loading.applied import Loading
from gbfenics.loading.resolved import Conditions
from gbfenics.loading.turning import Turn
from gbfenics.parallel import is_shared
from gbfenics.simulation.recording.measurer import Measurer, Row, Step
from gbfenics.simulation.step_lengths import StepLengths
from gbfenics.simulation.stepping import Stepper
from gbfenics.solver.settings import Solver
from gbfenics.stopwatch import STOPWATCH


def _unknowns(model: Model, conditions: Conditions, comm: MPI.Comm) -> Unknowns:
    for turn in conditions.load.displacements:
        if isinstance(turn, Turn) and turn.slides is not None:
            kind = BendingUnknowns if turn.arc else StretchingUnknowns
            subdomain = Subdomain(model.microstructure, comm)
            return kind(subdomain, model.displacement_degree, model.n_slips, turn.slides)
    return unknowns_of(model, comm)


class Solution:
    """Every method is collective. Use it in a `with` block, which frees what PETSc holds.

    Attributes:
        times: Those of the steps, from step 0. An automatic step joins them when it has been taken.
        corners: A row of the history for each corner of the load that has been passed inside a step.
        destroyers: What else must be destroyed at the end.
    """

    def __init__(self, model: Model, conditions: Conditions, solver: Solver, comm: MPI.Comm) -> None:
        self.conditions, self.times, self._comm = conditions, conditions.load.step_times.tolist(), comm
        self.began, self.seconds_before = time.perf_counter(), Counter(STOPWATCH.seconds)
        with STOPWATCH.phase("setup"):
            unknowns = _unknowns(model, conditions, comm)
            self.loading = loading = Loading(conditions, unknowns, model)
            self.potential = Potential(model, unknowns, loading)
            self.measurer = Measurer(self.potential, loading)
            self.stepper = Stepper(self.potential, conditions, solver)
        self.corners: list[Row] = []
        self._lengths: StepLengths | None = None
        self.destroyers = ExitStack()
        self.destroyers.callback(self.stepper.newton.destroy)

    def __enter__(self) -> "Solution":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        # Destroying is collective, and would wait for ever for ranks that have not failed.
        if error is None or is_shared(error, self._comm):
            self.destroyers.close()
        else:
            self.stepper.newton.options.clear()

    def continue_after(self, history: Sequence[Row]) -> None:
        """For a restart. Automatic steps follow from the history alone, and so come out as without it."""
        load, end = self.conditions.load, history[-1]["time"]
        if (tolerance := load.automatic_tolerance) is not None:
            later = [time for time in self.times if time > end * (1 + 1e-13)]
            self.times[:] = [*(row["time"] for row in history), *later]
            self._lengths = StepLengths(tolerance, load, self.potential, self.measurer.loaded._offered)
            for row in history:
                self._lengths.add(row)

    def steps(
        self, done: int = 0, on_converged: Callable[[bool], None] = lambda goes_on: None
    ) -> Iterator[Step]:
        """Those after the first `done`. `on_converged` is told whether the load has kept its pace."""
        potential, handover = self.potential, self.loading.handover
        load, number = self.conditions.load, done
        if not done and load.automatic_tolerance is not None:
            self.continue_after([self.measurer.measure(0, {}).means])
        while (number := number + 1) < len(self.times):
            end = self.times[number]

            def pass_corner(number: int = number) -> None:
                self.corners.append(self.measurer.measure(number, {}).means)

            with threadpool_limits(1):
                if potential.enter_stage(end):
                    with STOPWATCH.phase("preconditioner_setup"):
                        self.stepper.newton.preconditioner.rebuild()
                if self._lengths is not None and load.is_automatic(end):
                    counts = self.stepper.advance_by(self._lengths, end, on_converged, self._row)
                    if potential.state.time != end:
                        self.times.insert(number, end := potential.state.time)
                else:
                    counts = self.stepper.advance(end, on_converged, pass_corner)
                handover.note(handover.standing, end, potential.state.totals, potential.reactions)
                with STOPWATCH.phase("output"):
                    step = self.measurer.measure(number, counts)
            if self._lengths is not None:
                self._lengths.add(step.means)
            yield step

    def _row(self) -> Row:
        with STOPWATCH.phase("output"):
            return self.measurer.measure(0, {}).means
