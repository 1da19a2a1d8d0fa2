"""A load as a sequence of stages, each with the values at its end."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, require_count, require_number
from gbfenics.loading.conditions import AXES, Displacement, Grip, Pull, Traction
from gbfenics.loading.steps import require_steps

MAX_STAGES = 100_000
VALUES = ("strain", "stress", "angle_deg", "displacements", "tractions")

type Driven = tuple[dict[str, Any], str, list[float | None], list[float | None]]
"""A component: its place, its axis, and its displacement and its traction at the end of each stage."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """Each component goes linearly from where it stands to its value here, or else to zero stress.

    Args:
        strain, stress, angle_deg: As the ready-made load takes them.
        displacements, tractions: For a plain `Load`.
        stages, repeat: In place of all else, a cycle of stages and how often it is gone through.
    """

    duration: float | None = None
    steps: int | str | None = None
    strain: float | Mapping[str, float] | None = None
    stress: float | Mapping[str, float] | None = None
    angle_deg: float | None = None
    displacements: Sequence[Displacement] = ()
    tractions: Sequence[Traction] = ()
    stages: Sequence["Stage"] = ()
    repeat: int = 1

    def __post_init__(self) -> None:
        require_count("repeat", self.repeat)
        require_stages(self.stages)
        if self.stages:
            if own := self.named(("duration", "steps", *VALUES)):
                raise InputError(f"{own[0]}: a cycle has none of its own; move it to the cycle's stages")
            return
        if self.repeat > 1:
            raise InputError("repeat: it counts a cycle; give that cycle's stages as [[load.stage.stage]]")
        for name in ("duration", "steps"):
            if getattr(self, name) is None:
                raise InputError(f"{name}: it is missing; each stage needs its own")
        require_number("duration", self.duration, above=0)
        require_steps(self.steps)

    def named(self, keys: Sequence[str]) -> list[str]:
        given = {key: getattr(self, key) for key in keys}
        return [k for k, v in given.items() if v is not None and not (isinstance(v, list | tuple) and not v)]


def require_stages(stages: object) -> None:
    if not isinstance(stages, list | tuple) or not all(isinstance(stage, Stage) for stage in stages):
        raise InputError("stages: give a list of Stage objects")


def unrolled(stages: Sequence[Stage], prefix: str = "") -> list[tuple[str, Stage]]:
    """In the order of time, each with its key."""
    found: list[tuple[str, Stage]] = []
    for number, stage in enumerate(stages, 1):
        key = f"{prefix}stage[{number}]"
        cycle = unrolled(stage.stages, f"{key}.") or [(key, stage)]
        if len(found) + len(cycle) * stage.repeat > MAX_STAGES:
            raise InputError(f"{key}.repeat: past the limit of {MAX_STAGES:,} stages; give fewer")
        found += cycle * stage.repeat
    return found


def require_only(stages: Sequence[tuple[str, Stage]], keys: Collection[str]) -> None:
    for key, stage in stages:
        if others := stage.named([name for name in VALUES if name not in keys]):
            spelt = [name.replace("ments", "ment").replace("tions", "tion") for name in (others[0], *keys)]
            raise InputError(f"{key}.{spelt[0]}: this kind of load has none; give {' or '.join(spelt[1:])}")


def course(times: Floats, ends: Sequence[float | None]) -> tuple[float, Floats]:
    """A value and a history of its factor, which together pass through these ends. None counts as zero."""
    values = np.array([0.0, *(end or 0.0 for end in ends)])
    peak = float(values[np.abs(values).argmax()])
    return peak, np.column_stack([times, values / (peak or 1)])


def staged_components(stages: list[tuple[str, Stage]]) -> list[Driven]:
    found: dict[tuple, Driven] = {}
    for number, (key, stage) in enumerate(stages):
        for name, kind in (("displacement", Displacement), ("traction", Traction)):
            for entry in getattr(stage, f"{name}s"):
                if not isinstance(entry, kind) or not entry.is_plain or entry.history is not None:
                    raise InputError(
                        f"{key}.{name}: in a stage it is uniform and has no history; move it out of the "
                        "stages, and time it with a history of its own"
                    )
                nearest = getattr(entry, "nearest", None)
                place = {"on": entry.faces} | ({} if nearest is None else {"nearest": tuple(nearest)})
                for axis, value in entry.components.items():
                    unnamed: list[float | None] = [None] * len(stages)
                    ends = found.setdefault(
                        (frozenset(entry.faces), place.get("nearest"), axis),
                        (place, AXES[axis], unnamed, unnamed.copy()),
                    )[2:]
                    if any(values[number] is not None for values in ends):
                        raise InputError(
                            f"{key}.{name}: {AXES[axis]} on {entry.on} is given twice; remove one"
                        )
                    ends[kind is Traction][number] = value
    return list(found.values())


def driven(times: Floats, components: list[Driven]) -> tuple[list[Displacement], list[Traction]]:
    """Both are there even if no stage uses one, so that a restart may add a stage that does."""
    grips: list[Displacement] = []
    pulls: list[Traction] = []
    for place, axis, moves, tractions in components:
        held, (value, history) = tuple(end is not None for end in moves), course(times, moves)
        given: dict[str, Any] = place | {axis: value}
        grips.append(grip := Grip(**given, history=history, held=held))
        if grip.is_on_whole_face:
            given[axis], history = course(times, tractions)
            pulls.append(Pull(**given, history=history))
        elif not all(held):
            raise InputError(
                f"stage: {axis} on {' & '.join(grip.faces)} is no whole face, so it cannot be let go; "
                "give its displacement in every stage"
            )
    return grips, pulls
