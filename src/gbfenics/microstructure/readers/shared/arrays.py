"""Choosing among the named arrays of a file, and checking what they hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.lines import MAX_WHOLE, listed


def whole_ids(values: NDArray[Any], name: str) -> Integers:
    """Ids from an array of any type that holds only whole numbers."""
    with np.errstate(invalid="ignore"):
        if values.dtype.kind in "iubf":
            wide = values.astype(np.float64)
            if ((np.abs(wide) < MAX_WHOLE) & (wide == np.round(wide))).all():
                return values.astype(np.int64)
    raise InputError(f"{name} holds values that are not whole numbers; give an array of ids")


def choose_array(names: Sequence[str], given: str | None, usual: Sequence[str], option: str) -> str:
    """The array that the user named, by its path or the end of it, or else the only one with a usual name."""
    if given is not None and not isinstance(given, str):
        raise InputError(f"{option}: {given!r} is not a name; give one of {listed(names, 20)}")
    wanted = [name.lower().strip("/") for name in (usual if given is None else [given])]
    found = [name for name in names if any(f"/{name.lower()}".endswith(f"/{end}") for end in wanted)]
    if len(found) != 1:
        fault = (
            "cannot tell which array to read" if given is None or found else f"there is no array {given!r}"
        )
        raise InputError(f"{fault}; give {option}, one of: {listed(found or names, 20)}")
    return found[0]


def as_typed(values: Any) -> Floats:
    """The numbers that were typed: single precision stores 0.8 as 0.800000012."""
    return np.array([float(str(value)) for value in values])
