"""Parallel numbers for things that are named by integer keys."""

from collections.abc import Callable

import numpy as np
from dolfinx.common import IndexMap
from mpi4py import MPI

from gbfenics.arrays import Integers


class Numbering:
    """Collective. Each rank lists the keys that it uses and their owners, in any order and with repeats.

    Local numbers run over the owned keys, sorted or as `arrange` permutes them, and then the ghosts.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        keys: Integers,
        owner_of: Callable[[Integers], Integers],
        arrange: Callable[[Integers], Integers] | None = None,
    ) -> None:
        used = np.unique(keys)
        owners = owner_of(used)
        asked = [used[owners == rank] for rank in range(comm.size)]
        requests = comm.alltoall(asked)
        owned = np.unique(np.concatenate(requests))
        order = np.arange(len(owned)) if arrange is None else arrange(owned)

        self.n_owned = len(owned)
        self.starts = np.concatenate([[0], np.cumsum(comm.allgather(self.n_owned))])
        numbers = self.starts[comm.rank] + np.argsort(order)
        answers = comm.alltoall([numbers[np.searchsorted(owned, request)] for request in requests])

        others = [rank for rank in range(comm.size) if rank != comm.rank]
        self.keys = np.concatenate([owned[order], *(asked[rank] for rank in others)])
        self.global_numbers = np.concatenate([np.sort(numbers), *(answers[rank] for rank in others)])
        self.owners = np.searchsorted(self.starts, self.global_numbers, side="right") - 1
        self._comm = comm
        self._by_key = np.argsort(self.keys)
        self._sorted_keys = self.keys[self._by_key]

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, keys: Integers) -> Integers:
        """The local numbers of keys that this rank listed."""
        return self._by_key[np.searchsorted(self._sorted_keys, keys)]

    def index_map(self) -> IndexMap:
        """Collective."""
        ghosts = slice(self.n_owned, None)
        return create_index_map(self._comm, self.n_owned, self.global_numbers[ghosts], self.owners[ghosts])


def create_index_map(comm: MPI.Comm, n_owned: int, ghosts: Integers, owners: Integers) -> IndexMap:
    return IndexMap(comm, n_owned, ghosts.astype(np.int64), owners.astype(np.int32), 1202)
