"""The physical problem as plain data, by which a restart knows that it continues the same one."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property
from types import MemberDescriptorType
from typing import Any

import numpy as np
from mpi4py import MPI

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.fem.model import Model
from gbfenics.laws.flow import ADDED
from gbfenics.laws.material import NO_LATTICE
from gbfenics.laws.responses import own_responses
from gbfenics.loading.conditions import AXES, Condition, Means, held_in
from gbfenics.loading.described import Load
from gbfenics.loading.placed import Placed
from gbfenics.loading.resolved import Conditions
from gbfenics.parallel import together
from gbfenics.solver.settings import Solver

LONGEST_LIST = 108
LIBRARIES = ("gbfenics", "ufl", "basix", "dolfinx", "numpy", "scipy", "builtins", "abc", "typing")
DATA = (str, int, float, list, tuple, dict, np.ndarray, np.generic, MemberDescriptorType)


def describe(model: Model, conditions: Conditions, solver: Solver) -> dict[str, Any]:
    microstructure, load = model.own_mesh, conditions.load
    # Stored checkpoints hold the responses at this length, even those of a slab.
    length = float((model.extent.prod() / microstructure.n_grains) ** (1 / microstructure.dimension))
    responses = own_responses(model.materials, model.boundary_law, length)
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
        "material": plain(materials[0] if len(materials := model.laws.materials) == 1 else materials),
        "grain_boundary": plain(model.boundary_law),
        **({"own_laws": responses} if responses else {}),
        "solver": {
            "discretisation": model.discretisation,
            "layers": [float(f"{thickness:.8g}") for thickness in model.layers],
            "dissipation_quadrature": model.dissipation_quadrature,
            "displacement_degree": model.displacement_degree,
            "smoothing": solver.smoothing,
        },
        "load": {
            **_steps(load),
            "micro_hard": sorted(set(load.micro_hard)),
            **_control(load),
            "displacement": [_condition(placed, load) for placed in conditions.displacements],
            "traction": [_condition(placed, load) for placed in conditions.tractions],
            **({} if load.temperature is None else {"temperature": load.temperatures.tolist()}),
            **({} if load.kinematics == "small" else {"kinematics": load.kinematics}),
            **({"periodic": _periodic(model, load)} if microstructure.periodicity else {}),
        },
    }


def slip_systems(model: Model) -> dict[str, Any]:
    """Of each phase that has a lattice, by its number, in crystal axes."""
    phases = model.microstructure.phases
    numbers, grains = np.unique([1] if phases is None else phases, return_index=True)
    lattices = [model.materials[index].lattice for index in model.grain_materials[grains]]
    return {
        str(number): {
            "symmetry": lattice.symmetry,
            "families": list(lattice.families),
            "directions": lattice.directions.tolist(),
            "normals": lattice.normals.tolist(),
        }
        for number, lattice in zip(numbers, lattices, strict=True)
        if lattice is not NO_LATTICE
    }


def with_resistances(problem: dict[str, Any], resistances: Floats) -> dict[str, Any]:
    """Those of the boundaries, which are known only once the mesh is distributed."""
    return problem | {
        "grain_boundary": problem["grain_boundary"] | {"resistances": _fingerprint(resistances)}
    }


def _in_time(value: float, condition: Condition | Means, load: Load) -> list[list[float]]:
    times = np.union1d(load.corner_times, load.end_time)
    return np.column_stack([times, value * load.factor(condition, times)]).tolist()


def _periodic(model: Model, load: Load) -> dict[str, Any]:
    described: dict[str, Any] = {"periods": model.own_mesh.periodicity.periods.tolist()}
    for key, parts in (("strain", load.mean_strains), ("stress", load.mean_stresses)):
        described[key] = {
            name: _in_time(v, means, load) for means in parts for name, v in means.components.items()
        }
    return described


def _condition(placed: Placed, load: Load) -> dict[str, Any]:
    condition = placed.condition
    values = {AXES[axis]: _in_time(value, condition, load) for axis, value in condition.components.items()}
    pattern = {} if placed.pattern is None else {"values_over_the_face": _fingerprint(placed.pattern)}
    return {"on": sorted(condition.faces), "nodes": _fingerprint(placed.region.vertices), **values, **pattern}


def _control(load: Load) -> dict[str, Any]:
    """The start and the end of each stage that changes what is held, with a letter for each component."""
    held = [stages for condition in load.conditions if (stages := held_in(condition))]
    letters = ["".join("h" if is_held else "-" for is_held in stage) for stage in zip(*held, strict=True)]
    changes = [
        {"from": float(load.stage_times[k]), "to": float(load.stage_times[k + 1]) * bool(k), "holds": now}
        for k, now in enumerate(letters)
        if not k or now != letters[k - 1]
    ]
    is_true = any(getattr(condition, "true_strain", 0) for condition in load.conditions)
    return ({"changes_of_control": changes} if held else {}) | ({"strain_measure": "true"} if is_true else {})


def _steps(load: Load) -> dict[str, Any]:
    """Where some are automatic, `step_times` counts only the others."""
    if load.automatic_tolerance is None:
        return {"step_times": _as_runs(load.step_times)}
    runs = [[0, 0.0]]
    for _, end, count in load.segments:
        runs.append([runs[-1][0] + (0 if isinstance(count, str) else int(count)), end])
    return {"step_times": runs, "has_automatic_steps": True}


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
    attributes = {name: getattr(value, name, None) for name in _attribute_names(value)}
    return {
        "type": type(value).__name__,
        **{key: plain(entry, depth + 1) for key, entry in attributes.items()},
    }


def _attribute_names(value: Any) -> list[str]:
    """A user's subclass of a dataclass may keep more than its fields: on the object, or on the class."""
    declared = fields(value) if is_dataclass(value) else ()
    names = [field.name for field in declared]
    unused = [
        field.name for field in declared if field.metadata == ADDED and getattr(value, field.name) is None
    ]
    own_classes = [kind for kind in type(value).__mro__ if kind.__module__.split(".")[0] not in LIBRARIES]
    if own_classes or not is_dataclass(value):
        names += getattr(value, "__dict__", ())
    for kind in own_classes:
        names += [name for name, entry in vars(kind).items() if isinstance(entry, DATA)]
    return [
        name
        for name in dict.fromkeys(names)
        if name not in unused
        and not name.startswith(("__", "_is_protocol", "_is_runtime_protocol"))
        and not isinstance(getattr(type(value), name, None), cached_property)
    ]


