"""Ready-made loads, which take their sizes from the specimen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.errors import InputError, located, require_choice, require_number
from gbfenics.loading.conditions import AXES, Displacement, Grip, Pin, Traction, as_names
from gbfenics.loading.described import Load, require_measure
from gbfenics.loading.stages import Stage, driven
from gbfenics.loading.steps import Steps
from gbfenics.microstructure.faces import find_face
from gbfenics.microstructure.polycrystal import Microstructure


@dataclass(frozen=True, eq=False, kw_only=True)
class GrippedLoad(Load):
    """One grip is held, and the opposite one is moved or pulled along `direction`."""

    normal: str
    direction: str
    strain: float | None
    stress: float | None
    faces: Sequence[str] | None
    strain_measure: str = "nominal"
    sign: int = 1

    STAGE_KEYS = ("strain", "stress")

    def __post_init__(self) -> None:
        super().__post_init__()
        for prefix, ends in dict(self._ends()).items():
            given = [key for key in self.STAGE_KEYS if getattr(ends, key) is not None]
            with located(prefix):
                if len(given) > 1 or not (given or self.stages):
                    raise InputError("strain: give either strain or stress")
                for key in given:
                    require_number(
                        key, getattr(ends, key), at_least=0 if self.sign < 0 and not prefix else None
                    )
        require_measure(self, self.strain_measure, {"strain": self._values("strain")})
        require_two(self.faces)

    def _values(self, key: str, scale: float = 1.0) -> list[Any]:
        values = [getattr(ends, key) for _, ends in self._ends()]
        return [value and self.sign * value * scale for value in values]

    def fitted_to(self, microstructure: Microstructure) -> Load:
        axes = AXES[: microstructure.dimension]
        uniaxial = self.normal == self.direction
        require_choice("axis" if uniaxial else "normal", self.normal, axes)
        require_choice("direction", self.direction, axes)
        held, moved, gauge = grips_of(microstructure, self.normal, self.faces)
        others = [axis for axis in axes if axis != self.direction]
        if uniaxial:
            fixed = [hold(held, self.direction), *pins(microstructure, held, others)]
        else:
            fixed = [hold(held, *axes), hold(moved, *others)]
            fixed += [hold(self.direction + end, self.normal) for end in ("min", "max")]
        moves, tractions = self._values("strain", gauge), self._values("stress")
        motion: dict[str, Any] = {self.direction: moves[0] if self.stress is None else tractions[0]}
        if self.stages:
            grips, pulls = driven(self.stage_times, [({"on": moved}, self.direction, moves, tractions)])
        else:
            grips, pulls = (
                ([Grip(moved, **motion)], []) if self.stress is None else ([], [Traction(moved, **motion)])
            )
        if self.strain_measure == "true":
            true: list[dict[str, Any]] = [{"true_strain": getattr(g, self.direction) / gauge} for g in grips]
            grips = [replace(grip, **strain) for grip, strain in zip(grips, true, strict=True)]
        return self._with_conditions([*fixed, *grips], pulls)


def require_two(faces: Sequence[str] | None) -> None:
    if faces is not None and len(as_names("faces", faces)) != 2:
        raise InputError("faces: give two names, the lower grip and the upper one")


def grips_of(
    microstructure: Microstructure, axis: str, faces: Sequence[str] | None
) -> tuple[str, str, float]:
    """The lower one, the upper one, and the length between them."""
    held, moved = faces or (f"{axis}min", f"{axis}max")
    gauge = _level(microstructure, moved, axis) - _level(microstructure, held, axis)
    if gauge <= 0:
        raise InputError(f"faces: {moved!r} is not above {held!r} along {axis}; swap or change them")
    return held, moved, gauge


def _level(microstructure: Microstructure, name: str, axis: str) -> float:
    require_choice("faces", name, microstructure.face_names)
    face = find_face(microstructure, name)
    if not len(face.facets):
        raise InputError(
            f"faces: the specimen has no flat face {name!r} to grip; name two faces of the mesh, "
            "or list the displacements yourself"
        )
    return float(microstructure.points[face.vertices, AXES.index(axis)].mean())


def hold(face: str, *axes: str, nearest: Sequence[float] | None = None) -> Displacement:
    zeros: dict[str, Any] = dict.fromkeys(axes, 0.0)
    return Displacement(face, **zeros) if nearest is None else Pin(face, nearest=nearest, **zeros)


def pins(microstructure: Microstructure, face: str, lateral: list[str]) -> list[Displacement]:
    """Just enough to stop the specimen from sliding and spinning on its grip."""
    points = microstructure.points[find_face(microstructure, face).vertices]
    anchor = points[np.linalg.norm(points - points.min(axis=0), axis=1).argmin()]
    found = [hold(face, *lateral, nearest=anchor.tolist())]
    if len(lateral) == 2:
        # A long lever stops the spin best. On a rectangle, this is the next corner.
        offsets = np.abs(points - anchor)[:, [AXES.index(axis) for axis in lateral]]
        found.append(hold(face, lateral[1], nearest=points[(offsets @ [1, -1e-6]).argmax()].tolist()))
    return found


def tension(
    *,
    axis: str,
    strain: float | None = None,
    stress: float | None = None,
    steps: Steps | None = None,
    step_tolerance: float | None = None,
    duration: float | None = None,
    history: ArrayLike | None = None,
    stages: Sequence[Stage] = (),
    micro_hard: str | Sequence[str] = (),
    faces: Sequence[str] | None = None,
    temperature: ArrayLike | None = None,
    kinematics: str = "small",
    strain_measure: str = "nominal",
) -> Load:
    """Uniaxial tension between frictionless grips, to a `strain` or to a `stress` on the moved face.

    `faces` names the two grips where they are not faces of the bounding box. With
    `strain_measure="true"`, `strain` is logarithmic, and so a ramp keeps a constant true strain rate.
    For the rest see `Load`.
    """
    require_choice("axis", axis, AXES)
    return GrippedLoad(
        normal=axis, direction=axis, strain=strain, stress=stress, faces=faces, strain_measure=strain_measure,
        steps=steps, duration=duration, history=history, stages=stages, micro_hard=micro_hard,
        temperature=temperature, kinematics=kinematics, step_tolerance=step_tolerance,
    )  # fmt: skip


def compression(
    *,
    axis: str,
    strain: float | None = None,
    stress: float | None = None,
    steps: Steps | None = None,
    step_tolerance: float | None = None,
    duration: float | None = None,
    history: ArrayLike | None = None,
    stages: Sequence[Stage] = (),
    micro_hard: str | Sequence[str] = (),
    faces: Sequence[str] | None = None,
    temperature: ArrayLike | None = None,
    kinematics: str = "small",
    strain_measure: str = "nominal",
) -> Load:
    """`tension` reversed: a positive `strain` or `stress` shortens the specimen."""
    require_choice("axis", axis, AXES)
    return GrippedLoad(
        normal=axis, direction=axis, strain=strain, stress=stress, faces=faces, sign=-1,
        strain_measure=strain_measure,
        steps=steps, duration=duration, history=history, stages=stages, micro_hard=micro_hard,
        temperature=temperature, kinematics=kinematics, step_tolerance=step_tolerance,
    )  # fmt: skip


def simple_shear(
    *,
    direction: str,
    normal: str,
    strain: float | None = None,
    stress: float | None = None,
    steps: Steps | None = None,
    step_tolerance: float | None = None,
    duration: float | None = None,
    history: ArrayLike | None = None,
    stages: Sequence[Stage] = (),
    micro_hard: str | Sequence[str] = (),
    faces: Sequence[str] | None = None,
    temperature: ArrayLike | None = None,
    kinematics: str = "small",
) -> Load:
    """Slides the upper face of the `normal` axis along `direction`, to an engineering shear `strain`.

    The lower face is clamped, and the leading and trailing faces cannot move along `normal`.
    """
    require_choice("direction", direction, AXES)
    require_choice("normal", normal, AXES.replace(direction, ""))
    return GrippedLoad(
        normal=normal, direction=direction, strain=strain, stress=stress, faces=faces,
        steps=steps, duration=duration, history=history, stages=stages, micro_hard=micro_hard,
        temperature=temperature, kinematics=kinematics, step_tolerance=step_tolerance,
    )  # fmt: skip
