"""Names for the array types used throughout, and quick access to the places of an array."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

type MeanCompliance = tuple[Integers, Floats]
"""The places of a periodic cell's mean strain, which the displacement block leaves out, and their inverse."""


def as_slice(places: Integers) -> slice | Integers:
    """A slice if the places follow one another, since that needs no copy; otherwise the flattened places."""
    flat = places.ravel()
    return slice(flat[0], flat[-1] + 1) if len(flat) and (np.diff(flat) == 1).all() else flat


def add_at(array: Floats, places: slice | Integers, values: Floats) -> None:
    if isinstance(places, slice):
        array[places] += values
    else:
        np.add.at(array, places, values)
