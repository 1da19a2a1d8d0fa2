"""From the labels that a file gives its nodes, cells and grains to positions in arrays."""

import numpy as np

from gbfenics.arrays import Integers


class Labels:
    """Labels in any order and with any gaps."""

    def __init__(self, labels: Integers) -> None:
        self._order = np.argsort(labels, kind="stable")
        self._sorted = labels[self._order]

    def repeated(self) -> int | None:
        """The position of a label that was given before, if there is one."""
        again = self._order[1:][self._sorted[1:] == self._sorted[:-1]]
        return int(again.min()) if again.size else None

    def find(self, wanted: Integers) -> Integers:
        """The position of each wanted label; -1 where there is none."""
        if not len(self._sorted):
            return np.full(wanted.shape, -1)
        last = len(self._sorted) - 1
        # Most files count without gaps, which needs no search.
        at = np.clip(wanted - self._sorted[0], 0, last)
        if (missed := self._sorted[at] != wanted).any():
            at[missed] = np.minimum(np.searchsorted(self._sorted, wanted[missed]), last)
        return np.where(self._sorted[at] == wanted, self._order[at], -1)

    def find_run(self, first: int, last: int, step: int) -> Integers:
        """The positions of those labels in a run that exist. A vast run is never written out."""
        span = slice(np.searchsorted(self._sorted, first), np.searchsorted(self._sorted, last, "right"))
        if (last - first) // step >= span.stop - span.start:
            return self._order[span][(self._sorted[span] - first) % step == 0]
        found = self.find(np.arange(first, last + 1, step))
        return found[found >= 0]


def row_keys(rows: Integers) -> Integers:
    """One integer for each row of node positions, equal only for rows of the same nodes in any order."""
    rows = np.sort(rows, axis=1)
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def joined(arrays: list[Integers]) -> Integers:
    return np.concatenate(arrays) if arrays else np.zeros(0, dtype=np.int64)
