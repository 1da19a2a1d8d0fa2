"""Numbers from lines of text, read fast, with the line named when one is wrong."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError

DAMAGED = "mend the file, or write it again"
# Whole numbers stay exact as floats, and cubes of lengths stay finite.
MAX_WHOLE = 2**53
MAX_REAL = 1e90

_WHOLE = re.compile(r"[-+]?[0-9]{1,16}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][-+]?[0-9]+)?")


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:60] + "…")


def listed(items: Sequence[object] | Integers, limit: int = 8) -> str:
    return ", ".join(map(str, items[:limit])) + (
        f" and {len(items) - limit} more" if len(items) > limit else ""
    )


def unused_note(what: str, names: Iterable[object]) -> list[str]:
    """The note on whatever a file holds and its reader passes over; none if that is nothing."""
    distinct = list(dict.fromkeys(names))
    return [f"{what} that are not used: {listed(distinct, 12)}."] if distinct else []


def is_real(word: str) -> bool:
    return _REAL.fullmatch(word) is not None


def real(word: str, line: int) -> float:
    """A number as C or Fortran prints it."""
    value = float(word.lower().replace("d", "e")) if is_real(word) else math.nan
    if not abs(value) <= MAX_REAL:
        raise InputError(f"line {line}: {quoted(word)} is not a finite number; {DAMAGED}")
    return value


def whole(word: str, line: int) -> int:
    if not _WHOLE.fullmatch(word) or abs(int(word)) > MAX_WHOLE:
        raise InputError(f"line {line}: {quoted(word)} is not a whole number of up to 15 digits; {DAMAGED}")
    return int(word)


@dataclass(frozen=True)
class Lines:
    """Lines that are not blank, with their numbers in the file."""

    texts: list[str]
    numbers: Integers

    @classmethod
    def of(cls, text: str, first: int = 1) -> "Lines":
        texts = text.split("\n")
        kept = [index for index, line in enumerate(texts) if line and not line.isspace()]
        return cls([texts[index] for index in kept], np.array(kept, dtype=np.int64) + first)

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice | Integers) -> "Lines":
        texts = (
            self.texts[part] if isinstance(part, slice) else [self.texts[index] for index in part.tolist()]
        )
        return Lines(texts, self.numbers[part])

    def widths(self) -> Integers:
        return np.fromiter((len(text.split()) for text in self.texts), np.int64, len(self))

    def by_width(self) -> list[tuple[int, Integers]]:
        """Each number of words that occurs, and the lines that have it."""
        widths = self.widths()
        return [(int(widths[rows[0]]), rows) for rows in groups(widths)]

    def integers(self, width: int) -> Integers:
        return self._table(width, np.int64)

    def reals(self, width: int) -> Floats:
        return self._table(width, np.float64)

    def labelled_reals(self, width: int) -> tuple[Integers, Floats]:
        """Rows of an id and `width` numbers."""
        table = self.reals(width + 1)
        labels = table[:, 0]
        if (wrong := np.flatnonzero((labels != np.round(labels)) | (np.abs(labels) > MAX_WHOLE))).size:
            whole(self.texts[wrong[0]].split()[0], self.numbers[wrong[0]])
        return labels.astype(np.int64), table[:, 1:]

    def all_integers(self) -> Integers:
        """Every number, however they are spread over the lines."""
        return self._all(np.int64)

    def all_reals(self) -> Floats:
        return self._all(np.float64)

    def _all(self, dtype: type) -> NDArray[Any]:
        if (table := _quickly([" ".join(self.texts)], dtype)) is not None:
            return table.ravel()
        parse = whole if dtype is np.int64 else real
        rows = zip(self.texts, self.numbers.tolist(), strict=True)
        return np.array([parse(word, line) for text, line in rows for word in text.split()], dtype=dtype)

    def _table(self, width: int, dtype: type) -> NDArray[Any]:
        table = _quickly(self.texts, dtype)
        if table is not None and table.shape == (len(self), width):
            return table
        parse = whole if dtype is np.int64 else real
        rows = []
        for text, line in zip(self.texts, self.numbers.tolist(), strict=True):
            words = text.split()
            if len(words) != width:
                raise InputError(f"line {line}: expected {width} numbers, found {quoted(text)}; {DAMAGED}")
            rows.append([parse(word, line) for word in words])
        return np.array(rows, dtype=dtype).reshape(len(self), width)


def _quickly(texts: list[str], dtype: type) -> NDArray[Any] | None:
    """NumPy's reading, or None if it meets anything doubtful."""
    try:
        with warnings.catch_warnings(action="error"):
            table: NDArray[Any] = np.loadtxt(texts, dtype=dtype, ndmin=2, comments=None)
    except (ValueError, OverflowError, Warning):
        return None
    limit = MAX_WHOLE if dtype is np.int64 else MAX_REAL
    return table if table.size and -limit <= table.min() and table.max() <= limit else None


def groups(keys: Integers) -> list[Integers]:
    """The positions of each distinct key, in ascending order of key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
