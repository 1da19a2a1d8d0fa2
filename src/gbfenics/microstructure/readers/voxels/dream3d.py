"""Voxel volumes from DREAM.3D: file version 7, and version 8 of DREAM3D-NX."""

import posixpath
from pathlib import Path
from typing import Any

import numpy as np

from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared import hdf5
from gbfenics.microstructure.readers.shared.arrays import as_typed, choose_array, whole_ids
from gbfenics.microstructure.readers.shared.lines import DAMAGED, listed, unused_note
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.dream3d_grains import USUAL_IDS, Arrays, MixedGrainError, Volume
from gbfenics.microstructure.readers.voxels.grids import grid_reading, require_distinct_planes, require_grid
from gbfenics.microstructure.readers.voxels.voids import VoidIds, void_ids, with_void

_ROOTS = {"DataStructure": 8, "DataContainers": 7}


def read_dream3d(
    path: Path, grain_array: str | None, orientation_array: str | None, void_id: VoidIds
) -> Reading:
    with hdf5.opened(path) as file:
        root = next((name for name in _ROOTS if name in file), None)
        if root is None:
            raise InputError(
                "is an HDF5 file, but not from DREAM.3D in file version 7 or 8, and holds no known EBSD "
                "map; save the volume with DREAM.3D 6 or later, or export the map as .ang or .ctf"
            )
        return _read(hdf5.datasets(file[root]), _ROOTS[root], grain_array, orientation_array, void_id)


def _read(
    arrays: Arrays, version: int, grain_array: str | None, orientation_array: str | None, void_id: VoidIds
) -> Reading:
    scalars = [
        name
        for name, array in arrays.items()
        if array.ndim >= 3
        and array.shape[3:] in ((), (1,))
        and array.dtype.kind in "iu"
        and _geometry(array) is not None
    ]
    if not scalars:
        raise InputError(
            "has no image geometry with an array of grain ids; segment its features in DREAM.3D, or give "
            "the EBSD map as .ang or .ctf"
        )
    name = choose_array(scalars, grain_array, USUAL_IDS, "grain_array")
    counts, origin, spacing = _geometry(arrays[name]) or ()
    origin, spacing = as_typed(origin), as_typed(spacing)
    require_distinct_planes(origin, spacing, name)
    shape = tuple(int(count) for count in counts)
    require_grid(name, arrays[name].shape[:3])
    if arrays[name].shape[:3] != shape[::-1]:
        raise InputError(
            f"{name}: its shape {arrays[name].shape} does not fit the geometry, {shape}; {DAMAGED}"
        )
    ids = whole_ids(arrays[name][()], name).reshape(shape[::-1])
    if 0 not in (voids := void_ids(void_id)) and (unassigned := np.count_nonzero(ids == 0)):
        raise InputError(
            f"{name}: {unassigned:,} voxels have id 0, which means no grain; fill them in DREAM.3D (Fill Bad "
            f"Data), or give void_id = {with_void(voids, 0)} if they are empty space"
        )
    reading = grid_reading(f"DREAM.3D file version {version}", ids.T, void_id, spacing=spacing, origin=origin)
    reading.note(f"The grain ids are {name}.")

    container = posixpath.dirname(posixpath.dirname(name))
    own = {
        key: array for key, array in arrays.items() if posixpath.dirname(posixpath.dirname(key)) == container
    }
    volume = Volume(own, name, ids, reading.microstructure.grain_ids)
    reading.phases = volume.phases()
    try:
        reading.orientations = volume.orientations(orientation_array, reading.phases)
    except MixedGrainError as error:
        if orientation_array is not None:
            raise
        reading.orientation_fault = str(error)
    if reading.orientations is None and reading.orientation_fault is None:
        others = volume.likely_orientations()
        hint = f", or orientation_array if one of these holds them: {listed(others)}" if others else ""
        reading.note(f"No array has the usual name of Euler angles. Give orientations{hint}.")
    reading.note(
        *unused_note("Arrays", [posixpath.relpath(key, container or ".") for key in volume.unused()])
    )
    return reading


def _geometry(array: Any) -> tuple[Any, ...] | None:
    """The counts, origin and spacing of the image that an array belongs to."""
    container = array.parent.parent
    stored, prefix = (
        (container["_SIMPL_GEOMETRY"], "") if "_SIMPL_GEOMETRY" in container else (container.attrs, "_")
    )
    keys = [prefix + key for key in ("DIMENSIONS", "ORIGIN", "SPACING")]
    if not all(key in stored and np.shape(stored[key]) == (3,) for key in keys):
        return None
    geometry = tuple(np.asarray(stored[key]) for key in keys)
    return geometry if all(values.dtype.kind in "iuf" for values in geometry) else None
