"""Tables with a row for each grain, and how their rows meet the grains of a mesh."""

from dataclasses import dataclass, field

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.labels import Labels
from gbfenics.microstructure.readers.shared.lines import listed


@dataclass
class GrainTable:
    """Orientations, phases or both. `ids` is None where only the order of rows is known.

    `counts_from` is the number that the tool which reads such rows gives to the first of them.
    """

    format: str
    ids: Integers | None
    matrices: Floats | None = None
    phases: Integers | None = None
    notes: list[str] = field(default_factory=list)
    counts_from: int = 1

    def __len__(self) -> int:
        return next(len(column) for column in (self.matrices, self.phases) if column is not None)

    def numbered(self, first_id: int) -> Integers:
        """The id of each row if the lowest is `first_id`."""
        return np.arange(len(self)) + first_id if self.ids is None else self.ids - self.ids.min() + first_id

    def rows_for(self, grain_ids: Integers, first_id: int | None) -> tuple[Integers, list[str]]:
        """The row of each grain, and notes on how it was found."""
        notes = []
        if first_id is not None:
            ids = self.numbered(first_id)
            notes.append(f"The first entry of the table belongs to grain {first_id}.")
        elif self.ids is not None:
            ids = self.ids
        else:
            ids = self._implied_ids(np.unique(grain_ids))
            notes.append(f"The table has no ids: its rows belong to grains {listed(ids, 4)}.")
        rows = Labels(ids).find(grain_ids)
        if (rows < 0).any():
            raise InputError(
                f"no entry for grain {listed(grain_ids[rows < 0])}: the {len(ids)} entries run from "
                f"{ids.min()} to {ids.max()}, the grains from {grain_ids.min()} to {grain_ids.max()}; add "
                "the entries, or if the two count differently give first_id, the grain id of the first entry"
            )
        if unused := len(ids) - len(np.unique(rows)):
            notes.append(f"Entries that belong to no grain of the mesh are not used: {unused} of {len(ids)}.")
        return rows, notes

    def _implied_ids(self, grains: Integers) -> Integers:
        """Ids for bare rows, where only one numbering uses the last row for the last grain."""
        if len(self) == len(grains):
            return grains
        first = int(grains[-1]) - len(self) + 1
        if first == min(grains[0], 1) and first >= 0:
            return self.numbered(first)
        mend = "give one row for each grain"
        if len(self) > len(grains):
            mend += ", or give first_id, the grain id of the first row (usually 0 or 1)"
        raise InputError(
            f"{len(self)} orientations for {len(grains)} grains with ids from {grains[0]} to "
            f"{grains[-1]}; {mend}"
        )


def require_distinct(ids: Integers, lines: Integers) -> None:
    if (row := Labels(ids).repeated()) is not None:
        raise InputError(
            f"line {lines[row]}: grain {ids[row]} was listed before; give one row for each grain"
        )
