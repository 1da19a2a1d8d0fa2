"""The fit file: a case, its bounded parameters, and the experiments."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gbfenics.calibration.cases import Case, as_case
from gbfenics.calibration.fitting.experiments import GRAIN_SIZE, WEIGHTINGS, Experiment, is_tensile
from gbfenics.calibration.measurements.loading import loading_points
from gbfenics.calibration.measurements.measures import check_measure
from gbfenics.calibration.measurements.table import read_measurements
from gbfenics.case.document import Table, read_document
from gbfenics.case.meshes import file_path
from gbfenics.case.tables import as_table, as_tables, build, require_known
from gbfenics.errors import InputError, finite_array, located, require_choice, require_count, require_number

MOST_TRIALS = 60
MOST_GRAIN_SIZES = 50
MOST_SEEDS = 100


@dataclass(frozen=True)
class Bounded:
    """A parameter. The search moves its logarithm if it is positive, in a coordinate that starts at 1."""

    key: str
    start: float
    min: float
    max: float

    def __post_init__(self) -> None:
        for name in ("start", "min", "max"):
            require_number(name, getattr(self, name))
        if self.min >= self.max:
            raise InputError(f"max: {self.max} is not above min; to hold a value, set it in the case instead")
        if not self.min <= self.start <= self.max:
            raise InputError(f"start: {self.start} is outside the bounds; give {self.min} to {self.max}")

    def slope(self, value: float) -> float:
        """Of the value against the coordinate."""
        return value if self.min > 0 else abs(self.start) or (self.max - self.min) / 10

    def coordinate(self, value: float) -> float:
        return 1 + (
            math.log(value / self.start) if self.min > 0 else (value - self.start) / self.slope(value)
        )

    def exact_value(self, coordinate: float) -> float:
        moved = coordinate - 1
        return self.start * math.exp(moved) if self.min > 0 else self.start + moved * self.slope(self.start)

    def value(self, coordinate: float) -> float:
        """Rounded, so that a restart on another machine asks for the same trials."""
        return float(min(max(float(f"{self.exact_value(coordinate):.10g}"), self.min), self.max))


@dataclass(frozen=True)
class Plan:
    path: Path
    parameters: list[Bounded]
    experiments: list[Experiment]
    max_trials: int
    orientation_seeds: int = 0

    @property
    def inputs(self) -> list[Path]:
        return [self.path, *(path for e in self.experiments for path in (e.case.path, e.path))]

    def settings(self, values: Sequence[float]) -> dict[str, float]:
        """The keys that give the parameters these values. A stiffness stays symmetric."""
        given = {parameter.key: value for parameter, value in zip(self.parameters, values, strict=True)}
        mirrored = {
            re.sub(r"stiffness\W(\d)\W+(\d)\]?$", r"stiffness[\2][\1]", key): value
            for key, value in given.items()
        }
        return given | mirrored


def read_plan(path: Path, overrides: Mapping[str, Any] | None) -> Plan:
    document, everywhere = read_document(path), as_case(path, overrides).settings
    with located(f"{path}: "):
        if "mesh" in document:
            raise InputError("this is a case; give a fit file, with case, [parameters] and [[experiment]]")
        require_known("", document, ("case", "parameters", "experiment", "max_trials", "orientation_seeds"))
        require_count("max_trials", max_trials := document.get("max_trials", MOST_TRIALS))
        require_count("orientation_seeds", seeds := document.get("orientation_seeds", 0), at_least=0)
        if seeds > MOST_SEEDS:
            raise InputError(
                f"orientation_seeds: it counts the other seeds to try; give {MOST_SEEDS} or fewer"
            )
        parameters = list(_parameters("", as_table("parameters", document.get("parameters"))))
        if not parameters:
            raise InputError('parameters: give one or more, as "KEY" = { start = …, min = …, max = … }')
        keys = [_spelt(parameter.key) for parameter in parameters]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"parameters.{repeated[0]}: it is given twice; remove one")
        experiments = []
        for key, table in as_tables("experiment", document.get("experiment")).items():
            case_key = f"{key}.case" if "case" in table else "case"
            settings = dict(_settings(as_table(f"{key}.set", table.get("set", {}))))
            case = Case(file_path(case_key, table.get("case", document.get("case")), path.parent), settings)
            case = case.changed(everywhere)
            if held := [name for name in case.settings if _spelt(name) in keys]:
                raise InputError(f"{key}: {held[0]} is both set and fitted; leave one of the two out")
            experiments.append(
                build(key, table, _experiment, handled=["set", "case"], run=case, home=path.parent)
            )
        if not experiments:
            raise InputError("experiment: there is none; add an [[experiment]] with data, x and y")
        if (count := sum(len(experiment.data.x) for experiment in experiments)) <= len(parameters):
            raise InputError(f"parameters: {count} points cannot fix {len(parameters)}; give more data")
    return Plan(path, parameters, experiments, max_trials, seeds)


def _spelt(key: str) -> str:
    return re.sub(r"\[(\d+)\]", r".\1", key)


def _parameters(prefix: str, table: Table) -> Iterator[Bounded]:
    """A key without quotes arrives as tables inside tables."""
    for name, entry in table.items():
        key = prefix + name
        if not isinstance(entry, dict):
            raise InputError(f"parameters.{key}: give it as {{ start = …, min = …, max = … }}")
        if entry and all(isinstance(inner, dict) for inner in entry.values()):
            yield from _parameters(f"{key}.", entry)
        else:
            yield build(f"parameters.{key}", entry, partial(Bounded, key))


def _settings(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """`mesh.scale = 2` without quotes must not replace the whole of [mesh]."""
    for name, value in table.items():
        if isinstance(value, dict) and value and "." not in name:
            yield from _settings(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _experiment(
    run: Case,
    home: Path,
    data: str,
    x: str,
    y: str,
    columns: list[int | str] | None = None,
    x_scale: float | None = None,
    y_scale: float | None = None,
    decimal: str | None = None,
    x_range: list[float] | None = None,
    weight: float = 1.0,
    offset: float | None = None,
    modulus: float | None = None,
    weighting: str = "points",
    points: str = "loading",
) -> Experiment:
    """Its arguments, from `data` on, are the keys of an [[experiment]]."""
    for name, quantity in (("x", x), ("y", y)):
        if not isinstance(quantity, str) or x == y:
            raise InputError(f'{name}: give x and y two columns of history.csv, such as "strain_yy"')
    if columns is not None and not (
        isinstance(columns, list) and len(columns) == 2 and all(type(c) in (int, str) for c in columns)
    ):
        raise InputError("columns: give those of x and y in the data, as two titles or two numbers from 1")
    for name, scale in (("x_scale", x_scale), ("y_scale", y_scale)):
        if scale is not None:
            require_number(name, scale)
        if scale == 0:
            raise InputError(f"{name}: 0 would erase the data; give the factor to the case's units")
    if decimal is not None:
        require_choice("decimal", decimal, ".,")
    require_number("weight", weight, above=0)
    require_choice("weighting", weighting, WEIGHTINGS)
    require_choice("points", points, ("loading", "all"))
    for name, value in (("offset", offset), ("modulus", modulus)):
        if value is None:
            continue
        if not is_tensile(x, y) and (x != GRAIN_SIZE or "stress_" not in y or None in (offset, modulus)):
            raise InputError(
                f'offset: it goes with modulus, x = "{GRAIN_SIZE}" and a stress as y, or with a normal '
                "stress against its strain; mend those"
            )
        require_number(name, value, above=0)
    path = file_path("data", data, home)
    with located("data: "):
        whole = read_measurements(path, (x, y), columns, (x_scale, y_scale), decimal)
    load = run.document().get("load")
    if is_finite := isinstance(load, dict) and load.get("kinematics") == "finite":
        for key, quantity, title in zip("xy", (x, y), whole.titles, strict=True):
            notes = check_measure(key, quantity, title, is_chosen=columns is not None)
            whole.notes.extend(f"{path}: {note}" for note in notes)
    if points == "loading" and x not in (GRAIN_SIZE, "time", "step"):
        whole = loading_points(whole, path, (x, y))
    taken = whole
    if x_range is not None:
        low, high = sorted(finite_array("x_range", x_range, (2,)))
        if not (kept := (low <= taken.x) & (taken.x <= high)).any():
            raise InputError(
                f"x_range: it holds no point; {x} goes from {taken.x.min():g} to {taken.x.max():g}"
            )
        taken = taken.only(kept)
    if x == GRAIN_SIZE:
        if taken.x.min() <= 0:
            raise InputError(f"data: {path}: line {taken.lines[taken.x.argmin()]}: give a grain size above 0")
        if (count := len(np.unique(taken.x))) > MOST_GRAIN_SIZES:
            raise InputError(
                f"data: {path}: each of {count} grain sizes needs a run; give {MOST_GRAIN_SIZES} or fewer"
            )
    return Experiment(data, path, run, x, y, taken, weight, offset, modulus, weighting, whole, is_finite)
