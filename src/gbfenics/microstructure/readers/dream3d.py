"""Voxel volumes from DREAM.3D: file version 7, and version 8 of DREAM3D-NX."""

import math
import posixpath
from pathlib import Path
from typing import Any

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.polycrystal import MAX_CELLS, require_cell_count
from gbfenics.microstructure.readers.descriptors import FULL_TURN, convention, to_matrices
from gbfenics.microstructure.readers.grain_table import GrainTable
from gbfenics.microstructure.readers.grids import (
    choose_array,
    grid_reading,
    require_distinct_planes,
    whole_ids,
)
from gbfenics.microstructure.readers.lines import DAMAGED, listed
from gbfenics.microstructure.readers.source import Reading

_ROOTS = {"DataStructure": 8, "DataContainers": 7}
_ANGLES = ("EulerAngles", "AvgEulerAngles")
_STRUCTURES = {0: "hexagonal", 1: "cubic", 2: "hexagonal", 3: "cubic"}

# Arrays by their paths below the root.
type Arrays = dict[str, Any]


def read_dream3d(
    path: Path, grain_array: str | None, orientation_array: str | None, void_id: int | None
) -> Reading:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            root = next((name for name in _ROOTS if name in file), None)
            if root is None:
                raise InputError(
                    "is an HDF5 file, but not from DREAM.3D in file version 7 or 8 (EBSD maps and "
                    "results are not read); save the volume with DREAM.3D 6 or later"
                )
            arrays: Arrays = {}
            file[root].visititems(
                lambda name, item: arrays.update({name: item} if isinstance(item, h5py.Dataset) else {})
            )
            return _read(arrays, _ROOTS[root], grain_array, orientation_array, void_id)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"is damaged or cut short ({error}); copy or write it again") from None


def _read(
    arrays: Arrays, version: int, grain_array: str | None, orientation_array: str | None, void_id: int | None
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
            "has no image geometry with an array of grain ids; an EBSD map is not read until its "
            "features are segmented, so do that in DREAM.3D"
        )
    name = choose_array(scalars, grain_array, ["FeatureIds", "GrainIds"], "grain_array")
    counts, origin, spacing = _geometry(arrays[name]) or ()
    origin, spacing = _decimal(origin), _decimal(spacing)
    require_distinct_planes(origin, spacing, name)
    shape = tuple(int(count) for count in counts)
    require_cell_count(name, math.prod(arrays[name].shape))
    if arrays[name].shape[:3] != shape[::-1]:
        raise InputError(
            f"{name}: its shape {arrays[name].shape} does not fit the geometry, {shape}; {DAMAGED}"
        )
    ids = whole_ids(arrays[name][()], name).reshape(shape[::-1])
    if void_id != 0 and (unassigned := np.count_nonzero(ids == 0)):
        raise InputError(
            f"{name}: {unassigned:,} voxels have id 0, which means no grain; fill them in DREAM.3D (Fill Bad "
            "Data), or give void_id = 0 if they are empty space"
        )
    reading = grid_reading(f"DREAM.3D file version {version}", ids.T, void_id, spacing=spacing, origin=origin)
    reading.note(f"The grain ids are {name}.")

    container = posixpath.dirname(posixpath.dirname(name))
    own = {
        key: array for key, array in arrays.items() if posixpath.dirname(posixpath.dirname(key)) == container
    }
    volume = _Volume(own, ids, reading.microstructure.grain_ids)
    reading.orientations = volume.orientations(orientation_array)
    reading.phases = volume.phases()
    if reading.orientations is None:
        others = volume.candidates(3) + volume.candidates(4)
        hint = f", or orientation_array if one of these holds them: {listed(others)}" if others else ""
        reading.note(f"No array has Euler angles that are uniform in each grain. Give orientations{hint}.")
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


def _decimal(values: Any) -> Floats:
    """The numbers that were typed: single precision stores 0.8 as 0.800000012."""
    return np.array([float(str(value)) for value in values])


