"""Parts of a communicator, which are made once and freed with it."""

from collections.abc import Callable
from functools import cache

from mpi4py import MPI

# The first rank of each group writes for all, so this bounds how long the others wait.
RANKS_PER_FILE = 32


def file_group(comm: MPI.Comm) -> MPI.Comm:
    """Collective. The consecutive ranks that share a file."""
    return _kept(comm, "file", lambda: comm.Split(comm.rank // RANKS_PER_FILE))


def machine(comm: MPI.Comm) -> MPI.Comm:
    """Collective. The ranks that share this one's memory."""
    return _kept(comm, "machine", lambda: comm.Split_type(MPI.COMM_TYPE_SHARED))


def _kept(comm: MPI.Comm, name: str, make: Callable[[], MPI.Comm]) -> MPI.Comm:
    if comm.size == 1:
        return comm
    if not isinstance(part := comm.Get_attr(_key(name)), MPI.Comm):
        comm.Set_attr(_key(name), part := make())
    return part


@cache
def _key(name: str) -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, part: part.free())
