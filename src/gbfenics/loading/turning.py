"""Torsion and bending, which turn one end of the specimen against the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, located, require_choice, require_number
from gbfenics.loading.conditions import AXES, Displacement, Pin
from gbfenics.loading.described import Load
from gbfenics.loading.ready_made import grips_of, hold, pins, require_two
from gbfenics.loading.stages import Stage, course
from gbfenics.loading.steps import Steps
from gbfenics.loading.surface import centroid
from gbfenics.microstructure.faces import find_face
from gbfenics.microstructure.polycrystal import Microstructure

# An end counts as flat if its height along the axis is below this share of its width.
FLAT = 1e-5


@dataclass(frozen=True, eq=False)
class Arc:
    """At finite strain, a bent beam's displacements are measured from a circular arc, in frames along it.

    That is a change of variables and no constraint. The upper end's frame has the normal of its plane.

    Attributes:
        foot, length: The centroid of the lower end, and the height of the upper one above it.
        spinless_face: The lower end, unless other conditions stop the beam from rolling about its axis.
    """

    axis: int
    about: int
    foot: Floats
    length: float
    spinless_face: str | None

    def at(self, points: Floats, angle: float) -> tuple[Floats, Floats]:
        """The frame of each point, and the displacement that takes it to the arc."""
        size, offsets = len(self.foot), points - self.foot
        skew, along = np.cross(np.eye(3), np.eye(3)[self.about])[:size, :size], np.eye(size)[self.axis]
        heights = offsets[:, [self.axis]].clip(0, self.length)
        turns = angle * heights / self.length
        changes = np.sin(turns)[..., None] * skew + 2 * np.sin(turns / 2)[..., None] ** 2 * (skew @ skew)
        sinc, of_half = np.sinc(turns / np.pi), np.sinc(turns / (2 * np.pi))
        centres = heights * ((sinc - 1) * along + np.sin(turns / 2) * of_half * (skew @ along))
        return np.eye(size) + changes, centres + np.matvec(changes, offsets - heights * along)

    def spin(self, points: Floats) -> Floats:
        return np.cross(np.eye(3)[self.axis], points - self.foot)


@dataclass(frozen=True, eq=False, kw_only=True)
class Turn(Displacement):
    """Its components are those of a small turn by `angle` radians about the axis `about`.

    Attributes:
        is_exact: The turn is rigid however large it is.
        slides: The axis along which the whole face is free to move, if any.
        arc: If there is one, its frames make the turn, and the face stands still in them.
        held: Whether each stage prescribes it; empty without stages. One that does not keeps its factor.
    """

    about: int
    angle: float
    is_exact: bool = False
    slides: int | None = None
    arc: Arc | None = None
    held: tuple[bool, ...] = ()

    def moved(self, values: Floats, factor: float) -> Floats:
        if self.arc:
            return np.zeros_like(values)
        if not (self.is_exact and self.angle):
            return values * factor
        # The values are θ e × r, and e × (e × r) points to the axis.
        turn, inwards = self.angle * factor, np.cross(np.eye(3)[self.about], values)
        return (math.sin(turn) * values + 2 * math.sin(turn / 2) ** 2 * inwards) / self.angle


@dataclass(frozen=True, eq=False, kw_only=True)
class Stay(Pin):
    """While the upper end is let go, it keeps a node where it stands, so that a twisted bar cannot tilt."""

    held: tuple[bool, ...]


def _stays(microstructure: Microstructure, face: str, axis: str, turn: Sequence[bool]) -> list[Displacement]:
    """Two that span the face with the pin at its centroid."""
    found = find_face(microstructure, face)
    points = microstructure.points[found.vertices]
    levers = points - points[np.linalg.norm(points - centroid(microstructure, found), axis=1).argmin()]
    first = np.linalg.norm(levers, axis=1).argmax()
    second = np.linalg.norm(np.cross(levers, levers[first]), axis=1).argmax()
    given: dict[str, Any] = {axis: 0.0, "held": tuple(not is_held for is_held in turn)}
    return [Stay(face, nearest=points[vertex].tolist(), **given) for vertex in (first, second)]


@dataclass(frozen=True, eq=False, kw_only=True)
class TurningLoad(Load):
    """It is torsion if `about` is `axis`."""

    axis: str
    about: str
    angle_deg: float | None
    faces: Sequence[str] | None

    STAGE_KEYS = ("angle_deg",)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_two(self.faces)
        is_loose, angles = False, [ends.angle_deg for _, ends in self._ends()]
        for prefix, ends in self._ends():
            with located(prefix):
                if all(angle is None for angle in angles):
                    raise InputError("angle_deg: it is missing; add it")
                if ends.angle_deg is None:
                    is_loose = True
                    continue
                require_number("angle_deg", ends.angle_deg)
                if is_loose and self.kinematics == "finite":
                    raise InputError(
                        "angle_deg: at finite strain a turn cannot take hold of a face that a stage has "
                        "let go; give angle_deg in the stages before too"
                    )
        if self.axis != self.about and any(getattr(c, self.axis) is not None for c in self.displacements):
            raise InputError(f"displacement: bending leaves the length free, so remove the {self.axis} of it")

    def fitted_to(self, microstructure: Microstructure) -> Load:
        axes, twists = AXES[: microstructure.dimension], self.axis == self.about
        if len(axes) == 2 and (twists or self.about != "z"):
            key = "kind" if twists else "about"
            raise InputError(f"{key}: a 2D mesh can only be bent about z; use a 3D mesh")
        require_choice("axis", self.axis, axes)
        held, turned, _ = grips_of(microstructure, self.axis, self.faces)
        angles, is_held = [0.0], tuple(ends.angle_deg is not None for _, ends in self._ends())
        for _, ends in self._ends():
            angles.append(angles[-1] if ends.angle_deg is None else math.radians(ends.angle_deg))
        angle, history = course(self.stage_times, angles[1:]) if self.stages else (angles[1], None)
        centre, about = centroid(microstructure, find_face(microstructure, turned)), AXES.index(self.about)
        lateral = [axis for axis in axes if axis != self.axis]
        rows = dict(zip(AXES, angle * np.cross(np.eye(3)[about], np.eye(3)).T[:, : len(axes)], strict=True))
        motion: dict[str, Any] = {
            axis: lambda points, row=rows[axis]: (points - centre) @ row
            for axis in (lateral if twists else [self.axis])
        }
        motion["held"] = is_held if self.stages else ()
        if twists:
            anchor: dict[str, Any] = {self.axis: 0.0, "nearest": centre.tolist()}
            fixed = [hold(held, *lateral), Pin(held, **anchor)]
            if self.stages and not self.displacements:
                fixed += _stays(microstructure, held, self.axis, is_held)
            motion["is_exact"] = self.kinematics == "finite"
        else:
            fixed = [hold(held, self.axis), *pins(microstructure, held, lateral)]
            motion["slides"] = AXES.index(self.axis)
            motion["arc"] = self._arc(microstructure) if self.kinematics == "finite" else None
        return self._with_conditions(
            [*fixed, Turn(turned, about=about, angle=angle, history=history, **motion)], []
        )

    def _arc(self, microstructure: Microstructure) -> Arc:
        held, turned, length = grips_of(microstructure, self.axis, self.faces)
        axis, about = AXES.index(self.axis), AXES.index(self.about)
        for name in (held, turned):
            extent = np.ptp(microstructure.points[find_face(microstructure, name).vertices], axis=0)
            if extent[axis] > FLAT * extent.max():
                raise InputError(
                    f"faces: {name!r} is not a plane normal to {self.axis}, which bending at finite strain "
                    'needs; name another face, or give kinematics = "small"'
                )
        if self.tractions:
            raise InputError("traction: bending at finite strain takes none; remove it")
        for number, given in enumerate(self.displacements, 1):
            if held not in given.faces and (turning := given.components.keys() - {about}):
                raise InputError(
                    f"displacement[{number}].{AXES[min(turning)]}: the beam swings that way, so at finite "
                    f"strain it can be held only on {held!r}; move it there, or remove it"
                )
        may_roll = microstructure.dimension == 3 and not self.displacements
        foot = centroid(microstructure, find_face(microstructure, held))
        return Arc(axis, about, foot, length, held if may_roll else None)


def torsion(
    *,
    axis: str,
    angle_deg: float | None = None,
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
    """Turns the upper face about `axis` through its centroid. Both ends are rigid in their planes, and warp.

    For the other arguments see `tension`.
    """
    require_choice("axis", axis, AXES)
    return TurningLoad(
        axis=axis, about=axis, angle_deg=angle_deg, faces=faces,
        steps=steps, duration=duration, history=history, stages=stages, micro_hard=micro_hard,
        temperature=temperature, kinematics=kinematics, step_tolerance=step_tolerance,
    )  # fmt: skip


def bending(
    *,
    axis: str,
    about: str,
    angle_deg: float | None = None,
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
    """Pure bending of a beam along `axis`. The ends stay plane and frictionless, and carry no net force.

    The upper one turns by `angle_deg` about the axis `about`. For the other arguments see `tension`.
    """
    require_choice("axis", axis, AXES)
    require_choice("about", about, AXES.replace(axis, ""))
    return TurningLoad(
        axis=axis, about=about, angle_deg=angle_deg, faces=faces,
        steps=steps, duration=duration, history=history, stages=stages, micro_hard=micro_hard,
        temperature=temperature, kinematics=kinematics, step_tolerance=step_tolerance,
    )  # fmt: skip
