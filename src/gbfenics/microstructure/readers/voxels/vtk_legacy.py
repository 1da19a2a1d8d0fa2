"""Legacy .vtk files with a regular grid, as text or binary.

VTK's own reader only logs a file that is cut short, and takes memory for whatever size it announces.
"""

import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.lines import DAMAGED, Lines, quoted, real, whole
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.voids import VoidIds
from gbfenics.microstructure.readers.voxels.vtk_grids import (
    NOT_A_GRID,
    StoredArray,
    VtkGrid,
    even_planes,
    require_points,
)
from gbfenics.text import decode

_INTEGERS = {"char": 1, "short": 2, "int": 4, "long": 8}
_TYPES = {
    **{name: f">i{size}" for name, size in _INTEGERS.items()},
    **{f"unsigned_{name}": f">u{size}" for name, size in _INTEGERS.items()},
    **{f"vtktype{sign}int{8 * size}": f">{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"signed_char": ">i1", "vtkidtype": ">i4", "float": ">f4", "double": ">f8"},
}
_COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1, "pedigree_ids": 1}
_COORDINATES = ("x_coordinates", "y_coordinates", "z_coordinates")
_BINARY = re.compile(rb"[^\n]*\n[^\n]*\n\s*binary\s", re.IGNORECASE)
_STATEMENT = re.compile(rb"\s*(\S[^\n]{0,999})\n?")
_NO_NUMBERS = re.compile(rb"^[ \t]*(?!(?:nan|inf)\b)[^-+.0-9\s]", re.IGNORECASE | re.MULTILINE)
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


class _Cursor:
    """Steps through lines of keywords, and the arrays between them."""

    def __init__(self, data: bytes) -> None:
        self.binary = _BINARY.match(data) is not None
        self._data = data if self.binary else decode(data).encode()
        self._next, self.line = 0, 1
        self._counted = 0
        # The second line is a title, and may be empty.
        self.statement()
        self._next = self._data.find(b"\n", self._next) + 1 or len(self._data)

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def statement(self, only: bytes = b"") -> list[str]:
        """The words of the next line; none at the end, or if it does not start with `only`."""
        match = _STATEMENT.match(self._data, self._next)
        if not match or not match[1].lower().startswith(only):
            return []
        self.line += self._data.count(b"\n", self._counted, match.start(1))
        self._counted, self._next = match.start(1), match.end()
        return match[1].decode(errors="replace").split()

    def count(self, word: str) -> int:
        if (count := whole(word, self.line)) < 0:
            raise InputError(f"{self.place}: a count is negative; {DAMAGED}")
        return count

    def array(self, kind: str, count: int) -> StoredArray:
        if kind.lower() not in _TYPES:
            raise InputError(f"{self.place}: arrays of type {quoted(kind)} are not read; remove this one")
        dtype, start, line = np.dtype(_TYPES[kind.lower()]), self._next, self.line
        if self.binary:
            end = start + count * dtype.itemsize
            if end > len(self._data):
                raise InputError(f"{self.place}: the file ends inside this array; copy or write it again")
        else:
            following = _NO_NUMBERS.search(self._data, start)
            end = following.start() if following else len(self._data)
        self._next = end
        if self.statement(only=b"metadata") and (blank := _BLANK_LINE.search(self._data, self._next - 1)):
            self._next = blank.end()

        def unpack(_: int) -> NDArray[Any]:
            if self.binary:
                return np.frombuffer(self._data, dtype, count, start)
            lines = Lines.of(self._data[start:end].decode(errors="replace"), line + 1)
            return lines.all_reals() if dtype.kind == "f" else lines.all_integers()

        return StoredArray(f"line {line}", unpack)


def read_legacy_vtk(data: bytes, grain_array: str | None, void_id: VoidIds) -> Reading:
    cursor = _Cursor(data)
    storage, dataset = (" ".join(cursor.statement()).lower() for _ in range(2))
    if storage not in ("ascii", "binary") or not dataset.startswith("dataset "):
        raise InputError(f"{cursor.place}: expected a title, ASCII or BINARY, and DATASET; {DAMAGED}")
    if dataset not in ("dataset structured_points", "dataset rectilinear_grid"):
        raise InputError(NOT_A_GRID)
    grid = VtkGrid(cursor.place, [], np.zeros(3), np.ones(3), {}, {})
    coordinates: dict[str, StoredArray] = {}
    # Fields may precede all data, and then belong to neither cells nor points.
    arrays: dict[str, StoredArray] = {}
    size, spaced = 0, False
    while words := cursor.statement():
        match [words[0].lower(), *words[1:]]:
            case ["dimensions", _, _, _]:
                grid.place, grid.counts = cursor.place, [cursor.count(word) for word in words[1:]]
                require_points(grid.place, grid.counts)
            case ["origin", _, _, _]:
                grid.origin = np.array([real(word, cursor.line) for word in words[1:]])
            case ["spacing" | "aspect_ratio", _, _, _]:
                grid.spacing, spaced = np.array([real(word, cursor.line) for word in words[1:]]), True
            case [key, count, kind] if key in _COORDINATES:
                coordinates[key] = cursor.array(kind, cursor.count(count))
            case ["cell_data" | "point_data" as key, count]:
                arrays, size = (
                    grid.cell_arrays if key == "cell_data" else grid.point_arrays,
                    cursor.count(count),
                )
            case _:
                arrays.update(_attribute(cursor, words, size))
    if not grid.counts or not (spaced or len(coordinates) == 3):
        raise InputError(
            f"{cursor.place}: the grid lacks DIMENSIONS, or SPACING or its coordinates; {DAMAGED}"
        )
    if not spaced:
        grid.origin, grid.spacing = even_planes([coordinates[key] for key in _COORDINATES], grid.counts)
    return grid.reading("legacy VTK image", grain_array, void_id)


def _attribute(cursor: _Cursor, words: list[str], size: int) -> dict[str, StoredArray]:
    """The arrays under one keyword, for `size` cells or points."""
    colour = "unsigned_char" if cursor.binary else "float"
    match [words[0].lower(), *words[1:]]:
        case ["scalars", name, kind, *width] if len(width) < 2:
            count = size * (cursor.count(width[0]) if width else 1)
            cursor.statement(only=b"lookup_table")
        case [key, name, kind] if key in _COMPONENTS:
            count = size * _COMPONENTS[key]
        case ["texture_coordinates", name, components, kind]:
            count = size * cursor.count(components)
        case ["color_scalars", name, components]:
            kind, count = colour, size * cursor.count(components)
        case ["lookup_table", _, colours]:
            cursor.array(colour, 4 * cursor.count(colours))
            return {}
        case ["field", _, members]:
            return dict(_field_array(cursor) for _ in range(cursor.count(members)))
        case _:
            raise InputError(f"{cursor.place}: {quoted(' '.join(words))} is not read here; {DAMAGED}")
    return {unquote(name): cursor.array(kind, count)}


def _field_array(cursor: _Cursor) -> tuple[str, StoredArray]:
    if len(words := cursor.statement()) != 4:
        raise InputError(f"{cursor.place}: expected a name, two counts and a type; {DAMAGED}")
    return unquote(words[0]), cursor.array(words[3], cursor.count(words[1]) * cursor.count(words[2]))
