"""Carries errors out of the functions that PETSc calls, and keeps the ranks in step as it does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from gbfenics.arrays import Floats
from gbfenics.parallel import is_shared, share
from gbfenics.stopwatch import STOPWATCH

# A long linear solve looks for Ctrl-C after so many applications of an operator.
CALLS_BETWEEN_MEETINGS = 20


class Guard:
    """petsc4py turns what a callback raises into an error code, and leaves the solver unfit for more.

    So an error of all ranks is kept, and the callbacks idle until PETSc returns. One that the other
    ranks know nothing of must leave at once, since they are not going to meet this one again.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        self.error: BaseException | None = None

    def __call__(self, callback: Callable[..., Any], otherwise: Any = None) -> Callable[..., Any]:
        def guarded(*arguments: Any) -> Any:
            if self.error is None:
                try:
                    return callback(*arguments)
                except BaseException as error:
                    self.error = error
                    if not is_shared(error, self.comm):
                        raise
            return otherwise

        return guarded

    @contextmanager
    def raising_afterwards(self) -> Iterator[None]:
        self.error = None
        try:
            yield
        except PETSc.Error:
            if self.error is None:
                raise
        if self.error is not None:
            raise self.error


class Shell:
    """Presents a function of arrays to PETSc, as a matrix or as a preconditioner."""

    def __init__(self, function: Callable[[Floats, Floats], None], phase: str, guard: Guard) -> None:
        self._function, self._phase, self._guard, self._calls = function, phase, guard, 0
        self._guarded = guard(self._call)

    def _call(self, x: Floats, y: Floats) -> None:
        self._calls += 1
        if self._calls % CALLS_BETWEEN_MEETINGS == 0:
            share(self._guard.comm, None)
        with STOPWATCH.phase(self._phase):
            self._function(x, y)

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._guarded(x.array_r, y.array_w)
        if self._guard.error is not None:
            y.array_w[:] = np.nan  # Every Krylov method stops at this.

    mult = apply
