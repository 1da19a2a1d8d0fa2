"""The physical problem as plain data, by which a restart knows that it continues the same one."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.conditions import Conditions, Placed
from gbfenics.fem.model import Model
from gbfenics.loads import AXES, Load
from gbfenics.solver.settings import Solver

LONGEST_LIST = 108


def describe(model: Model, conditions: Conditions, solver: Solver, resistances: Floats) -> dict[str, Any]:
    microstructure, load = model.own_mesh, conditions.load
    return {
        "mesh": {
            "cell_type": microstructure.cell_type,
            "n_cells": len(microstructure.cells),
            "n_grains": microstructure.n_grains,
            "bounding_box": microstructure.bounding_box.tolist(),
            "points": _fingerprint(microstructure.points),
            "cells": _fingerprint(microstructure.cells),
            "grains": _fingerprint(microstructure.cell_grains),
            "phases": _fingerprint(model.grain_materials),
        },
        "orientations": _fingerprint(model.orientations),
        "material": plain(model.materials[0] if len(model.materials) == 1 else model.materials),
        "grain_boundary": plain(model.boundary_law) | {"resistances": _fingerprint(resistances)},
        "solver": {
            "discretisation": model.discretisation,
            "layers": [float(f"{thickness:.8g}") for thickness in model.layers],
            "dissipation_quadrature": model.dissipation_quadrature,
            "displacement_degree": model.displacement_degree,
            "smoothing": solver.smoothing,
        },
        "load": {
            "step_times": _as_runs(load.step_times),
            "micro_hard": sorted(set(load.micro_hard)),
            "displacement": [_condition(placed, load) for placed in conditions.displacements],
            "traction": [_condition(placed, load) for placed in conditions.tractions],
        },
    }


def _condition(placed: Placed, load: Load) -> dict[str, Any]:
    times = np.union1d(load.corner_times, load.end_time)
    factors = load.factor(placed.condition, times)
    values = {
        AXES[axis]: np.column_stack([times, value * factors]).tolist()
        for axis, value in placed.condition.components.items()
    }
    return {"on": sorted(placed.condition.faces), "nodes": _fingerprint(placed.region.vertices), **values}


def _as_runs(times: Floats) -> list[list[float]]:
    """[step, time] wherever the length of the steps changes."""
    lengths = np.diff(times)
    changes = np.flatnonzero(np.abs(np.diff(lengths)) > 1e-9 * lengths[1:]) + 1
    return [[int(step), float(times[step])] for step in (0, *changes, len(lengths))]


def plain(value: Any, depth: int = 0) -> Any:
    """Any law, a user's too, as its class name and its attributes."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.size <= LONGEST_LIST else _fingerprint(np.asarray(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > 6 or hasattr(value, "__qualname__"):
        return getattr(value, "__qualname__", type(value).__name__)
    if isinstance(value, Mapping):
        return {str(key): plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, depth + 1) for entry in value]
    names = [field.name for field in fields(value)] if is_dataclass(value) else getattr(value, "__dict__", ())
    return {"type": type(value).__name__, **{name: plain(getattr(value, name), depth + 1) for name in names}}


def _fingerprint(array: np.ndarray) -> str:
    """Floats are rounded first, since another machine may differ in the last digits."""
    exponent = ""
    if array.dtype.kind == "f":
        largest = np.abs(array).max(initial=0) or 1.0
        array, exponent = np.floor(array / largest * 1e9 + 0.37), f"{largest:.8e}"
    data = np.ascontiguousarray(array, dtype="<i8")
    return "checksum " + hashlib.sha256(data.tobytes() + exponent.encode()).hexdigest()[:16]


def differences(old: dict[str, Any], new: dict[str, Any], step: int, time: float) -> list[str]:
    """How two problems differ, counting their loads only up to the given step and its time."""
    found = list(_differences("", _until(old, step, time), _until(new, step, time)))
    if (n_steps := new["load"]["step_times"][-1][0]) < step:
        found.insert(0, f"load.steps: the run has done {step}, and the case has only {n_steps}")
    return found


class _Curve:
    """A piecewise-linear function on an interval from zero, whatever corners it was written with."""

    def __init__(self, table: list[list[float]], end: float, label: str) -> None:
        self._knots, self._values = np.array(table, dtype=float).T
        self._end, self._label = end, label

    def difference(self, new: "_Curve") -> str | None:
        knots = np.concatenate([self._knots, new._knots, [self._end]]).clip(max=self._end)
        was, now = (np.interp(knots, curve._knots, curve._values) for curve in (self, new))
        worst = np.abs(was - now).argmax()
        if abs(was[worst] - now[worst]) <= 1e-10 * np.abs(was).max():
            return None
        return f"at {self._label} {knots[worst]:g} it was {was[worst]:.12g} and is now {now[worst]:.12g}"


def _until(problem: dict[str, Any], step: int, time: float) -> dict[str, Any]:
    load = problem["load"] | {"step_times": _Curve(problem["load"]["step_times"], step, "step")}
    for kind in ("displacement", "traction"):
        load[kind] = [
            {
                key: _Curve(value, time, "time") if key in tuple(AXES) else value
                for key, value in condition.items()
            }
            for condition in load[kind]
        ]
    return problem | {"load": load}


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _differences(f"{key}[{number}]", *pair)
    elif isinstance(old, _Curve) and isinstance(new, _Curve):
        if difference := old.difference(new):
            yield f"{key}: {difference}"
    elif isinstance(old, float) and isinstance(new, float):
        if abs(old - new) > (1e-14 if ".lattice." in key else 1e-12 * abs(old)):
            yield f"{key}: was {old}, now {new}"
    elif old != new:
        yield f"{key}: was {_briefly(old)}, now {_briefly(new)}"


def _briefly(value: Any) -> str:
    if isinstance(value, list):
        return repr(value) if len(repr(value)) < 60 else f"a list of {len(value)}"
    if isinstance(value, dict | _Curve):
        return value.get("type", "a table") if isinstance(value, dict) else "given"
    return "not given" if value is None else repr(value)