class _Volume:
    """The arrays of one container, looked up by grain."""

    def __init__(self, arrays: Arrays, ids: Integers, grains: Integers) -> None:
        self._arrays, self._ids, self._grains = arrays, ids, grains

    def _on_features(self, name: str) -> bool:
        shape = self._arrays[name].shape
        return len(shape) in (1, 2) and self._grains[-1] < shape[0] <= MAX_CELLS + 1

    def candidates(self, width: int) -> list[str]:
        """Arrays of `width` numbers for each feature or each voxel."""
        return [
            name
            for name, array in self._arrays.items()
            if array.dtype.kind in ("iu" if width == 1 else "f")
            and (
                math.prod(array.shape[1:]) == width
                if self._on_features(name)
                else array.shape == (*self._ids.shape, width)
            )
        ]

    def _named(self, width: int, names: tuple[str, ...]) -> list[str]:
        """Arrays on features with one of these names, or else such arrays on voxels."""
        found = [name for name in self.candidates(width) if posixpath.basename(name) in names]
        return [name for name in found if self._on_features(name)] or found

    def _by_grain(self, name: str) -> Floats | None:
        """A row for each grain; None if the voxels of a grain differ."""
        values = self._arrays[name][()].astype(np.float64)
        if self._on_features(name):
            return values.reshape(len(values), -1)[self._grains]
        solid = np.isin(self._ids.ravel(), self._grains)
        values = values.reshape(self._ids.size, -1)[solid]
        _, first, grain = np.unique(self._ids.ravel()[solid], return_index=True, return_inverse=True)
        return values[first] if np.allclose(values, values[first][grain], rtol=0, atol=1e-5) else None

    def orientations(self, given: str | None) -> GrainTable | None:
        names = self._named(3, _ANGLES) if given is None else self.candidates(3) + self.candidates(4)
        if given is None and not names:
            return None
        if (
            given is not None
            and sum(map(self._on_features, same := [n for n in names if posixpath.basename(n) == given])) == 1
        ):
            names = [name for name in same if self._on_features(name)]
        name = choose_array(names, given, _ANGLES, "orientation_array")
        values = self._by_grain(name)
        if values is None:
            if given is None:
                return None
            raise InputError(
                f"orientation_array: {name} varies within grains; average it over each feature first"
            )
        descriptor, inverse = (
            ("bunge_rad", False) if values.shape[1] == 3 else ("quaternion_scalar_last", True)
        )
        if np.abs(values).max() > FULL_TURN:
            raise InputError(
                f"{name}: holds more than a full turn, so not radians; convert the angles in DREAM.3D"
            )
        matrices = to_matrices(
            values, descriptor, inverse, lambda row: f"{name}, feature {self._grains[row]}"
        )
        return GrainTable(
            "DREAM.3D",
            self._grains,
            matrices,
            notes=[f"{name} were read as {convention(descriptor, inverse)}."],
        )

    def phases(self) -> GrainTable | None:
        names = self._named(1, ("Phases",))
        if not names:
            return None
        columns = [self._by_grain(name) for name in names]
        if columns[0] is None or any(other is None or (other != columns[0]).any() for other in columns):
            raise InputError(
                f"{listed(names)}: a grain has more than one phase; find the feature phases in DREAM.3D"
            )
        phases, notes = whole_ids(columns[0].ravel(), names[0]), []
        for name, array in self._arrays.items():
            if posixpath.basename(name) == "CrystalStructures" and phases.max() < array.size <= 1000:
                codes = array[()].ravel()
                kinds = [
                    f"{n} is {_STRUCTURES.get(codes[n], 'of lower symmetry')}"
                    for n in np.unique(phases)
                    if n > 0
                ]
                notes.append(f"Of the file's phases, {listed(kinds)}.")
        return GrainTable("DREAM.3D", self._grains, phases=phases, notes=notes)
