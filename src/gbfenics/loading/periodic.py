"""The load of a periodic cell: its mean strain and its mean stress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.errors import InputError, finite_array, located, require_choice, require_number
from gbfenics.loading.conditions import AXES, Means
from gbfenics.loading.described import Load, require_measure
from gbfenics.loading.stages import Stage, course
from gbfenics.loading.steps import Steps
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.gluing import glue
from gbfenics.tensors import TENSOR_COMPONENTS


def _require_components(strain: Mapping[str, float], stress: Mapping[str, float]) -> None:
    for key, table in (("strain", strain), ("stress", stress)):
        if not isinstance(table, Mapping):
            raise InputError(f"{key}: a periodic load takes components, such as {key} = {{ xx = … }}")
        for name, value in table.items():
            if name not in TENSOR_COMPONENTS and str(name)[::-1] in TENSOR_COMPONENTS:
                raise InputError(f"{key}.{name}: the tensor is symmetric; call it {name[::-1]}")
            require_choice(key, name, TENSOR_COMPONENTS)
            require_number(f"{key}.{name}", value)
    if both := [name for name in strain if name in stress]:
        raise InputError(f"stress.{both[0]}: strain.{both[0]} is given too; prescribe one of the two")


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodicLoad(Load):
    strain: Mapping[str, float] | None
    stress: Mapping[str, float] | None
    directions: Sequence[str] | None
    periods: Sequence[float] | None = None
    strain_measure: str = "nominal"

    STAGE_KEYS = ("strain", "stress")

    def __post_init__(self) -> None:
        super().__post_init__()
        for prefix, ends in dict(self._ends()).items():
            with located(prefix):
                _require_components(*({} if t is None else t for t in (ends.strain, ends.stress)))
        normal = {f"strain.{axis * 2}": self._values("strain", axis * 2) for axis in AXES}
        require_measure(self, self.strain_measure, normal)
        if self.directions is not None:
            if not isinstance(self.directions, Sequence) or not self.directions:
                raise InputError('directions: give the axes along which the cell repeats, such as ["x", "y"]')
            for name in self.directions:
                require_choice("directions", name, list(AXES))
        if self.periods is not None and (finite_array("periods", self.periods, (None,)) <= 0).any():
            raise InputError("periods: give a length above 0 for each axis along which the cell repeats")

    def _values(self, key: str, name: str) -> list[float | None]:
        return [(getattr(ends, key) or {}).get(name) for _, ends in self._ends()]

    def _means(self, key: str) -> list[Means]:
        """Stages have every component, so that a restart may add a stage which names another."""
        found = []
        for name in TENSOR_COMPONENTS if self.stages else getattr(self, key) or ():
            values = self._values(key, name)
            value, history = course(self.stage_times, values) if self.stages else (values[0] or 0.0, None)
            held = tuple(end is not None for end in values) if self.stages and key == "strain" else ()
            is_true = self.strain_measure == "true" and key == "strain" and name[0] == name[1]
            found.append(Means({name: value}, history, held, value * is_true))
        return found

    @cached_property
    def mean_strains(self) -> list[Means]:
        return self._means("strain")

    @cached_property
    def mean_stresses(self) -> list[Means]:
        return self._means("stress")

    def fitted_to(self, microstructure: Microstructure) -> Load:
        return self

    def specimen(self, microstructure: Microstructure) -> Microstructure:
        axes = list(AXES[: microstructure.dimension])
        for name in self.directions or ():
            require_choice("directions", name, axes)
        repeating = set(self.directions or axes)
        for (prefix, ends), key in product(dict(self._ends()).items(), ("strain", "stress")):
            for name, value in (getattr(ends, key) or {}).items():
                if not set(name) <= set(axes):
                    if value or key == "stress":
                        raise InputError(
                            f"{prefix}{key}.{name}: a 2D mesh is solved in plane strain, where "
                            f"strain.{name} is 0; remove it, or use a 3D mesh that is one cell thick"
                        )
                elif (free := set(name) - repeating) and (value or key == "strain"):
                    raise InputError(
                        f"{prefix}{key}.{name}: the cell does not repeat along {min(free)}; add that to "
                        f"directions, or give a displacement or a traction on {min(free)}min and "
                        f"{min(free)}max"
                    )
        if not self.conditions and self.temperature is None:
            raise InputError(
                "strain: nothing loads the cell; give strain = { xx = … } or stress = { xx = … }"
            )
        names = list(dict.fromkeys(self.directions or axes))
        if self.periods is not None and len(self.periods) != len(names):
            raise InputError(f"periods: give {len(names)} lengths, one for each of {', '.join(names)}")
        periods = None if self.periods is None else np.array(self.periods, dtype=np.float64)
        return glue(microstructure, [axes.index(name) for name in names], periods)


def periodic(
    *,
    strain: Mapping[str, float] | None = None,
    stress: Mapping[str, float] | None = None,
    directions: Sequence[str] | None = None,
    periods: Sequence[float] | None = None,
    steps: Steps | None = None,
    step_tolerance: float | None = None,
    duration: float | None = None,
    history: ArrayLike | None = None,
    stages: Sequence[Stage] = (),
    micro_hard: str | Sequence[str] = (),
    temperature: ArrayLike | None = None,
    kinematics: str = "small",
    strain_measure: str = "nominal",
) -> Load:
    """A cell that repeats in space, under a mean `strain` and `stress` by component, such as {"xx": 0.01}.

    A component in neither is free of mean stress. Shear strains are tensor components, half the angle.

    Args:
        directions: The axes along which it repeats; all by default.
        strain_measure: As in `tension`, for the normal strains.
        periods: The cell's length along each of those, where its file and its shape leave that open. For
            the rest see `Load`.
    """
    return PeriodicLoad(
        strain=strain, stress=stress, strain_measure=strain_measure,
        directions=directions, periods=periods, steps=steps, duration=duration, history=history,
        stages=stages, micro_hard=micro_hard, temperature=temperature, kinematics=kinematics,
        step_tolerance=step_tolerance,
    )  # fmt: skip
