"""The cycles of a load, as ranges of steps."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral
from typing import NamedTuple

import numpy as np
from pandas import DataFrame

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.storage.loaded import Loaded
from gbfenics.viewing.snapshot import Snapshot

# A change of less than this share of a quantity's range is the solver's noise.
NOISE = 1e-3


class Cycle(NamedTuple):
    """`stored` are its steps with fields, ends included."""

    number: int
    stored: list[int]

    @property
    def columns(self) -> dict[str, int]:
        return {"cycle": self.number, "first_step": self.stored[0], "last_step": self.stored[-1]}


def turns(values: Floats) -> list[int]:
    """The rows at which a quantity turns back. Where it dwells there, the last."""
    noise, found, extreme, sign = NOISE * np.ptp(values), [], 0, 0.0
    for row, value in enumerate(values):
        change = value - values[extreme]
        if not sign:
            extreme, sign = (row, np.sign(change)) if abs(change) > noise else (0, 0.0)
        elif sign * change >= -NOISE * noise:
            extreme = row
        elif -sign * change > noise:
            found.append(extreme)
            extreme, sign = row, -sign
    return found


def _driven(path: DataFrame, loaded: Loaded) -> Floats:
    """The temperature if that goes back and forth, and otherwise what the load prescribes."""
    if "temperature" in path and len(turns(temperatures := path["temperature"].to_numpy(float))) > 1:
        return temperatures
    return np.nan_to_num(
        path[loaded.motion if loaded.answer == loaded.force else loaded.force].to_numpy(float)
    )


def cycles_of(
    snapshot: Snapshot, history: DataFrame, loaded: Loaded, ends: Sequence[int] | None, *, needs_turns: bool
) -> list[Cycle]:
    """`ends` are the steps between the cycles; by default every other turn of the load."""
    stored, path = list(snapshot.stored("fields")), snapshot.path_of_load(history)
    values, last = _driven(path, loaded), int(history["step"].iloc[-1])
    rows = turns(values)
    if ends is None:
        peaks = rows[::2]
        if peaks and len(rows) % 2 == 0:
            # The run may end at a peak, which then is as high as the one before.
            high, low = values[rows[-2:]]
            peaks += [len(values) - 1] * bool((values[-1] - low) / (high - low) > 1 - NOISE)
        if len(peaks) < 2:
            raise InputError(
                f"{snapshot.directory}: its load has no whole cycle from one peak to the next; run more "
                f"cycles, or give the steps at which they begin and end, as in cycles=[0, {last}]"
            )
        needed = rows[: 2 * len(peaks) - 1] if needs_turns else [row for row in peaks if row in rows]
        ends = path["step"][peaks].tolist()
    else:
        ends = _checked(ends, last)
        needed = [row for row in rows if needs_turns and ends[0] < path["step"][row] <= ends[-1]]
    for row in needed:
        if (time := path["time"][row]) not in history["time"].to_numpy():
            raise InputError(
                f"{snapshot.directory}: the load turns at time {time:g}, inside step {path['step'][row]}, "
                "where no fields are stored; run the case with steps that end where the load turns"
            )
    if missing := sorted({*ends, *path["step"][needed].tolist()} - {*stored}):
        raise InputError(
            f"{snapshot.directory}: step {missing[0]} has no fields, and a cycle ends or turns there; "
            "run the case again with output.fields_every = 1"
        )
    return [
        Cycle(number, [step for step in stored if first <= step <= end])
        for number, (first, end) in enumerate(pairwise(ends), 1)
    ]


def _checked(ends: Sequence[int], last: int) -> list[int]:
    steps = list(ends) if isinstance(ends, Sequence | np.ndarray) else []
    is_whole = len(steps) > 1 and all(isinstance(step, Integral) for step in steps)
    if not is_whole or steps[0] < 0 or steps[-1] > last or min(np.diff(steps)) <= 0:
        raise InputError(
            f"cycles: found {ends!r}; give two or more rising steps from 0 to {last}, which bound them"
        )
    return [int(step) for step in steps]
