"""How long an automatic step may be.

A step's error is judged by how far the curve leaves the straight line of the step before. That bounds both
the error of implicit Euler's method and that of joining the points by straight lines.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import ConvergenceError
from gbfenics.fem.discrete_potential import Potential
from gbfenics.loading.described import Load
from gbfenics.simulation.recording.measurer import Row
from gbfenics.storage.loaded import Loaded

# The errors of several steps add up at a knee, so each may have only this share of the tolerance. Under a
# tolerance below the second number the knee takes more steps, and the share falls in proportion.
SHARE_OF_A_STEP, FULL_SHARE_FROM = 0.16, 0.01
# Flow makes a force forget its errors, so in a fully plastic step they count for only this much.
FLOWING = 0.1
# A step is planned for this share of what it may have, so that few have to be solved again.
AIM = 0.7
MOST_GROWTH, MOST_SHRINKAGE = 2, 8
# The curvature is expected to go on changing as it did, within these factors on a step's length.
TREND = (0.4, 1.4)
# Below the yield of most metals.
FIRST_STRAIN = 1e-4
# Slip is held against so many elastic strains, and weighted so that under tension the stress decides.
SLIP_SCALE, SLIP_WEIGHT = 5, 0.25
# A force or a motion below this share of the elastic strain is too small to resolve.
NEGLIGIBLE = 1e-3
# At finite strain the lattice lags by a step, which no bend shows. So a step's strain is at most so many
# times the tolerance.
MOST_FINITE_STRAIN = 2
# Lengths come from a ladder with so many rungs to each doubling, so that round-off cannot change them.
RUNGS = 4
# As a share of the time.
SHORTEST = 1e-12


class _Point(NamedTuple):
    """A row of the history, with all values as strains.

    Attributes:
        curve: The forces of the loaded quantities, and their motions.
        peaks: The largest force, motion and elastic strain so far.
        slip_at_corner: The accumulated slip at the last corner before this point.
    """

    time: float
    curve: Floats
    slip: float
    peaks: Floats
    slip_at_corner: float


class StepLengths:
    """Not collective. It reads only the history, which is the same on all ranks and after a restart."""

    def __init__(self, tolerance: float, load: Load, potential: Potential, loaded: Sequence[Loaded]) -> None:
        model, volume = potential.model, potential.body.volume
        self._allowed = SHARE_OF_A_STEP * tolerance * min(1, tolerance / FULL_SHARE_FROM)
        self._corners = load.step_times
        self._most_strain = MOST_FINITE_STRAIN * tolerance if model.is_finite else math.inf
        self._stiffness = model.shear_modulus * volume
        self._columns = [[offer.force for offer in loaded], [offer.motion for offer in loaded]]
        lengths = np.array([1 if o.component or "_turn_" in o.motion else model.extent.max() for o in loaded])
        sections = np.where([bool(offer.component) for offer in loaded], 1, volume / lengths)
        self._units = np.array([model.shear_modulus * sections, lengths])
        self._points: deque[_Point] = deque(maxlen=8)
        self._corner = 0.0

    def add(self, row: Row) -> None:
        self._points.append(self._point(row))

    @property
    def usual(self) -> float:
        """The longest of the last few steps since a corner."""
        steps = pairwise(self._points)
        since = self._corners[np.searchsorted(self._corners, self._points[-1].time, side="right") - 1]
        return max((b.time - a.time for a, b in steps if a.time >= since), default=0.0)

    def first_try(self, corner: float, strain_rate: float, jump: float) -> float:
        """The end of the next step. The load's strain rate has just changed by `jump`."""
        *_, oldest, older, old, last = None, None, None, *self._points
        self._corner, strain_rate = corner, strain_rate or 1e-300
        if old is None or not last.peaks[2]:
            return self._end_after(min(FIRST_STRAIN / strain_rate, (corner - last.time) / 4))
        before = last.time - old.time
        length = before * self._change(self._error(older, old, last), old)
        if older is not None and not (self._is_corner(older) or self._is_corner(old)):
            earlier = (old.time - older.time) * self._change(self._error(oldest, older, old), older)
            length *= np.clip(length / earlier, *TREND)
        length = min(length, MOST_GROWTH * before)
        if jump and self._is_corner(last):
            elastic, slip_rate = last.peaks[2], (last.slip - old.slip) / before or 1e-300
            while_elastic = elastic * min(
                AIM * self._allowed * SLIP_SCALE / 2 / slip_rate, 0.25 / strain_rate
            )
            length = min(length, max(AIM * self._allowed * elastic / jump, while_elastic))
        return self._end_after(min(length, self._most_strain / strain_rate))

    def next_try(self, row: Row) -> float | None:
        """None if the step to this row is short enough, and otherwise an earlier end for it."""
        *_, old, last = None, *self._points
        if (error := self._error(old, last, new := self._point(row))) <= self._allowed:
            return None
        return self._end_after((new.time - last.time) * max(self._change(error, last), 1 / MOST_SHRINKAGE))

    def _point(self, row: Row) -> _Point:
        # The rows of an earlier release may lack a value.
        curve = np.nan_to_num([[row[name] for name in names] for names in self._columns]) / self._units
        peaks = np.append(np.abs(curve).max(axis=1), math.sqrt(abs(row["elastic_energy"]) / self._stiffness))
        slip_at_corner = 0.0
        if self._points:
            last = self._points[-1]
            peaks = np.maximum(peaks, last.peaks)
            slip_at_corner = last.slip if self._is_corner(last) else last.slip_at_corner
        return _Point(row["time"], curve, row["accumulated_slip"], peaks, slip_at_corner)

    def _is_corner(self, point: _Point) -> bool:
        return bool(self._corners[np.searchsorted(self._corners[:-1], point.time)] == point.time)

    def _error(self, old: _Point | None, last: _Point, new: _Point) -> float:
        """Of the step from `last` to `new`, as a share of the largest values so far."""
        ratio = 0.0 if old is None else (new.time - last.time) / (last.time - old.time)
        old = old or last
        # Free expansion stores no energy but round-off.
        elastic = max(new.peaks[2], 1e-6 * new.peaks[1], 1e-300)
        slips = new.slip - last.slip, ratio * (last.slip - old.slip)
        bends = np.abs(new.curve - last.curve - ratio * (last.curve - old.curve)).max(axis=1)
        scales = np.maximum(new.peaks[:2], NEGLIGIBLE * elastic)
        force, motion = bends / scales
        rise = np.abs(new.curve - last.curve)[0].max() / scales[0] * SLIP_SCALE / 2 * elastic
        error = max(
            force * (FLOWING + (1 - FLOWING) * rise / (rise + abs(slips[0]) + 1e-300)),
            motion,
            # Heating may make grains yield and leave no trace in the means.
            SLIP_WEIGHT * abs(slips[0] - slips[1]) / (SLIP_SCALE * elastic + new.slip - new.slip_at_corner),
        )
        if self._is_corner(last) or not last.peaks[2]:
            # The curve has a corner of its own here, and goes on straight if little slips on either side.
            return min(error, 2 * max(slips) / (SLIP_SCALE * elastic))
        return float(error)

    def _change(self, error: float, start: _Point) -> float:
        """The factor on a step's length that would bring its error to the aim."""
        return (AIM * self._allowed / max(error, 1e-3 * self._allowed)) ** (
            1 if self._is_corner(start) else 0.5
        )

    def _end_after(self, length: float) -> float:
        start, corner = self._points[-1].time, self._corner
        if length < SHORTEST * (start or corner):
            raise ConvergenceError(
                f"at time {start:g} the curve jumps, and no step is short enough for load.step_tolerance"
            )
        span = corner - self._corners[np.searchsorted(self._corners, corner) - 1]
        length = span * 2 ** (round(RUNGS * math.log2(min(length / span, 2))) / RUNGS)
        # No sliver is left before the corner.
        count = math.ceil((corner - start) / length - 0.05)
        return corner if count <= 1 else float(start + (length if count > 2 else (corner - start) / 2))
