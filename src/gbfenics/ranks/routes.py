"""Sends each row of an array to the rank that needs it."""

import math

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers

# Fibonacci hashing, which spreads keys of any stride evenly.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def swapped(comm: MPI.Comm, flat: NDArray, sent: Integers, received: Integers) -> NDArray:
    """Collective. `flat` holds so many entries for each rank in turn, and the result so many from each."""
    if comm.size == 1:
        return flat
    found = np.empty(received.sum(), flat.dtype)
    comm.Alltoallv([np.ascontiguousarray(flat), sent], [found, received])
    return found


class Routes:
    """Every method is collective. Rows arrive in the order of the ranks that sent them."""

    def __init__(self, comm: MPI.Comm, destinations: Integers) -> None:
        self._comm, self._order = comm, np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    def send(self, rows: NDArray) -> NDArray:
        return self._swap(rows.take(self._order, axis=0), self._sent, self._received)

    def answer(self, rows: NDArray) -> NDArray:
        """From a row for each that has arrived here, to one for each that was sent from here."""
        found = np.empty((len(self._order), *rows.shape[1:]), rows.dtype)
        found[self._order] = self._swap(rows, self._received, self._sent)
        return found

    def _swap(self, rows: NDArray, sent: Integers, received: Integers) -> NDArray:
        width = math.prod(rows.shape[1:])
        flat = swapped(self._comm, rows.ravel(), width * sent, width * received)
        return flat.reshape(received.sum(), *rows.shape[1:])


class Directory:
    """Every method is collective. Ranks hold rows under some keys, and want those under others.

    Neither knows the other, so both turn to the rank that a key hashes to.
    """

    def __init__(self, comm: MPI.Comm, held: Integers, wanted: Integers) -> None:
        self._offers, self._requests = (Routes(comm, _homes(keys, comm.size)) for keys in (held, wanted))
        offered, asked = self._offers.send(held), self._requests.send(wanted)
        order = np.argsort(offered)
        self._is_found = np.isin(asked, offered)
        self._places = order[np.searchsorted(offered, asked[self._is_found], sorter=order)]

    def look_up(self, rows: Floats) -> Floats:
        """From a row for each held key to one for each wanted one, which is nan if no rank holds it."""
        found = np.full((len(self._is_found), *rows.shape[1:]), np.nan)
        found[self._is_found] = self._offers.send(rows)[self._places]
        return self._requests.answer(found)


def _homes(keys: Integers, n_ranks: int) -> Integers:
    return (keys.astype(np.uint64) * _GOLDEN >> np.uint64(32)).astype(np.int64) % n_ranks
