"""Handing a mesh or a voxel grid to the reader of its format."""

from pathlib import Path
from typing import Any

from gbfenics.errors import InputError
from gbfenics.microstructure.readers.abaqus.inp import read_abaqus
from gbfenics.microstructure.readers.elements.source import Reading
from gbfenics.microstructure.readers.formats import EBSD, MESH_FORMATS, PRISMS, identify
from gbfenics.microstructure.readers.gmsh.msh import read_msh
from gbfenics.microstructure.readers.shared.options import PathLike, TableOptions, as_path, refuse_options
from gbfenics.microstructure.readers.tables.table import read_table
from gbfenics.microstructure.readers.voxels.dream3d import read_dream3d
from gbfenics.microstructure.readers.voxels.geom import read_geom
from gbfenics.microstructure.readers.voxels.grids import read_numpy
from gbfenics.microstructure.readers.voxels.vti import read_vti
from gbfenics.microstructure.readers.voxels.vtk_legacy import read_legacy_vtk
from gbfenics.text import decode, read_bytes, read_text, within_file

# The name of each mesh format, and the options that it takes.
MESHES = {
    "msh": ("a Gmsh or Neper mesh", ("grain_sets", "ids_from")),
    "abaqus": ("an Abaqus mesh", ("grain_sets",)),
    "vti": ("a VTK image", ("grain_array", "void_id")),
    "vtk": ("a VTK image", ("grain_array", "void_id")),
    "geom": ("a DAMASK grid", ("void_id",)),
    "dream3d": ("a DREAM.3D file", ("grain_array", "orientation_array", "void_id")),
    "numpy": ("a NumPy array", ("size", "spacing", "axes", "grain_array", "void_id")),
}


def read_mesh(path: PathLike, **options: Any) -> Reading:
    path = as_path("path", path)
    kind = identify(path)
    if kind not in MESHES:
        if kind == "table":
            _refuse_known_table(path)
        raise InputError(
            f"{path}: is not a mesh; give a {MESH_FORMATS} file, and a table of orientations separately"
        )
    title, allowed = MESHES[kind]
    refuse_options(
        path, {name: value for name, value in options.items() if name not in allowed}, f"is {title}"
    )
    own = {name: options.get(name) for name in allowed}
    # Opened outside `within_file`, since these two name the file themselves.
    data = read_bytes(path) if kind in ("msh", "vti", "vtk") else b""
    text = read_text(path) if kind in ("abaqus", "geom") else ""
    with within_file(path):
        match kind:
            case "msh":
                return read_msh(data, **own)
            case "vti":
                return read_vti(data, **own)
            case "vtk":
                return read_legacy_vtk(data, **own)
            case "geom":
                return read_geom(text, **own)
            case "abaqus":
                return read_abaqus(path, text, **own)
            case "dream3d":
                return read_dream3d(path, **own)
            case _:
                return read_numpy(path, **own)


def _refuse_known_table(path: Path) -> None:
    """Maps and grids that only show what they are when parsed are refused by name too."""
    head = decode(read_bytes(path, 1 << 16), partial=True).rpartition("\n")[0]
    try:
        read_table(head.replace("\0", ""), TableOptions())
    except InputError as error:
        if str(error).endswith((EBSD, PRISMS)):
            raise InputError(f"{path}: {error}") from None
