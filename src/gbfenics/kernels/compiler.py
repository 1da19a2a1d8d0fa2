"""Compiles kernels: each once, and several at a time where they are known in advance."""

import gc
import json
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from gbfenics.kernels import cache, toolchain
from gbfenics.parallel import share, together
from gbfenics.stopwatch import STOPWATCH

SECONDS_BETWEEN_REPORTS = 3
# A compiler may take several hundred MB, and a container may see many more cores than it can use.
MOST_COMPILERS = 8


@dataclass(frozen=True)
class Job:
    """`write` gives a kernel's C text and the facts about it. It is called only if the cache lacks `key`."""

    key: str
    write: Callable[[], tuple[str, dict[str, Any]]]

    @property
    def home(self) -> Path:
        return cache.home_of(self.key)

    def finished(self) -> Path:
        if not self.home.exists():
            batch = _BATCH.get() or _Batch(lambda text: None)
            batch.waiting[self.home] = self
            batch.build()
        return self.home


def ordered(job: Job) -> Job:
    """Inside `compiling`, a new kernel waits for others to be built with, at most until it is used."""
    if (batch := _BATCH.get()) is not None and not job.home.exists():
        batch.waiting[job.home] = job
    return job


def build_ordered(comm: MPI.Comm) -> None:
    """Collective. Builds the waiting kernels side by side, and raises any failure on all ranks."""
    # None begins until all have ordered, or a slow rank would find kernels done and announce too few.
    share(comm, None)
    with together(comm):
        if (batch := _BATCH.get()) is not None:
            batch.build()


@contextmanager
def compiling(say: Callable[[str], None]) -> Iterator[None]:
    """Gathers new kernels, and reports their progress through `say`."""
    outer = _BATCH.set(_Batch(say))
    try:
        yield
    finally:
        _BATCH.reset(outer)


@dataclass
class _Batch:
    """The kernels that this rank lacks. Ranks share them out through the locks of the cache."""

    say: Callable[[str], None]
    waiting: dict[Path, Job] = field(default_factory=dict)
    last_report: float | None = None

    def build(self) -> None:
        jobs, self.waiting = list(self.waiting.values()), {}
        if not jobs:
            return
        toolchain.require_compiler()
        kernels = f"kernel{'s' * (len(jobs) > 1)}"
        ending = f"{kernels}, which later runs will reuse" if self.last_report is None else f"more {kernels}"
        self._report(f"compiling {len(jobs)} {ending}")
        # The second round waits for what other processes had begun, and takes over if they died.
        for wait in (False, True):
            with STOPWATCH.phase("compile"), ThreadPoolExecutor(_spare_cores()) as compilers:
                started = []
                for job in jobs:
                    started.append(_start(job, compilers, wait=wait))
                    self._report_progress(jobs)
                for future in filter(None, started):
                    future.result()
                    self._report_progress(jobs)

    def _report_progress(self, jobs: list[Job]) -> None:
        done = sum(job.home.exists() for job in jobs)
        if time.monotonic() - (self.last_report or 0) > SECONDS_BETWEEN_REPORTS and done < len(jobs):
            self._report(f"compiled {done} of {len(jobs)}")

    def _report(self, text: str) -> None:
        self.last_report = time.monotonic()
        self.say(text)


_BATCH: ContextVar[_Batch | None] = ContextVar("batch", default=None)


def _start(job: Job, compilers: ThreadPoolExecutor, *, wait: bool) -> Future[None] | None:
    """Writes the kernel here, and leaves its lock to the thread that waits for the C compiler."""
    with ExitStack() as claim:
        if job.home.exists() or not claim.enter_context(cache.claim(job.home, wait=wait)):
            return None
        with _without_collections():
            text, facts = job.write()
        return compilers.submit(_compile, text, facts, job.home, claim.pop_all())


def _compile(text: str, facts: dict[str, Any], home: Path, claim: ExitStack) -> None:
    with claim, cache.building(home) as scratch:
        (scratch / "kernel.c").write_text(text, encoding="utf-8")
        (scratch / "facts.json").write_text(json.dumps(facts))
        toolchain.compile_library(scratch / "kernel.c", scratch / "kernel.so")


@contextmanager
def _without_collections() -> Iterator[None]:
    """UFL makes millions of objects, and the collector would scan them over and over."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _spare_cores() -> int:
    """This rank's share, as if all ranks were on one machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores // MPI.COMM_WORLD.size, MOST_COMPILERS))
