"""A result as the backward sweep needs it."""

from dataclasses import dataclass

from gbfenics.arrays import Floats


@dataclass(frozen=True)
class Weighted:
    """A result that is linear in these, at the end of the last step. Each is this rank's share of weights."""

    totals: Floats | float = 0.0
    cell_means: Floats | float = 0.0
    reactions: Floats | None = None
