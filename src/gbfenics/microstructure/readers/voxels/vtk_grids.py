"""What VTK's XML and legacy files share: a regular grid with named arrays on its cells or points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, located
from gbfenics.microstructure.readers.shared.arrays import choose_array, whole_ids
from gbfenics.microstructure.readers.shared.lines import DAMAGED, MAX_REAL, unused_note
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.grids import grid_reading, require_distinct_planes, require_grid
from gbfenics.microstructure.readers.voxels.voids import VoidIds

NOT_A_GRID = "is not a VTK image; save the voxels as ImageData (.vti), or the mesh as Gmsh .msh"
_USUAL_NAMES = (
    "material",
    "MaterialId",
    "FeatureIds",
    "grain",
    "grains",
    "grain_id",
    "grain_ids",
    "GrainId",
    "GrainIds",
)


@dataclass(frozen=True)
class StoredArray:
    """An array that is unpacked only if it is wanted, given the number of values that the grid needs."""

    place: str
    unpack: Callable[[int], NDArray[Any]]

    def values(self, count: int, of: str) -> NDArray[Any]:
        values = self.unpack(count)
        if len(values) != count:
            raise InputError(
                f"{self.place}: the array has {len(values):,} values for {count:,} {of}; {DAMAGED}"
            )
        return values


@dataclass
class VtkGrid:
    """`counts` are those of the points along x, y and z."""

    place: str
    counts: Sequence[int]
    origin: Floats
    spacing: Floats
    cell_arrays: dict[str, StoredArray]
    point_arrays: dict[str, StoredArray]

    def reading(self, format: str, grain_array: str | None, void_id: VoidIds) -> Reading:
        if not self.cell_arrays and not self.point_arrays:
            raise InputError(f"{self.place}: there is no cell data; store the grain ids on the cells")
        name = choose_array(
            list(self.point_arrays | self.cell_arrays), grain_array, _USUAL_NAMES, "grain_array"
        )
        on_cells = name in self.cell_arrays
        shape = [count - on_cells for count in self.counts[: 3 if self.counts[2] > 1 else 2]]
        require_grid(self.place, shape)
        spacing = self.spacing[: len(shape)]
        origin = self.origin[: len(shape)] - (0 if on_cells else spacing / 2)
        require_distinct_planes(origin, spacing, self.place)
        array = (self.cell_arrays if on_cells else self.point_arrays)[name]
        with located("" if on_cells else f"there is no cell data named {name!r}, and as point data: "):
            ids = whole_ids(array.values(math.prod(shape), "voxels"), f"{array.place}: {name}")
        reading = grid_reading(format, ids.reshape(shape, order="F"), void_id, spacing=spacing, origin=origin)
        reading.note(
            f"The grain ids are the cell array {name!r}."
            if on_cells
            else f"The grain ids are the point array {name!r}; each point became the centre of a voxel.",
            *unused_note(
                "Arrays", [other for other in self.cell_arrays | self.point_arrays if other != name]
            ),
        )
        return reading


def even_planes(coordinates: Sequence[StoredArray], counts: Sequence[int]) -> tuple[Floats, Floats]:
    """The origin and spacing of a rectilinear grid."""
    origin, spacing = np.zeros(3), np.ones(3)
    for axis, (array, count) in enumerate(zip(coordinates, counts, strict=True)):
        with np.errstate(invalid="ignore"):
            planes = array.values(count, "planes").astype(np.float64)
        if not (np.abs(planes) <= MAX_REAL).all():
            raise InputError(f"{array.place}: a coordinate is not a finite number; {DAMAGED}")
        origin[axis] = planes[0]
        if count > 1:
            spacing[axis] = (planes[-1] - planes[0]) / (count - 1)
        if np.abs(planes - np.linspace(planes[0], planes[-1], count)).max() > 0.01 * abs(spacing[axis]):
            raise InputError(f"{array.place}: the planes are not evenly spaced; resample to a regular grid")
    return origin, spacing


def require_points(place: str, counts: Sequence[int]) -> None:
    """The limit on voxels, before it is known whether they are the cells or the points."""
    require_grid(place, [count - (count > 1) for count in counts])
