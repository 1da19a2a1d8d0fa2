"""Keeping ranks in step when one of them fails."""

import sys
import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from types import TracebackType
from typing import Any, NamedTuple

from mpi4py import MPI

from gbfenics.errors import ConvergenceError
from gbfenics.interrupts import SIGNALS, raising

PATIENCE_SECONDS = 10
# A launcher that hears of an abort drops whatever output it has not yet passed on.
LAST_WORDS_SECONDS = 0.5


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Collective: an error or a signal on any rank is raised on all. The body must not communicate."""
    failure: BaseException | None = None
    if SIGNALS.waiting is not None:
        share(comm, None)
    try:
        with raising(at_once=True):
            yield
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        failure = error
    share(comm, failure)


def share(comm: MPI.Comm, failure: BaseException | None) -> None:
    """Collective. If any rank has a failure, all raise that of the first; a signal goes before an error."""
    failure = SIGNALS.waiting or failure
    any_failure = array("b", [failure is not None])
    comm.Allreduce(MPI.IN_PLACE, any_failure, op=MPI.MAX)
    if not any_failure[0]:
        return
    mine = None if failure is None else _Report.of(failure)
    first = min(filter(None, comm.allgather(mine)), key=lambda report: report.is_error)
    if failure is None or first[:3] != _Report.of(failure)[:3]:
        failure = first.rebuilt()
    if not first.is_error and SIGNALS.is_installed:
        SIGNALS.waiting = failure
    vars(failure)["_is_shared"] = True
    raise failure


def is_shared(error: BaseException, comm: MPI.Comm) -> bool:
    """Whether all ranks are known to be raising it, so that they may still communicate."""
    return comm.size == 1 or isinstance(error, ConvergenceError) or "_is_shared" in vars(error)


class _Report(NamedTuple):
    """An error as plain data. `classes` names its class and the bases of that, each by module and name."""

    is_error: bool
    classes: list[tuple[str, str]]
    message: str
    arguments: tuple[Any, ...]

    @classmethod
    def of(cls, error: BaseException) -> "_Report":
        arguments = error.args
        if isinstance(error, OSError) and error.errno is not None and error.filename is not None:
            arguments = (error.errno, error.strerror, str(error.filename))
        if not all(type(argument) in (str, int, float, bytes) for argument in arguments):
            arguments = (str(error),)
        classes = [(kind.__module__, kind.__qualname__) for kind in type(error).__mro__]
        return cls(isinstance(error, Exception), classes, str(error), arguments)

    def rebuilt(self) -> BaseException:
        """Of the nearest class that this rank has, and that gives the same words."""
        for module, name in self.classes:
            with suppress(Exception):
                kind: Any = reduce(getattr, name.split("."), sys.modules[module])
                for make in (lambda k=kind: k(*self.arguments), lambda k=kind: k.__new__(k, self.message)):
                    with suppress(Exception):
                        if isinstance(error := make(), BaseException) and str(error) == self.message:
                            return error
        return RuntimeError(self.message)


class _AbortingHook:
    def __init__(self) -> None:
        self.previous = sys.excepthook

    def __call__(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        self.previous(kind, error, trace)
        _abort(130 if issubclass(kind, KeyboardInterrupt) else 1)


def _abort(code: int) -> None:
    sys.stderr.flush()
    time.sleep(LAST_WORDS_SECONDS)
    MPI.COMM_WORLD.Abort(code)


def abort_on_uncaught_error() -> None:
    """Without this, a rank that dies leaves the others waiting for it."""
    if MPI.COMM_WORLD.size > 1 and not isinstance(sys.excepthook, _AbortingHook):
        sys.excepthook = _AbortingHook()


def stop_all(message: str, code: int) -> None:
    """Prints an error once if every rank has it. If the others do not turn up, it takes them down."""
    comm = MPI.COMM_WORLD
    meeting, deadline = comm.Ibarrier(), time.monotonic() + PATIENCE_SECONDS
    while not (met := meeting.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    if comm.rank == 0 or not met:
        print(message, file=sys.stderr, flush=True)
    if not met:
        _abort(code)
