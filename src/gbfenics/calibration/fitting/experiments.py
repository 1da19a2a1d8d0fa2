"""What the runs of an experiment predict for its points, and the exact derivatives of that."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from gbfenics.arrays import Floats
from gbfenics.calibration.cases import Case
from gbfenics.calibration.measurements.measures import measure_of
from gbfenics.calibration.measurements.table import Measurements
from gbfenics.errors import InputError, require_choice
from gbfenics.viewing.result import Result

GRAIN_SIZE = "grain_size"
WEIGHTINGS = ("points", "even_in_x")
# Data may pass the ends of a run by this share of its range, as a machine's first strains do below zero.
OVERHANG = 0.01

type Record = dict[str, Any]
"""What a fit keeps of one run, as JSON."""


def is_tensile(x: str, y: str) -> bool:
    """A normal stress against its own strain."""
    return bool(re.fullmatch(r"(specimen_|log_)?strain_(xx|yy|zz)", x)) and y.endswith(f"stress_{x[-2:]}")


@dataclass(frozen=True)
class Experiment:
    """A curve of `y` against `x`, or one value of `y` for each grain size.

    Attributes:
        offset, modulus: With them that value is a proof stress, and without them the last step's.
            Of a tensile curve they only serve the yield stress that is reported.
        whole_curve: The points outside `x_range` too.
    """

    name: str
    path: Path
    case: Case
    x: str
    y: str
    data: Measurements
    weight: float
    offset: float | None
    modulus: float | None
    weighting: str = "points"
    whole_curve: Measurements | None = None
    is_finite: bool = False

    def label(self, quantity: str) -> str:
        measure = self.is_finite and measure_of(quantity)
        return f"{quantity} ({measure})" if measure else quantity

    @property
    def is_tensile(self) -> bool:
        return is_tensile(self.x, self.y)

    @cached_property
    def emphasis(self) -> Floats:
        """The factor of each point's residual, beside `weight`. The mean of their squares is 1."""
        places, index, counts = np.unique(self.data.x, return_inverse=True, return_counts=True)
        if self.weighting == "points" or len(places) == 1:
            return np.ones(len(index))
        edges = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
        shares = (np.diff(edges) / counts)[index]
        return np.sqrt(shares / shares.mean())

    @property
    def grain_sizes(self) -> list[float]:
        """Each has a run of its own."""
        return np.unique(self.data.x).tolist() if self.x == GRAIN_SIZE else []

    @property
    def along(self) -> str:
        """The column against which a run's `y` is followed."""
        if self.x != GRAIN_SIZE:
            return self.x
        return "time" if self.offset is None else re.sub("(nominal_)?stress_", "strain_", self.y)

    def require_columns(self, result: Result) -> None:
        """Without any parameter of the fit in its case, a run has no derivatives to go by."""
        table = result.sensitivities if result.summary["sensitivities"] else result.history
        columns = [name for name in table if name not in ("step", "parameter", "time")]
        require_choice("y", self.y, columns)
        require_choice("x", self.along, ["time", "step", GRAIN_SIZE, *columns])

    def record(self, result: Result, keys: Sequence[str]) -> Record:
        """Each of x and y has a row for each step: its value, and its derivative for each key."""
        self.require_columns(result)
        history = result.history

        def with_derivatives(column: str) -> list[list[float]]:
            rows = np.zeros((len(history), 1 + len(keys)))
            rows[:, 0] = history[column]
            for number, key in enumerate(keys, 1):
                if key in result.summary["sensitivities"] and column not in ("time", "step"):
                    rows[:, number] = result.sensitivities[column][result.sensitivities["parameter"] == key]
            return rows.tolist()

        if self.x != GRAIN_SIZE and len(result._snapshot.path_of_load(history)) > len(history):
            raise InputError(
                "case: a corner of the load lies inside a step, where the curve would be cut off; "
                "give load.steps as a list, with a number for each segment of the history"
            )
        notes = result.summary["notes"]
        return {"x": with_derivatives(self.along), "y": with_derivatives(self.y), "notes": notes}

    def predict(self, records: Sequence[Record]) -> Floats:
        """A row for each point: the model's value, and its derivatives."""
        if self.x == GRAIN_SIZE:
            values = np.array([self._flow_stress(record) for record in records])
            return values[np.searchsorted(self.grain_sizes, self.data.x)]
        x, y, sign = self._rising(records[0])
        steps = np.searchsorted(x[:, 0], sign * self.data.x).clip(1, len(x) - 1)
        return _between(x, y, steps, sign * self.data.x)

    def _rising(self, record: Record) -> tuple[Floats, Floats, float]:
        x, y = np.array(record["x"]), np.array(record["y"])
        sign = float(np.sign(x[-1, 0] - x[0, 0]))
        if (sign * np.diff(x[:, 0]) <= 1e-9 * np.ptp(x[:, 0])).any():
            raise InputError(f'x: {self.x} does not keep rising or falling in this run; use x = "time"')
        return sign * x, y, sign

    def _flow_stress(self, record: Record) -> Floats:
        x, y = np.array(record["x"]), np.array(record["y"])
        if self.offset is None or self.modulus is None:
            return y[-1]
        plastic = np.sign(x[-1, 0]) * (x - y / self.modulus)
        if not (passed := np.flatnonzero(plastic[:, 0] >= self.offset)).size:
            raise InputError(
                f"offset: a run ends at a plastic strain of {plastic[-1, 0]:.3g}, short of {self.offset:g}; "
                "give the case a larger strain, and check the units of modulus"
            )
        return _between(plastic, y, passed[:1], np.array([self.offset]))[0]

    def beyond(self, record: Record) -> str | None:
        """In words, if a point lies outside the range of the run."""
        if self.x == GRAIN_SIZE:
            return None
        low, high = sorted((record["x"][0][0], record["x"][-1][0]))
        excess = np.maximum(low - self.data.x, self.data.x - high)
        if excess.max() <= OVERHANG * (high - low):
            return None
        worst = excess.argmax()
        return (
            f"{self.path}: line {self.data.lines[worst]}: {self.x} = {self.data.x[worst]:g} is outside the "
            f"run, which goes from {low:.4g} to {high:.4g}"
        )

    def require_covered(self, record: Record, slopes: Floats) -> None:
        """Unless other values of the parameters could take the run there."""
        end = np.array(record["x"][-1])
        if (reason := self.beyond(record)) and np.abs(end[1:] * slopes).sum() < OVERHANG * abs(end[0]):
            raise InputError(f"data: {reason}; {self._mend(record['x'][0][0], end[0])}")

    def _mend(self, start: float, end: float) -> str:
        factor, farthest = self.data.x_factor, self.data.x[np.abs(self.data.x).argmax()]
        if farthest * end < 0:
            return (
                "the data have the other sign, so turn the load round, or give "
                f"x_scale = {-(factor or 1):g} and likewise a negative y_scale"
            )
        low, high = sorted((start, end))
        mend = f"give x_range = [{low:.4g}, {high:.4g}] to fit only that part, or extend the load"
        if factor is None and "strain" in self.x:
            return f"{mend}; or, if the data are in per cent, give x_scale = 0.01"
        if factor is not None and abs(factor) > 1:
            return f"{mend}; or check x_scale = {factor:g}, since per cent, for one, needs 0.01"
        return mend + "; or check the unit of the data (x_scale)" * (factor is None)

    def interpolation_error(self, records: Sequence[Record]) -> float:
        """How far a smooth curve through the steps is from the straight lines, as a root mean square."""
        if self.x == GRAIN_SIZE:
            return 0.0
        x, y, sign = self._rising(records[0])
        at = (sign * self.data.x).clip(x[0, 0], x[-1, 0])
        gaps = PchipInterpolator(x[:, 0], y[:, 0])(at) - np.interp(at, x[:, 0], y[:, 0])
        return float(np.sqrt(np.mean(gaps**2)))


def _between(x: Floats, y: Floats, steps: Any, at: Floats) -> Floats:
    """Linear within each of the steps. Where x depends on a parameter, the curve also slides along it."""
    before, after = steps - 1, steps
    width = (x[after, 0] - x[before, 0])[:, None]
    share = (at - x[before, 0])[:, None] / width
    found, moved = ((1 - share) * rows[before] + share * rows[after] for rows in (y, x))
    found[:, 1:] -= (y[after, :1] - y[before, :1]) / width * moved[:, 1:]
    return found
