"""Time series in VTK's XML formats: a raw binary piece from each rank, and small files that list them.

DOLFINx's own writers give text, or need ADIOS2, which PyVista cannot read; and importing VTK to write a
few arrays would cost every rank more time and memory than a small solve.
"""

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers
from gbfenics.parallel import together
from gbfenics.storage.files import replacing, sync, write_text
from gbfenics.storage.ownership import FIELD_FILE

# VTK's number for each cell type, and its order of the corners.
CELLS = {
    "interval": (3, [0, 1]),
    "triangle": (5, [0, 1, 2]),
    "quadrilateral": (9, [0, 1, 3, 2]),
    "tetrahedron": (10, [0, 1, 2, 3]),
    "hexahedron": (12, [0, 1, 3, 2, 4, 5, 7, 6]),
}
# For each solid, the neighbours of its first corner, and the corners of its mirror image.
MIRRORS = {"tetrahedron": ([1, 2, 3], [0, 2, 1, 3]), "hexahedron": ([1, 2, 4], [4, 5, 6, 7, 0, 1, 2, 3])}
TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


@dataclass(frozen=True)
class Piece:
    cell_type: str
    points: Floats
    cells: Integers
    point_data: dict[str, NDArray]
    cell_data: dict[str, NDArray]

    def _right_handed(self) -> Integers:
        """DOLFINx takes a mirrored cell as it is, but VTK would give it a negative volume."""
        if self.cell_type not in MIRRORS:
            return self.cells
        neighbours, mirror = MIRRORS[self.cell_type]
        edges = self.points[self.cells[:, neighbours]] - self.points[self.cells[:, :1]]
        if self.cell_type == "hexahedron":  # A layer's cell may have an edge of no length.
            signs = 2 * ((np.arange(8) >> np.arange(3)[:, None]) & 1) - 1
            edges = signs @ self.points[self.cells]
        return np.where(np.linalg.det(edges)[:, None] < 0, self.cells[:, mirror], self.cells)

    @cached_property
    def sections(self) -> dict[str, dict[str, NDArray]]:
        code, order = CELLS[self.cell_type]
        count = len(self.cells)
        cells: dict[str, NDArray] = {
            "connectivity": self._right_handed()[:, order].ravel(),
            "offsets": len(order) * np.arange(1, count + 1),
            "types": np.full(count, code, dtype=np.uint8),
        }
        return {
            "PointData": self.point_data,
            "CellData": self.cell_data,
            "Points": {"points": self.points},
            "Cells": cells,
        }


class Series:
    """`<name>.pvd`, with its pieces in the folder `<name>`."""

    def __init__(self, directory: Path, name: str, comm: MPI.Comm) -> None:
        self._directory, self._name, self._comm = directory, name, comm
        self._unsynced: list[Path] = []

    def write_step(self, step: int, piece: Piece | None) -> None:
        """Collective. A rank with nothing to show passes None."""
        folder, stem = self._directory / self._name, f"step_{step:06d}"
        with together(self._comm):
            if piece is not None:
                _write_piece(path := folder / f"{stem}_{self._comm.rank}.vtu", piece)
                self._unsynced.append(path)
        ranks = [rank for rank, wrote in enumerate(self._comm.allgather(piece is not None)) if wrote]
        with together(self._comm):
            if piece is not None and self._comm.rank == ranks[0]:
                _write_index(path := folder / f"{stem}.pvtu", piece, [f"{stem}_{rank}.vtu" for rank in ranks])
                self._unsynced.append(path)

    def sync(self) -> None:
        """Puts what this rank has written on the disk."""
        for path in (*self._unsynced, *{path.parent for path in self._unsynced}):
            with suppress(FileNotFoundError):  # The user may have made room.
                sync(path)
        self._unsynced.clear()

    def list_steps(self, times: dict[int, float]) -> None:
        """On one rank."""
        root = _root("Collection")
        for step, time in times.items():
            xml.SubElement(root[0], "DataSet", timestep=repr(time), file=f"{self._name}/step_{step:06d}.pvtu")
        write_text(self._directory / f"{self._name}.pvd", _text(root))

    def remove_other_steps(self, kept: Container[int]) -> None:
        """On one rank."""
        for path in (self._directory / self._name).glob("step_*"):
            found = re.fullmatch(FIELD_FILE, path.name)
            if found and int(found[1]) not in kept:
                path.unlink()


def _root(kind: str) -> xml.Element:
    root = xml.Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64")
    xml.SubElement(root, kind)
    return root


def _text(root: xml.Element) -> str:
    xml.indent(root)
    return '<?xml version="1.0"?>\n' + xml.tostring(root, encoding="unicode") + "\n"


def _attributes(name: str, array: NDArray) -> dict[str, str]:
    components = array.shape[1] if array.ndim > 1 else 1
    return {"Name": name, "type": TYPES[array.dtype.name], "NumberOfComponents": str(components)}


def _write_piece(path: Path, piece: Piece) -> None:
    root, arrays, offset = _root("UnstructuredGrid"), [], 0
    body = xml.SubElement(
        root[0], "Piece", NumberOfPoints=str(len(piece.points)), NumberOfCells=str(len(piece.cells))
    )
    for tag, named in piece.sections.items():
        section = xml.SubElement(body, tag)
        for name, array in named.items():
            xml.SubElement(
                section, "DataArray", _attributes(name, array), format="appended", offset=str(offset)
            )
            arrays.append(array)
            offset += 8 + array.nbytes
    with replacing(path) as file:
        file.write(_text(root).replace("</VTKFile>\n", '  <AppendedData encoding="raw">\n_').encode())
        for array in arrays:
            file.write(array.nbytes.to_bytes(8, "little"))
            file.write(array.tobytes())
        file.write(b"\n  </AppendedData>\n</VTKFile>\n")


def _write_index(path: Path, piece: Piece, sources: list[str]) -> None:
    root = _root("PUnstructuredGrid")
    for tag, named in piece.sections.items():
        if tag != "Cells":
            section = xml.SubElement(root[0], f"P{tag}")
            for name, array in named.items():
                xml.SubElement(section, "PDataArray", _attributes(name, array))
    for source in sources:
        xml.SubElement(root[0], "Piece", Source=source)
    write_text(path, _text(root))
