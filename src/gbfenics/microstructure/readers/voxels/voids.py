"""Taking empty space, and the islands that it leaves, out of a voxel grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gbfenics.arrays import Flags, Integers
from gbfenics.errors import InputError, require_count
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.readers.shared.lines import MAX_WHOLE, listed

type VoidIds = int | Sequence[int] | None

# More loose solid than this is no noise of a scan: the specimen itself is in pieces.
MAX_LOOSE_SHARE = 0.2


def void_ids(void_id: VoidIds) -> list[int]:
    given: Any = void_id.tolist() if isinstance(void_id, np.ndarray) else void_id
    ids = [] if given is None else list(given) if isinstance(given, list | tuple | range) else [given]
    for one in ids:
        require_count("void_id", one, at_least=-MAX_WHOLE)
        if one > MAX_WHOLE:
            raise InputError(f"void_id: {one} is out of range; give the id of empty space")
    return ids


def solid_voxels(image: Integers, voids: list[int]) -> tuple[Flags, list[str]]:
    """The voxels of the one body that can carry load, and notes on the others."""
    solid = ~np.isin(image, voids)
    present = np.unique(image[~solid]).tolist()
    if not solid.any():
        raise InputError(f"void_id: every voxel has id {listed(present)}; give the id of empty space only")
    if (lowest := int(image[solid].min())) < 0:
        raise InputError(
            f"some voxels have id {lowest}; put them in grains, or give void_id = {with_void(voids, lowest)} "
            "if they are empty"
        )
    absent = [one for one in voids if one not in present]
    notes = [f"No voxel has the void_id {listed(absent)}."] if absent else []
    if not present:
        return solid, notes
    notes.append(f"{np.sum(~solid):,} voxels of id {listed(present)} are empty space, and were left out.")
    body = _largest_piece(solid)
    if loose := np.count_nonzero(solid & ~body):
        lost = np.setdiff1d(image[solid & ~body], image[body])
        whole_grains = f" They include all of grain {listed(lost)}." if lost.size else ""
        notes.append(
            f"Loose voxels, which share no face with the body, were left out: {loose:,}.{whole_grains}"
        )
    return body, notes


def with_void(voids: list[int], another: int) -> int | list[int]:
    """What void_id must be to hold another id."""
    return [*voids, another] if voids else another


def _largest_piece(solid: Flags) -> Flags:
    from scipy.ndimage import label

    pieces, count = label(solid)
    sizes = np.bincount(pieces[solid])
    if (loose := 1 - sizes.max() / sizes.sum()) > MAX_LOOSE_SHARE:
        raise InputError(
            f"without its empty space the grid falls into {count} pieces, and {loose:.0%} of the solid lies "
            "outside the largest; check void_id, or crop the grid to one body"
        )
    return pieces == sizes.argmax()


def only_cells(grid: Microstructure, kept: Flags) -> Microstructure:
    cells = grid.cells[kept]
    used = np.zeros(len(grid.points), dtype=bool)
    used[cells] = True
    return replace(
        grid, points=grid.points[used], cells=(np.cumsum(used) - 1)[cells], cell_grains=grid.cell_grains[kept]
    )
