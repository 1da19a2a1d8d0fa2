"""A NumPy array of grain ids."""

import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gbfenics.errors import InputError, require_choice
from gbfenics.microstructure.generators.axes import Lengths
from gbfenics.microstructure.readers.shared.arrays import choose_array, whole_ids
from gbfenics.microstructure.readers.shared.lines import DAMAGED, unused_note
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.grids import grid_reading, require_grid
from gbfenics.microstructure.readers.voxels.voids import VoidIds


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
