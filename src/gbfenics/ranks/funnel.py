"""Lets one rank of each group write the arrays of all, with only one of theirs in its memory at a time."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.parallel import share
from gbfenics.ranks.groups import file_group


class Layout(NamedTuple):
    shape: tuple[int, ...]
    dtype: str


class Member:
    """A rank of the group, as its writer sees it. `layouts` lists its arrays in the order they come."""

    def __init__(self, layouts: dict[Any, Layout], fetch: Callable[[Any], NDArray]) -> None:
        self.layouts, self._fetch, self._waiting = layouts, fetch, deque(layouts)

    def next_array(self) -> NDArray:
        array = self._fetch(self._waiting[0])
        self._waiting.popleft()
        return array

    def drain(self) -> None:
        while self._waiting:
            self.next_array()


def funnel(comm: MPI.Comm, arrays: Mapping[Any, NDArray], write: Callable[[list[Member]], None]) -> None:
    """Collective. The first rank of each group calls `write`, and an error in that is raised on all ranks."""
    group, failure = file_group(comm), None
    layouts = group.gather({name: Layout(array.shape, array.dtype.name) for name, array in arrays.items()})
    if layouts is None:
        for array in arrays.values():
            group.Send(np.ascontiguousarray(array), 0)
    else:

        def receiver(rank: int) -> Callable[[Any], NDArray]:
            def receive(name: Any) -> NDArray:
                group.Recv(array := np.empty(*layouts[rank][name]), rank)
                return array

            return receive if rank else arrays.__getitem__

        members = [Member(layout, receiver(rank)) for rank, layout in enumerate(layouts)]
        try:
            write(members)
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            failure = error
        for member in members:
            member.drain()
    share(comm, failure)
