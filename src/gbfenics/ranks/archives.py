"""An array of each name from every rank, in one .npz file for each group of ranks.

A group's first rank keeps the plain names, and the others' begin with their place in the group.
"""

import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.ranks.funnel import Member, funnel

# It is left out of a file with the arrays of a single rank.
COUNT = "ranks"


def write_archive(
    comm: MPI.Comm, arrays: Mapping[str, NDArray], opened: Callable[[], AbstractContextManager[IO[bytes]]]
) -> None:
    """Collective. Only a group's first rank calls `opened`."""

    def write(members: list[Member]) -> None:
        with opened() as file, zipfile.ZipFile(file, "w") as archive:

            def add(name: str, array: NDArray) -> None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)

            if len(members) > 1:
                add(COUNT, np.array(len(members)))
            for place, member in enumerate(members):
                for name in member.layouts:
                    add(_prefix(place) + name, member.next_array())

    funnel(comm, arrays, write)


def ranks_in(path: Path) -> int:
    with np.load(path, allow_pickle=False) as stored:
        return max(int(stored.get(COUNT, 1)), 1)


@contextmanager
def read_archive(path: Path) -> Iterator[Callable[[int, str], NDArray]]:
    """Yields a function from a rank's place in the group, and a name, to that array."""
    with np.load(path, allow_pickle=False) as stored:
        yield lambda place, name: stored[_prefix(place) + name]


def _prefix(place: int) -> str:
    return f"{place}/" if place else ""
