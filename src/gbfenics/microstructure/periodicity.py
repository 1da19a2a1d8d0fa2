"""Which vertices of a mesh are images of each other, whole periods apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers

# A shift is coded in this base, with a digit for each axis that is half the base for no shift.
BASE = 16


@dataclass(frozen=True, eq=False)
class Periodicity:
    """A mesh that is not periodic has one too, in which each vertex is alone.

    Attributes:
        periods: Along each axis; zero where the mesh does not repeat.
        masters: For each vertex, the lowest among its images.
        shifts: For each vertex, how many periods it lies from its master along each axis.
    """

    periods: Floats
    masters: Integers
    shifts: Integers

    @classmethod
    def absent(cls, points: Floats) -> "Periodicity":
        no_shifts = np.broadcast_to(np.int64(0), points.shape)
        return cls(np.zeros(points.shape[1]), np.arange(len(points)), no_shifts)

    @classmethod
    def of(cls, periods: Floats, points: Floats, labels: Integers) -> "Periodicity":
        """From a label that the images of a vertex share."""
        _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
        shifts = (points - points[first[numbers]]) / np.where(periods > 0, periods, np.inf)
        return cls(periods, first[numbers], shifts.round().astype(np.int64))

    def __bool__(self) -> bool:
        return bool(self.periods.any())

    @property
    def axes(self) -> Flags:
        return self.periods > 0

    @property
    def n_codes(self) -> int:
        return BASE ** len(self.periods) if self else 1

    @property
    def no_shift(self) -> int:
        return (self.n_codes - 1) // (BASE - 1) * (BASE // 2)

    @cached_property
    def ranks(self) -> Integers:
        """Master × `n_codes` + shift. Vertices sort by these as any of their common images do."""
        if not self:
            return self.masters
        return (
            self.masters * self.n_codes + self.no_shift + self.shifts @ BASE ** np.arange(len(self.periods))
        )

    def relative_ranks(self, vertices: Integers) -> Integers:
        """Those of each row's image whose first-ranked vertex is a master."""
        ranks = self.ranks[vertices]
        return ranks - ranks.min(axis=-1, keepdims=True) % self.n_codes + self.no_shift if self else ranks

    def names(self, vertices: Integers) -> Integers:
        """Equal rows for the same edge or facet, and for its images."""
        return np.sort(self.relative_ranks(vertices))

    def wrapped(self, offsets: Floats) -> Floats:
        """The shortest that differ from these by whole periods."""
        return offsets - self.periods * np.round(offsets / np.where(self.axes, self.periods, np.inf))
