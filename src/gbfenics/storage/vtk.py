"""Time series in VTK's XML formats: a raw binary piece from each group of ranks, and files that list them.

DOLFINx's own writers give text, or need ADIOS2, which PyVista cannot read; and importing VTK to write a
few arrays would cost every rank more time and memory than a small solve.
"""

import math
import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers
from gbfenics.parallel import together
from gbfenics.ranks.funnel import Layout, Member, funnel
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
SECTIONS = ("PointData", "CellData", "Points", "Cells")
POINTS, CONNECTIVITY, OFFSETS = ("Points", "points"), ("Cells", "connectivity"), ("Cells", "offsets")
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

    @property
    def sections(self) -> dict[str, dict[str, NDArray]]:
        code, order = CELLS[self.cell_type]
        count = len(self.cells)
        cells: dict[str, NDArray] = {
            "connectivity": self._right_handed()[:, order].ravel(),
            "offsets": len(order) * np.arange(1, count + 1),
            "types": np.full(count, code, dtype=np.uint8),
        }
        return dict(
            zip(SECTIONS, (self.point_data, self.cell_data, {"points": self.points}, cells), strict=True)
        )

    def arrays(self) -> dict[tuple[str, str], NDArray]:
        """By their section of the file, and their name."""
        return {(tag, name): array for tag, named in self.sections.items() for name, array in named.items()}


class Series:
    """`<name>.pvd`, with its pieces in the folder `<name>`."""

    def __init__(self, directory: Path, name: str, comm: MPI.Comm) -> None:
        self._directory, self._name, self._comm = directory, name, comm
        self._unsynced: list[Path] = []

    def write_step(self, step: int, piece: Piece | None) -> None:
        """Collective. A rank with nothing to show passes None."""
        folder, stem = self._directory / self._name, f"step_{step:06d}"
        comm, layouts, written = self._comm, dict[tuple[str, str], Layout](), list[tuple[int, int]]()

        def write(members: list[Member]) -> None:
            if filled := [member for member in members if member.layouts]:
                _write_piece(path := folder / f"{stem}_{comm.rank}.vtu", filled)
                self._unsynced.append(path)
                layouts.update(filled[0].layouts)
                written.append((comm.rank, len(filled)))

        with together(comm):
            arrays = {} if piece is None else piece.arrays()
        funnel(comm, arrays, write)
        comm.Allreduce(MPI.IN_PLACE, first := np.array(comm.rank if written else comm.size), op=MPI.MIN)
        parts = comm.gather(written, int(first) % comm.size)
        with together(comm):
            if parts and written:
                sources = {f"{stem}_{rank}.vtu": count for part in parts for rank, count in part}
                _write_index(path := folder / f"{stem}.pvtu", layouts, sources)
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


def _attributes(name: str, layout: Layout) -> dict[str, str]:
    return {"Name": name, "type": TYPES[layout.dtype], "NumberOfComponents": str(math.prod(layout.shape[1:]))}


def _write_piece(path: Path, members: list[Member]) -> None:
    """The members' cells follow one another, and each keeps its own copy of the nodes that they share."""
    layouts = members[0].layouts
    assert all(list(member.layouts) == list(layouts) for member in members)
    starts = {key: np.cumsum([0, *(member.layouts[key].shape[0] for member in members)]) for key in layouts}
    sizes = {
        key: int(starts[key][-1]) * math.prod(layout.shape[1:]) * np.dtype(layout.dtype).itemsize
        for key, layout in layouts.items()
    }
    root, offset = _root("UnstructuredGrid"), 0
    body = xml.SubElement(
        root[0], "Piece", NumberOfPoints=str(starts[POINTS][-1]), NumberOfCells=str(starts[OFFSETS][-1])
    )
    sections = {tag: xml.SubElement(body, tag) for tag in SECTIONS}
    for (tag, name), layout in layouts.items():
        attributes = _attributes(name, layout)
        xml.SubElement(sections[tag], "DataArray", attributes, format="appended", offset=str(offset))
        offset += 8 + sizes[tag, name]
    shifts = {CONNECTIVITY: starts[POINTS], OFFSETS: starts[CONNECTIVITY]}
    with replacing(path) as file:
        file.write(_text(root).replace("</VTKFile>\n", '  <AppendedData encoding="raw">\n_').encode())
        for key, layout in layouts.items():
            file.write(sizes[key].to_bytes(8, "little"))
            for place, member in enumerate(members):
                array = member.next_array() + shifts[key][place] if key in shifts else member.next_array()
                file.write(array.astype(layout.dtype, copy=False).tobytes())
        file.write(b"\n  </AppendedData>\n</VTKFile>\n")


def _write_index(path: Path, layouts: dict[tuple[str, str], Layout], sources: dict[str, int]) -> None:
    """With each source comes the number of ranks that have filled it."""
    root = _root("PUnstructuredGrid")
    sections = {tag: xml.SubElement(root[0], f"P{tag}") for tag in SECTIONS[:-1]}
    for (tag, name), layout in layouts.items():
        if tag in sections:
            xml.SubElement(sections[tag], "PDataArray", _attributes(name, layout))
    for source, count in sources.items():
        xml.SubElement(root[0], "Piece", Source=source, Ranks=str(count))
    write_text(path, _text(root))
