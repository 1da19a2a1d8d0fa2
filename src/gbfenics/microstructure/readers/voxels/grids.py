"""What the voxel formats share, and the simplest of them: a NumPy array of grain ids."""

import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError, require_choice
from gbfenics.microstructure.generators.axes import Lengths
from gbfenics.microstructure.generators.grid import checked_split
from gbfenics.microstructure.generators.voxels import voxels
from gbfenics.microstructure.readers.elements.conversion import gap_notes
from gbfenics.microstructure.readers.elements.source import Reading
from gbfenics.microstructure.readers.shared.lines import DAMAGED, MAX_REAL, MAX_WHOLE, listed, unused_note
from gbfenics.microstructure.readers.voxels.voids import VoidIds, only_cells, solid_voxels, void_ids


def whole_ids(values: NDArray[Any], name: str) -> Integers:
    """Ids from an array of any type that holds only whole numbers."""
    with np.errstate(invalid="ignore"):
        if values.dtype.kind in "iubf":
            wide = values.astype(np.float64)
            if ((np.abs(wide) < MAX_WHOLE) & (wide == np.round(wide))).all():
                return values.astype(np.int64)
    raise InputError(f"{name} holds values that are not whole numbers; give an array of ids")


def require_grid(place: str, shape: Sequence[int]) -> None:
    """Refuse a grid by its header, before its ids are unpacked."""
    if min(shape) < 1:
        raise InputError(f"{place}: the grid holds no voxels; give a 3D grid, or one in the x-y plane")
    checked_split(place, shape, None)


def grid_reading(format: str, image: Integers, void_id: VoidIds, **geometry: Any) -> Reading:
    """A cell for each voxel of `image`, which is indexed [x, y, z], but for those of `void_id`."""
    solid, notes = solid_voxels(image, void_ids(void_id))
    grid = voxels(image, **geometry)
    if not solid.all():
        grid = only_cells(grid, solid.ravel(order="F"))
    reading = Reading.of(grid, f"{format}, {' × '.join(map(str, image.shape))} voxels")
    reading.cell_counts = {"voxel": len(grid.cells)}
    reading.note(*notes, *gap_notes(grid.grain_ids))
    if image.ndim == 2:
        reading.note("The grid is 2D, and is solved in plane strain.")
    return reading


def require_distinct_planes(origin: Floats, spacing: Floats, place: str) -> None:
    """Far from the origin, round-off would merge the nodes of a fine grid."""
    if not ((1e-12 * np.abs(origin) < spacing) & (spacing <= MAX_REAL)).all():
        raise InputError(
            f"{place}: voxels of spacing {spacing.tolist()} at {origin.tolist()} have no width that can be "
            "resolved; give a positive spacing along each axis, and an origin near the grid"
        )


def choose_array(names: Sequence[str], given: str | None, usual: Sequence[str], option: str) -> str:
    """The array that the user named, by its path or the end of it, or else the only one with a usual name."""
    if given is not None and not isinstance(given, str):
        raise InputError(f"{option}: {given!r} is not a name; give one of {listed(names, 20)}")
    wanted = [name.lower().strip("/") for name in (usual if given is None else [given])]
    found = [name for name in names if any(f"/{name.lower()}".endswith(f"/{end}") for end in wanted)]
    if len(found) != 1:
        fault = (
            "cannot tell which array to read" if given is None or found else f"there is no array {given!r}"
        )
        raise InputError(f"{fault}; give {option}, one of: {listed(found or names, 20)}")
    return found[0]


def read_numpy(
    path: Path,
    size: Lengths | None,
    spacing: Lengths | None,
    axes: str | None,
    grain_array: str | None,
    void_id: VoidIds,
) -> Reading:
    others: list[str] = []
    try:
        if path.suffix.lower() != ".npz" or not zipfile.is_zipfile(path):
            if grain_array is not None:
                raise InputError("grain_array: a .npy file holds one array; leave it out")
            with path.open("rb") as file:
                array = _load(file)
        else:
            with zipfile.ZipFile(path) as archive:
                members = {name.removesuffix(".npy"): name for name in archive.namelist()}
                name = choose_array(list(members), grain_array, list(members), "grain_array")
                others = [other for other in members if other != name]
                with archive.open(members[name]) as member:
                    array = _load(member)
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        SyntaxError,
        OSError,
        EOFError,
        RuntimeError,
        tokenize.TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"is not a whole NumPy file ({error}); {DAMAGED}") from None

    order = "xyz"[: array.ndim]
    if axes is not None:
        require_choice("axes", axes, [order, order[::-1]])
    if size is None and spacing is None:
        raise InputError(
            "a NumPy array has no lengths, and the result depends on them; give size, the edge "
            "lengths of the whole box, or spacing, those of a voxel"
        )
    image = whole_ids(array if axes in (None, order) else array.T, "the array")
    reading = grid_reading("NumPy array", image, void_id, size=size, spacing=spacing)
    hint = "" if axes else f'; if it is an image or a stack of them, give axes = "{order[::-1]}"'
    reading.note(f"The array was indexed [{', '.join(axes or order)}]{hint}.", *unused_note("Arrays", others))
    return reading


def _load(file: IO[bytes]) -> NDArray[Any]:
    """An array whose header is checked before any memory is taken."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if len(shape) not in (2, 3) or min(shape) < 1 or dtype.kind not in "iubf":
        raise InputError(
            f"holds an array of shape {shape} and type {dtype}; give integers indexed [x, y] or [x, y, z]"
        )
    require_grid("the array", shape)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
