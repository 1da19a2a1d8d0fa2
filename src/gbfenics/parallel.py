"""Keeping ranks in step when one of them fails."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

from mpi4py import MPI

from gbfenics.errors import InputError

PATIENCE_SECONDS = 10


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Collective: an error inside, on any rank, is raised on all. The body must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    if not comm.allreduce(failure is not None, op=MPI.LOR):
        return
    kinds = (InputError, OSError, MemoryError, RuntimeError)
    kind = next((k for k, known in enumerate(kinds) if isinstance(failure, known)), len(kinds) - 1)
    reports = comm.allgather(failure and (kind, str(failure)))
    if failure is not None:
        raise failure
    kind, message = next(report for report in reports if report)
    raise kinds[kind](message)


class _AbortingHook:
    def __init__(self) -> None:
        self.previous = sys.excepthook

    def __call__(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        self.previous(kind, error, trace)
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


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
        comm.Abort(code)
