"""The errors that gbfenics raises, and the checks that word them."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray


class InputError(ValueError):
    """Input that cannot be solved. The message names the place, the fault and the mend."""


class ConvergenceError(RuntimeError):
    """A load step that did not converge, even after it was cut."""


@contextmanager
def located(prefix: str) -> Iterator[None]:
    """Put a file name or a key path in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The likeliest meaning of a misspelt word, followed by the choices."""
    names = list(choices)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    listed = ", ".join(names[:40]) + (", …" if len(names) > 40 else "")
    return f"did you mean {close[0]!r}? Choose from: {listed}" if close else f"choose from: {listed}"


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"{name}: {value!r} is not known; {suggestion(value, names)}")


def require_number(
    name: str, value: object, *, above: float | None = None, at_least: float | None = None
) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        quotes = ", without quotes" if isinstance(value, str) else ""
        raise InputError(f"{name}: {value!r} is not a finite number; give one{quotes}")
    if above is not None and float(value) <= above:
        raise InputError(f"{name}: {value} is out of range; give a value above {above:g}")
    if at_least is not None and float(value) < at_least:
        raise InputError(f"{name}: {value} is out of range; give {at_least:g} or more")


def require_count(name: str, value: object, *, at_least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name}: {value!r} is not allowed; give a whole number, {at_least} or more")


def finite_array(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> NDArray[np.float64]:
    """A float copy of `value`, checked against `shape`, in which None matches any length."""
    wanted = " × ".join("n" if length is None else str(length) for length in shape)
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name}: not a regular table of numbers; give {wanted} numbers") from None
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        found = " × ".join(map(str, array.shape)) or "one number"
        raise InputError(f"{name}: found {found}; give {wanted} numbers")
    if not np.isfinite(array).all():
        raise InputError(f"{name}: holds nan or inf; give finite numbers")
    return array
