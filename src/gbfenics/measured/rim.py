"""The load that holds the rim of a model to a measured field."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.loading.conditions import Displacement
from gbfenics.loading.described import Load
from gbfenics.loading.steps import Steps
from gbfenics.measured.field import MeasuredField
from gbfenics.measured.pattern import pattern_notes
from gbfenics.microstructure.faces import find_face
from gbfenics.microstructure.polycrystal import Microstructure

SIDES = ("xmin", "xmax", "ymin", "ymax")
# In steps of the field: a smaller gap is bridged.
REACH = 3


def measured_rim(
    field: MeasuredField,
    microstructure: Microstructure,
    *,
    steps: Steps,
    step_tolerance: float | None = None,
    duration: float | None = None,
    history: ArrayLike | None = None,
    micro_hard: str | Sequence[str] = (),
    temperature: ArrayLike | None = None,
    kinematics: str = "small",
) -> Load:
    """Holds x and y on the four sides to the smoothed field, times the load factor. z is left free.

    The other arguments are those of `Load`.
    """
    if not isinstance(field, MeasuredField) or not isinstance(microstructure, Microstructure):
        raise InputError("field: give what read_dic returns, and then the microstructure")
    require_rim(field, microstructure)
    registration_notes(field, microstructure)

    def along_x(points: Floats) -> Floats:
        return field.displacements(points)[:, 0]

    def along_y(points: Floats) -> Floats:
        return field.displacements(points)[:, 1]

    held = [Displacement(side, x=along_x, y=along_y) for side in SIDES]
    if microstructure.dimension == 3:
        held.append(Displacement("xmin", z=0.0, nearest=microstructure.bounding_box[0].tolist()))
    return Load(
        steps=steps,
        step_tolerance=step_tolerance,
        duration=duration,
        history=history,
        micro_hard=micro_hard,
        temperature=temperature,
        kinematics=kinematics,
        displacements=held,
    )


def registration_notes(field: MeasuredField, microstructure: Microstructure) -> list[str]:
    """From the grains that reach the top."""
    corners = microstructure.points[microstructure.cells]
    heights = corners[..., 2:].max(axis=(1, 2), initial=-np.inf)
    on_top = np.isclose(heights, heights.max(), rtol=1e-6, atol=0)
    centres = corners[on_top, :, :2].mean(axis=1)
    return [*field.notes, *pattern_notes(field, centres, microstructure.cell_grains[on_top])]


def require_rim(field: MeasuredField, microstructure: Microstructure) -> None:
    for side in SIDES:
        points = microstructure.points[find_face(microstructure, side).vertices, :2]
        if (lacking := points[~field.covers(points, REACH)]).size:
            x, y = lacking[len(lacking) // 2] / field.scale
            raise InputError(
                f"{field.path}: the field does not cover the rim: {len(lacking):,} of the "
                f"{len(points):,} nodes on {side} have no vector within {REACH} steps, as at ({x:.4g}, "
                f"{y:.4g}) on the map; {_mend(field, microstructure)}"
            )


def _mend(field: MeasuredField, microstructure: Microstructure) -> str:
    """Draws in the worst side of the box until all four are covered."""
    box = microstructure.bounding_box[:, :2].copy()
    low, high = (extreme(field.positions[field.is_measured], axis=0) for extreme in (np.min, np.max))
    box = np.array([np.maximum(box[0], low), np.minimum(box[1], high)])
    # A map's cells reach up to half their width past the points that a crop keeps.
    overhang = np.ptp(microstructure.points[microstructure.cells[0], :2], axis=0) / 2
    stride = max(field.step, float((high - low).max()) / 500)
    while (box[1] - box[0] > 4 * (overhang + stride)).all():
        corners = box[[[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1]]
        count = int(np.ptp(box, axis=0).max() / stride) + 2
        sides = np.linspace(corners[[0, 2, 0, 1]], corners[[1, 3, 2, 3]], count)
        if not (gaps := (~field.covers(sides, REACH / 2)).sum(axis=0)).any():
            crop = ", ".join(
                f"{end:.4g}" for end in (box + np.array([overhang, -overhang])).ravel() / field.scale
            )
            return f"check that the file is whole, or keep the part that it covers with crop = [{crop}]"
        axis, end = divmod(int(gaps.argmax()), 2)
        box[end, axis] += stride * (1 - 2 * end)
    return "check that the file is whole, and that map_points are in the map's unit"
