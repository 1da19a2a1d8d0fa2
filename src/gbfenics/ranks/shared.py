"""Large arrays that all ranks need, made and held once on each machine."""

import mmap
from collections.abc import Callable
from contextlib import ExitStack, suppress
from copy import copy
from dataclasses import is_dataclass
from tempfile import NamedTemporaryFile
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.parallel import together
from gbfenics.ranks.groups import machine

SHARED_MEMORY, ALIGNMENT = "/dev/shm", 64


class _Place(NamedTuple):
    shape: tuple[int, ...]
    dtype: str
    offset: int


def made_once[T](comm: MPI.Comm, make: Callable[[], T]) -> T:
    """Collective. `make` gives plain data in dicts and dataclasses, and must not communicate."""
    node, arrays, size = machine(comm), dict[int, NDArray](), 0
    with together(comm):
        made: Any = make() if node.rank == 0 else None
    if node.size == 1:
        return made

    def taken_out(array: NDArray) -> _Place:
        nonlocal size
        arrays[offset := size] = array
        size += (array.nbytes // ALIGNMENT + 1) * ALIGNMENT
        return _Place(array.shape, array.dtype.str, offset)

    made, size = node.bcast((_mapped(made, np.ndarray, taken_out), size))
    memory = _in_common(node, arrays, size) if size else b""
    if memory is None:
        memory = bytearray(size)
        for offset, array in arrays.items():
            np.ndarray(array.shape, array.dtype, memory, offset)[...] = array
        for start in range(0, size, 2**30):
            node.Bcast(memoryview(memory)[start : start + 2**30])
    return _mapped(made, _Place, lambda place: np.ndarray(place.shape, place.dtype, memory, place.offset))


def _mapped(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, kind):
        return change(value)
    if isinstance(value, dict):
        return {key: _mapped(entry, kind, change) for key, entry in value.items()}
    if is_dataclass(value):
        vars(value := copy(value)).update(_mapped(vars(value), kind, change))
    return value


def _in_common(node: MPI.Comm, arrays: dict[int, NDArray], size: int) -> Any:
    """None if the system has no such memory, or too little. A rank that writes there gets its own copy.

    Unlike MPI's shared windows, this needs no collective end: it goes with the last array that uses it.
    """
    memory, name = None, None
    with suppress(OSError), ExitStack() as files:
        if node.rank == 0:
            with suppress(OSError):
                file = files.enter_context(NamedTemporaryFile(prefix="gbfenics-", dir=SHARED_MEMORY))
                for offset, array in arrays.items():
                    file.seek(offset)
                    file.write(np.ascontiguousarray(array).data)
                file.truncate(size)
                name = file.name
        if (name := node.bcast(name)) is not None:
            with suppress(OSError), open(name, "rb") as shared:
                memory = mmap.mmap(shared.fileno(), size, access=mmap.ACCESS_COPY)
        if not node.allreduce(memory is not None, op=MPI.LAND):
            memory = None
    return memory
