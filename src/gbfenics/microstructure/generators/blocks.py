"""Block-shaped grains: a box of them, and the bicrystal."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.errors import InputError, require_number
from gbfenics.microstructure.generators.axes import Counts, Lengths, counts, dimension_of, lengths
from gbfenics.microstructure.generators.grid import checked_split
from gbfenics.microstructure.generators.limits import require_grain_count
from gbfenics.microstructure.generators.voxels import voxels
from gbfenics.microstructure.polycrystal import Microstructure


def box(
    size: Lengths,
    grains: Counts,
    cells_per_grain: Counts,
    *,
    orientations: ArrayLike | None = None,
    cell_type: str | None = None,
) -> Microstructure:
    """A box of equal block grains, numbered from 1 with x fastest. One corner is at the origin.

    Args:
        size: Edge lengths of the box, as one number or one for each axis.
        grains: The number of grains along each axis. Two entries give a 2D mesh.
        cells_per_grain: Cells along an edge of a grain, as one number or one for each axis.
        orientations: A rotation matrix for each grain.
        cell_type: "hexahedron" or "quadrilateral" by default, or "tetrahedron" or "triangle".
    """
    if np.isscalar(grains):
        raise InputError(f"grains: {grains!r} is no list; give the grains along each axis, such as [3, 3, 3]")
    dimension = dimension_of(grains=grains)
    layout = counts("grains", grains, dimension)
    block = counts("cells_per_grain", cells_per_grain, dimension)
    extent = lengths("size", size, dimension)
    checked_split("grains", layout, cell_type)
    require_grain_count("grains", math.prod(layout))
    checked_split("cells_per_grain", [n * m for n, m in zip(layout, block, strict=True)], cell_type)

    numbers = np.arange(1, math.prod(layout) + 1).reshape(layout, order="F")
    image = np.kron(numbers, np.ones(block, dtype=np.int64))
    return voxels(image, size=extent, orientations=orientations, cell_type=cell_type)


def bicrystal(
    size: Lengths,
    cells_per_grain: Counts,
    *,
    inclination_deg: float = 0,
    orientations: ArrayLike | None = None,
    cell_type: str | None = None,
) -> Microstructure:
    """Grain 1 below grain 2, with a flat boundary through the centre of the box.

    The boundary's normal is e_y turned counter-clockwise about +z by `inclination_deg`. The mesh is 2D
    if `size` or `cells_per_grain` has two entries. The other arguments are those of `box`.
    """
    dimension = dimension_of(size=size, cells_per_grain=cells_per_grain)
    width, height = lengths("size", size, dimension)[:2]
    require_number("inclination_deg", inclination_deg)
    diagonal_deg = math.degrees(math.atan2(height, width))
    if abs(inclination_deg) >= diagonal_deg * (1 - 1e-9):
        raise InputError(
            f"inclination_deg: at {inclination_deg} the boundary meets the top and bottom faces; "
            f"stay strictly between ±{diagonal_deg:.4g}, or make the box taller"
        )

    level = box(size, (1, 2, 1)[:dimension], cells_per_grain, orientations=orientations, cell_type=cell_type)
    # Nodes slide along y: all the way on the boundary, and not at all on the top and bottom faces.
    points = level.points.copy()
    rise = math.tan(math.radians(inclination_deg)) * (points[:, 0] - width / 2)
    points[:, 1] += rise * (1 - np.abs(2 * points[:, 1] / height - 1))
    return replace(level, points=points)
