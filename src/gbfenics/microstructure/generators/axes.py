"""Arguments that take one value for all axes, or one for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError, require_count, require_number

type Lengths = float | Sequence[float] | Floats
type Counts = int | Sequence[int] | Integers


def dimension_of(**arguments: object) -> int:
    """The number of entries in the first argument that is a list; 3 if none is."""
    for name, value in arguments.items():
        if (entries := _entries(value)) is not None:
            if len(entries) not in (2, 3):
                raise InputError(f"{name}: found a list of {len(entries)}; give 2 entries for 2D or 3 for 3D")
            return len(entries)
    return 3


def lengths(name: str, value: Lengths, dimension: int, *, above: float | None = 0) -> Floats:
    entries = _for_each_axis(name, value, dimension)
    for entry in entries:
        require_number(name, entry, above=above)
    return np.array(entries, dtype=np.float64)


def counts(name: str, value: Counts, dimension: int) -> tuple[int, ...]:
    """Python integers, whose product cannot overflow on its way to the cell limit."""
    entries = _for_each_axis(name, value, dimension)
    for entry in entries:
        require_count(name, entry)
    return tuple(map(int, entries))


def _for_each_axis(name: str, value: object, dimension: int) -> list[Any]:
    entries = _entries(value)
    if entries is None:
        return [value] * dimension
    if len(entries) != dimension:
        raise InputError(
            f"{name}: found a list of {len(entries)} for a {dimension}D mesh; give one number, or {dimension}"
        )
    return entries


def _entries(value: object) -> list[Any] | None:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else None
