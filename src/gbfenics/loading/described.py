"""Loads: conditions on the outer faces, and how they vary in time."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, finite_array, require_choice, require_number
from gbfenics.loading.conditions import (
    Condition,
    Displacement,
    Means,
    Traction,
    as_names,
    checked_history,
)
from gbfenics.loading.stages import (
    Stage,
    driven,
    require_only,
    require_stages,
    staged_components,
    unrolled,
)
from gbfenics.loading.steps import AUTOMATIC, SAME_TIME, STEP_TOLERANCE, Steps, require_step_counts
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.gluing import unglued


@dataclass(frozen=True, eq=False, kw_only=True)
class Load:
    """Conditions on the outer faces. Faces with none are free of traction, and micro-free.

    Args:
        duration: The end time; by default the end of `history`.
        steps: A number of equal steps, or "auto"; or one of those for each segment of `history`.
        step_tolerance: The error in the curve that automatic steps aim to stay within; 0.01 by default.
        history: [time, factor] pairs, joined by straight lines; the last factor holds from then on.
            By default the factor rises from 0 to 1 over `duration`.
        stages: In place of those three, stages with the values at their ends. Conditions outside them rise
            over the whole duration, unless they have a history of their own.
        micro_hard: Faces on which every slip is zero.
        temperature: [time, temperature] pairs from time 0, joined by straight lines. The first temperature
            is free of stress, and the last holds from then on.
        kinematics: "small", or "finite" for large strains and lattices that turn.
    """

    steps: Steps | None = None
    step_tolerance: float | None = None
    duration: float | None = None
    history: ArrayLike | None = None
    stages: Sequence[Stage] = ()
    displacements: Sequence[Displacement] = ()
    tractions: Sequence[Traction] = ()
    micro_hard: str | Sequence[str] = ()
    temperature: ArrayLike | None = None
    kinematics: str = "small"

    STAGE_KEYS: ClassVar[tuple[str, ...]] = ("displacements", "tractions")

    def __post_init__(self) -> None:
        require_choice("kinematics", self.kinematics, ("small", "finite"))
        if self.temperature is not None:
            table = finite_array("temperature", self.temperature, (None, 2))
            if not len(table) or table[0, 0] != 0 or (np.diff(table[:, 0]) <= 0).any():
                raise InputError(
                    "temperature: give [time, temperature] pairs from time 0, with increasing times"
                )
            object.__setattr__(self, "temperature", table)
        require_stages(self.stages)
        if self.stages:
            own = ("steps", "duration", "history", "strain", "stress", "angle_deg")
            if given := [key for key in own if getattr(self, key, None) is not None]:
                raise InputError(f"{given[0]}: the stages give their own; remove it")
            require_only(self._unrolled, self.STAGE_KEYS)
        elif self.steps is None:
            raise InputError("steps: it is missing; add it")
        elif self.history is not None:
            object.__setattr__(self, "history", checked_history(self.history))
        elif self.duration is None:
            raise InputError("duration: it is missing; give it, or a history")
        if self.duration is not None:
            require_number("duration", self.duration, above=0)
        object.__setattr__(self, "micro_hard", as_names("micro_hard", self.micro_hard))
        for name, kind in (("displacements", Displacement), ("tractions", Traction)):
            given = getattr(self, name)
            if not isinstance(given, Sequence) or not all(isinstance(entry, kind) for entry in given):
                raise InputError(f"{name}: give a list of {kind.__name__} objects")
        self._check_steps()

    def _check_steps(self) -> None:
        counts = list(self._steps) if isinstance(self._steps, list | tuple) else [self._steps]
        require_step_counts(counts, self.step_tolerance)
        if isinstance(self.steps, list | tuple):
            corners = self._history[:, 0]
            if len(counts) != len(corners) - 1 or self.end_time != corners[-1]:
                raise InputError(
                    f"steps: give one number in all, or one for each of the {len(corners) - 1} segments "
                    "of a history that ends at the duration"
                )

    @cached_property
    def _unrolled(self) -> list[tuple[str, Stage]]:
        return unrolled(self.stages)

    def _ends(self) -> list[tuple[str, Any]]:
        """Each stage, or else the load itself, with the start of its keys."""
        return [(f"{key}.", stage) for key, stage in self._unrolled] or [("", self)]

    @property
    def _steps(self) -> Any:
        return [stage.steps for _, stage in self._unrolled] or self.steps

    @property
    def mean_strains(self) -> list[Means]:
        return []

    @property
    def mean_stresses(self) -> list[Means]:
        return []

    @property
    def conditions(self) -> list[Condition | Means]:
        """All that varies in time."""
        return [*self.displacements, *self.tractions, *self.mean_strains, *self.mean_stresses]

    @cached_property
    def _history(self) -> Floats:
        if self.stages:
            times = np.cumsum([0.0, *(stage.duration or 0.0 for _, stage in self._unrolled)])
            return np.column_stack([times, times / times[-1]])
        return np.array([[0, 0], [self.duration, 1]]) if self.history is None else np.asarray(self.history)

    @property
    def stage_times(self) -> Floats:
        """From 0, the end of each stage or of each segment of the history."""
        return self._history[:, 0]

    def stage_at(self, time: ArrayLike) -> Any:
        """Counted from 0. The end of a stage belongs to it."""
        return np.searchsorted(self.stage_times[1:-1], np.asarray(time) * (1 - 1e-13))

    @property
    def end_time(self) -> float:
        return float(self._history[-1, 0] if self.duration is None else self.duration)

    def with_steps_cut(self, parts: int, taken: Sequence[float] = ()) -> "Load":
        """For a study. The solver stops at each corner too, so it is the spans between those that are cut.

        `taken` has the times that automatic steps chose. Until those are known, the steps stay automatic.
        """
        if self.automatic_tolerance is not None and not len(taken):
            return self
        corners = self.between_steps(self.corner_times)
        ends = np.union1d(np.union1d(self.step_times, corners), taken)
        cut = copy(self)
        vars(cut)["_cut_times"] = np.append(0, np.linspace(ends[:-1], ends[1:], parts + 1)[1:].T)
        return cut

    @property
    def step_times(self) -> Floats:
        """The times of the requested steps, from step 0. Of automatic steps, only the corners are known."""
        if (cut := vars(self).get("_cut_times")) is not None:
            return np.asarray(cut)
        if not isinstance(steps := self._steps, Sequence):
            return np.arange(steps + 1) * self.end_time / steps
        corners, times = self.corner_times, [np.zeros(1)]
        for start, end, count in self.segments:
            if count == AUTOMATIC:
                nearby = corners[slice(*np.searchsorted(corners, [start, end]))]
                inside = nearby[np.diff(nearby, prepend=start) > SAME_TIME * nearby]
                times.append(np.append(inside[inside < (1 - SAME_TIME) * end], end))
            else:
                times.append(np.linspace(start, end, count + 1)[1:])
        return np.concatenate(times)

    @cached_property
    def segments(self) -> list[tuple[float, float, Any]]:
        """The start, the end and the `steps` of each stretch of time that has its own."""
        if not isinstance(steps := self._steps, list | tuple):
            return [(0.0, self.end_time, steps)]
        return [
            (*ends, count) for ends, count in zip(pairwise(self.stage_times.tolist()), steps, strict=True)
        ]

    @property
    def automatic_tolerance(self) -> float | None:
        """None if no step is automatic."""
        if "_cut_times" in vars(self) or all(count != AUTOMATIC for *_, count in self.segments):
            return None
        return self.step_tolerance or STEP_TOLERANCE

    def is_automatic(self, time: float) -> bool:
        """Whether the step that ends at this time is."""
        segment = self.segments[min(int(self.stage_at(time)), len(self.segments) - 1)]
        return segment[2] == AUTOMATIC and "_cut_times" not in vars(self)

    @property
    def corner_times(self) -> Floats:
        """The times at which any condition changes its rate."""
        histories = [self._history_of(condition) for condition in self.conditions]
        return np.unique(np.concatenate([self._history, self.temperatures, *histories])[:, 0])

    @property
    def temperatures(self) -> Floats:
        """[time, temperature] pairs; without a history of it, the temperature counts as zero."""
        return np.zeros((1, 2)) if self.temperature is None else np.asarray(self.temperature)

    def temperature_at(self, time: ArrayLike) -> Floats:
        return np.interp(np.asarray(time, dtype=float), self.temperatures[:, 0], self.temperatures[:, 1])

    @property
    def turning_times(self) -> Floats:
        """The corners at which a value that is not zero does change its rate, also past the end."""
        turns = [np.empty(0)]
        for condition in self.conditions:
            if any(condition.components.values()):
                times, factors = self._history_of(condition).T
                rates = np.append(np.diff(factors) / np.diff(times), 0)
                turns.append(times[1:][~np.isclose(rates[1:], rates[:-1], rtol=1e-6, atol=0)])
        return np.unique(np.concatenate(turns))

    def between_steps(self, times: Floats) -> Floats:
        """Those of the times that lie inside a step."""
        steps = self.step_times
        after = np.searchsorted(steps, times).clip(1, len(steps) - 1)
        start, end = steps[after - 1], steps[after]
        return times[np.minimum(times - start, end - times) > SAME_TIME * (end - start)]

    def _history_of(self, condition: Condition | Means) -> Floats:
        return self._history if condition.history is None else np.asarray(condition.history)

    def factor(self, condition: Condition | Means, time: ArrayLike) -> Floats:
        times, factors = self._history_of(condition).T
        return np.interp(np.asarray(time, dtype=float), times, factors)

    def specimen(self, microstructure: Microstructure) -> Microstructure:
        """The mesh as this load sees it."""
        return unglued(microstructure)

    def fitted_to(self, microstructure: Microstructure) -> "Load":
        """The load with every condition spelt out for this specimen."""
        if not self.stages:
            return self
        return self._with_conditions(*driven(self.stage_times, staged_components(self._unrolled)))

    def _with_conditions(self, displacements: list[Displacement], tractions: list[Traction]) -> "Load":
        plain = {field.name: getattr(self, field.name) for field in fields(Load)}
        if self.stages:
            plain |= {"stages": (), "steps": self._steps, "history": self._history}
        plain["displacements"] = [*self.displacements, *displacements]
        plain["tractions"] = [*self.tractions, *tractions]
        return Load(**plain)


def require_measure(load: Load, measure: str, strains: Mapping[str, Sequence[float | None]]) -> None:
    """`strains` has, for each normal strain, its value at the end of each stage."""
    require_choice("strain_measure", measure, ("nominal", "true"))
    if measure == "nominal":
        return
    if load.kinematics != "finite":
        raise InputError(
            'strain_measure: small strain has only one; remove it, or give kinematics = "finite"'
        )
    for name, ends in strains.items():
        for (prefix, _), before, now in zip(load._ends()[1:], ends, ends[1:], strict=False):
            if before is None and now is not None:
                raise InputError(
                    f"{prefix}{name}: a true strain cannot take over from a stress; give it in the stage "
                    "before too, or remove strain_measure"
                )
