"""The memory of a problem. One that cannot fit is refused before the system kills it without a word."""

import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from mpi4py import MPI

from gbfenics.arrays import Integers
from gbfenics.errors import InputError
from gbfenics.fem.model import Model
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.parallel import together
from gbfenics.ranks.groups import machine

# Lower bounds, in bytes, a half to nine tenths of measured peaks: a run that would fit must never be refused.
PER_RANK = 150e6
PER_DISPLACEMENT = 2500
PER_SLIP = 550
PER_BLOCK_ENTRY = 24
PER_FACTOR_ENTRY = 8
LARGEST_INDEX = 2**31 - 1


@dataclass(frozen=True)
class Footprint:
    """In bytes: what every rank holds, and what the ranks divide among them."""

    each: float
    divided: float

    def for_one_of(self, n_ranks: int) -> float:
        return self.each + self.divided / n_ranks


_IS_ENFORCED = ContextVar("memory limit", default=True)


@contextmanager
def for_another_machine() -> Iterator[None]:
    """Inside, no problem is too large for this one."""
    outer = _IS_ENFORCED.set(False)
    try:
        yield
    finally:
        _IS_ENFORCED.reset(outer)


def least_footprint(model: Model, linear_solver: str) -> tuple[float, Footprint]:
    """With about the number of unknowns."""
    microstructure = model.microstructure
    vertices, dimension = len(microstructure.points), microstructure.dimension
    displacements = vertices * dimension * (1 if model.displacement_degree == 1 else 0.7 * 2**dimension)
    mesh = microstructure.cells.nbytes + microstructure.points.nbytes
    if model.is_plain_cell and linear_solver != "direct":
        # Each voxel has slips of its own, and the displacements have no matrix.
        slips = len(microstructure.cells) * model.n_slips
        divided = (PER_SLIP + PER_BLOCK_ENTRY * model.n_slips) * slips
        return displacements + slips, Footprint(PER_RANK + 3 * mesh, divided)
    sharing = _grains_at_vertices(microstructure)
    slips = int(sharing.sum()) * model.n_slips
    shared = (
        PER_DISPLACEMENT * dimension / 3 * displacements
        + (PER_SLIP + PER_BLOCK_ENTRY * model.n_slips) * slips
        # A vertex's block is dense over all the grains there.
        + PER_FACTOR_ENTRY * model.n_slips**2 * float(sharing @ (sharing - 1)) * (linear_solver != "direct")
    )
    if linear_solver == "direct":
        per_vertex = displacements / vertices + model.n_slips
        shared += (
            PER_FACTOR_ENTRY * per_vertex**2 * (8 * vertices ** (4 / 3) if dimension == 3 else 30 * vertices)
        )
    return displacements + slips, Footprint(PER_RANK + 3 * mesh, shared)


def require_memory(model: Model, linear_solver: str, comm: MPI.Comm) -> None:
    """Collective."""
    (unknowns, least), neighbours = least_footprint(model, linear_solver), machine(comm).size
    for_one = least.for_one_of(comm.size)
    with together(comm):
        if unknowns > LARGEST_INDEX:
            raise InputError(
                f"mesh: {unknowns:,.0f} unknowns are past the limit of {LARGEST_INDEX:,}; use a coarser mesh"
            )
        if _IS_ENFORCED.get() and for_one > (available := _available(neighbours)):
            other = ", or the iterative solver" if linear_solver == "direct" else ""
            raise InputError(
                f"mesh: about {unknowns:,.0f} unknowns need at least {for_one / 1e9:.1f} GB "
                f"of memory for each rank, and there is {available / 1e9:.1f} GB; "
                f"use a coarser mesh, more machines{other}"
            )


def has_room(footprint: Footprint, comm: MPI.Comm) -> bool:
    """Collective."""
    return bool(
        comm.allreduce(footprint.for_one_of(comm.size) <= _available(machine(comm).size), op=MPI.LAND)
    )


def peak_so_far() -> float:
    """Of this process, in bytes. What `getrusage` says may be the peak of its parent."""
    with suppress(OSError, IndexError):
        return 1024.0 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1.0 if sys.platform == "darwin" else 1024.0)


def _grains_at_vertices(microstructure: Microstructure) -> Integers:
    """Each has a slip node there. Only the corners on boundaries are sorted, which keeps this small."""
    grains = np.searchsorted(microstructure.grain_ids, microstructure.cell_grains)
    one_grain = np.zeros(len(microstructure.points), dtype=np.int64)
    for corners in microstructure.cells.T:
        one_grain[corners] = grains
    others = np.empty(0, dtype=np.int64)
    for corners in microstructure.cells.T:
        is_other = one_grain[corners] != grains
        others = np.union1d(others, corners[is_other] * microstructure.n_grains + grains[is_other])
    return 1 + np.bincount(others // microstructure.n_grains, minlength=len(one_grain))


def _available(n_ranks: int) -> float:
    """For one of the ranks on this machine, within the limits of a container or a batch job."""
    limits = [psutil.virtual_memory().available / n_ranks + psutil.Process().memory_info().rss]
    for path in _limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()) / n_ranks)
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Of this process's control group and of all above it. Version 1 has a line for each controller."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        for folder in (Path(group), *Path(group).parents):
            if not controllers:
                yield Path(f"/sys/fs/cgroup{folder}/memory.max")
            elif "memory" in controllers.split(","):
                yield Path(f"/sys/fs/cgroup/{controllers}{folder}/memory.limit_in_bytes")
