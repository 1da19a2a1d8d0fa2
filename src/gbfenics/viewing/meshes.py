"""The fields of a step as one PyVista mesh, and their components by name."""

from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
import pyvista as pv
from numpy.typing import NDArray

from gbfenics.errors import InputError, require_choice

SUFFIXES = {3: ("x", "y", "z"), 6: ("xx", "yy", "zz", "xy", "yz", "xz")}


def read_step(index: Path) -> pv.UnstructuredGrid:
    """Piece by piece: VTK's own reader of the index would skip a lost piece, and return the rest."""
    try:
        entries = [entry.attrib for entry in xml.parse(index).iter("Piece")]
        sources = [index.parent / entry["Source"] for entry in entries]
    except (OSError, xml.ParseError, KeyError):
        raise _lost(index) from None
    if not sources:
        raise _lost(index)
    pieces = [_read_piece(source) for source in sources]
    # A piece that several ranks have filled repeats the nodes between them.
    return pieces[0] if len(pieces) == 1 and entries[0].get("Ranks", "1") == "1" else _joined(pieces)


def _lost(path: Path) -> InputError:
    return InputError(f"{path}: missing or damaged; copy the whole result folder, or run the case again")


def _read_piece(path: Path) -> pv.UnstructuredGrid:
    try:
        with path.open("rb") as file:
            file.seek(-32, 2)
            whole = file.read().rstrip().endswith(b"</VTKFile>")
    except OSError:
        whole = False
    if not whole or not (piece := pv.read(path)).n_cells:
        raise _lost(path)
    return piece


def corners(mesh: pv.UnstructuredGrid) -> NDArray:
    return mesh.cell_connectivity.reshape(mesh.n_cells, -1)


def fanned(points: NDArray, faces: NDArray, values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Points, triangles and nodal values, with each quadrilateral cut in four about its centre.

    A cut along one diagonal would leave streaks that depend on the numbering of the nodes.
    """
    if faces.shape[1] == 3:
        return points, faces, values
    centres = len(points) + np.arange(len(faces))
    triangles = np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel(), centres.repeat(4)])
    points, values = (np.concatenate([array, array[faces].mean(axis=1)]) for array in (points, values))
    return points, triangles, values


def _joined(pieces: list[pv.UnstructuredGrid]) -> pv.UnstructuredGrid:
    """Nodes are joined only within a grain, or within the boundary of one pair, so that jumps remain."""
    first = pieces[0]
    starts = np.cumsum([0, *(piece.n_points for piece in pieces[:-1])])
    cells = np.concatenate([corners(piece) + start for piece, start in zip(pieces, starts, strict=True)])
    points = np.concatenate([piece.points for piece in pieces])
    point_data = {name: np.concatenate([p.point_data[name] for p in pieces]) for name in first.point_data}
    cell_data = {name: np.concatenate([p.cell_data[name] for p in pieces]) for name in first.cell_data}

    # The displacement tells the two faces of a crack apart.
    keys = [points, point_data.get("displacement", points[:, :0])]
    for name in cell_data.keys() & {"grain", "grain_a", "grain_b"}:
        keys.append(np.zeros(len(points)))
        keys[-1][cells] = np.unique(cell_data[name], return_inverse=True)[1][:, None]
    _, kept, numbers = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)

    mesh = pv.UnstructuredGrid({first.celltypes[0]: numbers.ravel()[cells]}, points[kept])
    for name, values in point_data.items():
        mesh.point_data.set_array(values[kept], name)
    for name, values in cell_data.items():
        mesh.cell_data.set_array(values, name)
    return mesh


def select(mesh: pv.UnstructuredGrid, name: str) -> tuple[NDArray, bool]:
    """The values of a scalar, a component or a vector's length, and whether they belong to the nodes."""
    choices: dict[str, tuple[str, int | None]] = {}
    arrays = {key: data[key] for data in (mesh.point_data, mesh.cell_data) for key in data}
    for key, array in arrays.items():
        width = array.shape[1] if array.ndim > 1 else 1
        if key == "orientation_deg":
            choices |= {f"{angle}_deg": (key, k) for k, angle in enumerate(("phi1", "Phi", "phi2"))}
            continue
        if width != 6:
            choices[key] = key, None
        stem, unit = (key.removesuffix("_deg"), "_deg") if key.endswith("_deg") else (key, "")
        choices |= {f"{stem}_{axes}{unit}": (key, k) for k, axes in enumerate(SUFFIXES.get(width, ()))}
    if isinstance(name, str) and name in arrays and name not in choices:
        if name == "orientation_deg":
            raise InputError(f"name: {name!r} holds three angles; choose phi1_deg, Phi_deg or phi2_deg")
        raise InputError(f"name: {name!r} is a tensor; choose a component, such as '{name}_xy'")
    # The many numbered names go last, where a long list is cut.
    require_choice("name", name, sorted(choices, key=lambda choice: choice[-1].isdigit()))
    key, column = choices[name]
    values = np.asarray(arrays[key])
    if values.ndim > 1:
        values = np.linalg.norm(values, axis=1) if column is None else values[:, column]
    return values, key in mesh.point_data