def as_in_format_1(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """Without what that format did not record of a user's own laws."""

    def known(now: Any, then: Any) -> Any:
        if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
            return list(map(known, now, then))
        if isinstance(now, dict) and isinstance(then, dict) and "type" in then:
            return {name: known(entry, then[name]) for name, entry in now.items() if name in then}
        return now

    laws = {key: known(new[key], old.get(key)) for key in ("material", "grain_boundary")}
    return {key: entry for key, entry in (new | laws).items() if key != "own_laws"}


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
    by_time = "has_automatic_steps" in old["load"] | new["load"]
    found = list(_differences("", *(_until(p, None if by_time else step, time) for p in (old, new))))
    n_steps, end = new["load"]["step_times"][-1]
    if by_time and end < time * (1 - 1e-13):
        found.insert(0, f"load.duration: the run has reached time {time:g}, and the case ends at {end:g}")
    elif by_time and "has_automatic_steps" not in new["load"]:
        found.insert(0, 'load.steps: the run began with "auto", which a restart keeps')
    elif not by_time and n_steps < step:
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


def _until(problem: dict[str, Any], step: int | None, time: float) -> dict[str, Any]:
    load = {key: entry for key, entry in problem["load"].items() if key != "has_automatic_steps"}
    if step is None:
        load["count_of_equal_steps"] = _Curve([run[::-1] for run in load.pop("step_times")], time, "time")
    else:
        load["step_times"] = _Curve(load["step_times"], step, "step")
    load["changes_of_control"] = [
        entry for entry in load.get("changes_of_control", []) if entry["from"] < time
    ]
    for kind in ("displacement", "traction"):
        load[kind] = [
            {
                key: _Curve(value, time, "time") if key in tuple(AXES) else value
                for key, value in condition.items()
            }
            for condition in load[kind]
        ]
    if "temperature" in load:
        load["temperature"] = _Curve(load["temperature"], time, "time")
    if periodic := load.get("periodic"):
        load["periodic"] = periodic | {
            key: {name: _Curve(table, time, "time") for name, table in periodic[key].items()}
            for key in ("strain", "stress")
        }
    return problem | {"load": load}


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if key.startswith("own_laws."):
        if np.shape(old) != np.shape(new) or None in (old, new) or not np.allclose(old, new, 1e-9, 0):
            yield f"{key.removeprefix('own_laws.')}: your own law gives other values than it did"
    elif isinstance(old, dict) and isinstance(new, dict):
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


def require_same_everywhere(problem: dict[str, Any], comm: MPI.Comm) -> None:
    """Unseeded random numbers, say, would give each rank another polycrystal, and a wrong answer."""
    first = comm.bcast(problem)
    with together(comm):
        if found := differences(first, problem, *problem["load"]["step_times"][-1]):
            raise InputError(
                f"the ranks were given different problems ({found[0]}); seed any random numbers, "
                "or pass comm=MPI.COMM_SELF for a problem of each rank's own"
            )
