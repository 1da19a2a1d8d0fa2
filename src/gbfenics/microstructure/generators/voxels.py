"""A microstructure from an image of grain ids."""

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.generators.axes import Lengths, lengths
from gbfenics.microstructure.generators.grid import checked_split, grid_cells, grid_points
from gbfenics.microstructure.polycrystal import Microstructure


def voxels(
    grain_ids: ArrayLike,
    *,
    size: Lengths | None = None,
    spacing: Lengths | None = None,
    origin: Lengths | None = None,
    orientations: ArrayLike | None = None,
    cell_type: str | None = None,
) -> Microstructure:
    """A cell for each entry of an array of grain ids.

    Args:
        grain_ids: Integers indexed [x, y] or [x, y, z].
        size: Edge lengths of the whole box, as one number or one for each axis.
        spacing: Edge lengths of a voxel, instead of `size`. With neither they are 1, and `notes` says so.
        origin: The lowest corner; zero by default.
        orientations: A rotation matrix for each id in use, in ascending order of id.
        cell_type: "hexahedron" or "quadrilateral" by default; "tetrahedron" cuts each voxel into six
            cells, and "triangle" into two.
    """
    image = _checked_image(grain_ids)
    split = checked_split("grain_ids", image.shape, cell_type)

    notes: tuple[str, ...] = ()
    if size is not None and spacing is not None:
        raise InputError("size: given together with spacing; give only one of them")
    if size is not None:
        extent = lengths("size", size, image.ndim)
    elif spacing is not None:
        extent = lengths("spacing", spacing, image.ndim) * image.shape
    else:
        extent = np.array(image.shape, dtype=np.float64)
        notes = ("Neither size nor spacing was given, so each voxel is 1 unit of length wide.",)
    lowest = lengths("origin", 0 if origin is None else origin, image.ndim, above=None)

    ticks = map(np.linspace, lowest, lowest + extent, np.add(image.shape, 1))
    microstructure = Microstructure(
        points=grid_points(list(ticks)),
        cells=grid_cells(image.shape, split),
        cell_grains=np.repeat(image.ravel(order="F"), len(split)),
        notes=notes,
    )
    return microstructure if orientations is None else microstructure.with_orientations(orientations)


def _checked_image(grain_ids: ArrayLike) -> Integers:
    mend = "give an array of integers indexed [x, y] or [x, y, z]"
    try:
        image = np.asarray(grain_ids)
    except ValueError:
        raise InputError(f"grain_ids: rows differ in length; {mend}") from None
    if image.ndim not in (2, 3) or image.size == 0:
        raise InputError(f"grain_ids: found shape {image.shape}; {mend}")
    if image.dtype.kind not in "iu":
        raise InputError(f"grain_ids: found values of type {image.dtype}; {mend}")
    return image
