"""Reading a microstructure or its orientations from files of any known format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, finite_array, located, require_count
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.readers import damask, neper
from gbfenics.microstructure.readers.abaqus import read_abaqus
from gbfenics.microstructure.readers.descriptors import check_words
from gbfenics.microstructure.readers.dream3d import read_dream3d
from gbfenics.microstructure.readers.formats import EBSD, MESH_FORMATS, PRISMS, identify
from gbfenics.microstructure.readers.grain_table import GrainTable
from gbfenics.microstructure.readers.grids import read_numpy, whole_ids
from gbfenics.microstructure.readers.lines import MAX_WHOLE
from gbfenics.microstructure.readers.msh import read_msh
from gbfenics.microstructure.readers.msh_sections import Sections
from gbfenics.microstructure.readers.source import Reading
from gbfenics.microstructure.readers.table import read_table
from gbfenics.microstructure.readers.table_body import TableOptions
from gbfenics.microstructure.readers.vti import read_vti
from gbfenics.text import decode, read_bytes, read_text

type PathLike = str | os.PathLike[str]

# The name of each mesh format, and the options that it takes.
MESHES = {
    "msh": ("a Gmsh or Neper mesh", ("grain_sets",)),
    "abaqus": ("an Abaqus mesh", ("grain_sets",)),
    "vti": ("a VTK image", ("grain_array", "void_id")),
    "dream3d": ("a DREAM.3D file", ("grain_array", "orientation_array", "void_id")),
    "numpy": ("a NumPy array", ("size", "spacing", "axes", "grain_array", "void_id")),
}


def read_microstructure(
    path: PathLike,
    *,
    orientations: PathLike | None = None,
    descriptor: str | None = None,
    direction: str | None = None,
    columns: Sequence[int | str] | None = None,
    id_column: int | str | None = None,
    first_id: int | None = None,
    phase_file: PathLike | None = None,
    grain_sets: str | Sequence[str] | None = None,
    grain_array: str | None = None,
    orientation_array: str | None = None,
    void_id: int | None = None,
    size: float | Sequence[float] | None = None,
    spacing: float | Sequence[float] | None = None,
    axes: str | None = None,
) -> Microstructure:
    """Read a Neper, Gmsh, Abaqus, DAMASK, DREAM.3D or NumPy file. Its `notes` say what was converted.

    Most files need no option. One that leaves a fact open raises an InputError that names the option.

    Args:
        path: The mesh or voxel grid. Its content, not its suffix, decides the format.
        orientations: A table or DAMASK material.yaml, which replaces any orientations in the mesh.
        descriptor, direction, columns, id_column, first_id: Facts about that file; see `read_orientations`.
        phase_file: A FEPX .phase file, which replaces any other phases.
        grain_sets: Which Abaqus sets or Gmsh groups are grains: a pattern such as "grain*", or a list of
            names or patterns. For Gmsh, "entities" makes each volume of the geometry a grain.
        grain_array: The array of grain ids in a .vti, .dream3d or .npz file.
        orientation_array: The array of Euler angles or quaternions in a .dream3d file.
        void_id: The id of voxels that are empty space.
        size: Edge lengths of the box of a NumPy array, as one number or one each for x, y and z.
        spacing: Edge lengths of its voxels, instead of `size`.
        axes: The order of its indices: "xyz" (the default) or "zyx"; in 2D "xy" or "yx".
    """
    reading = read_mesh(
        path,
        grain_sets=grain_sets,
        grain_array=grain_array,
        orientation_array=orientation_array,
        void_id=void_id,
        size=size,
        spacing=spacing,
        axes=axes,
    )
    options = TableOptions(descriptor, direction, columns, id_column)
    return with_grain_tables(reading, path, orientations, options, first_id, phase_file)


def read_orientations(
    path: PathLike,
    *,
    descriptor: str | None = None,
    direction: str | None = None,
    columns: Sequence[int | str] | None = None,
    id_column: int | str | None = None,
    first_id: int | None = None,
    grain_ids: ArrayLike | None = None,
) -> Floats:
    """Read matrices R, of shape (n, 3, 3), with v_sample = R v_crystal.

    Args:
        path: A text table, a DAMASK material.yaml, or a Neper or DREAM.3D file that holds orientations.
        descriptor: What the numbers are, where the file does not say: bunge_deg, bunge_rad, kocks_deg,
            kocks_rad, rodrigues, quaternion, quaternion_scalar_last, axis_angle_deg, axis_angle_rad
            or matrix.
        direction: "sample_to_crystal" if the numbers describe the transpose of R; else "crystal_to_sample".
        columns: The columns that hold the descriptor, as names or as numbers counted from 1.
        id_column: The column that holds grain ids.
        first_id: The grain id of the first entry, where rows have no ids or count differently from the mesh.
        grain_ids: The grains to return, in this order. By default all entries, in ascending order of id.
    """
    check_first_id(first_id)
    table = read_grain_table(path, TableOptions(descriptor, direction, columns, id_column))
    assert table.matrices is not None
    if grain_ids is None:
        return table.matrices[np.argsort(table.numbered(0))]
    wanted = whole_ids(finite_array("grain_ids", grain_ids, (None,)), "grain_ids:")
    if not wanted.size:
        raise InputError("grain_ids: is empty; list the grains, or leave it out")
    with located(f"{path}: "):
        return table.matrices[table.rows_for(wanted, first_id)[0]]


def read_mesh(path: PathLike, **options: Any) -> Reading:
    path = _path("path", path)
    kind = identify(path)
    if kind not in MESHES:
        if kind == "table":
            _refuse_known_table(path)
        raise InputError(
            f"{path}: is not a mesh; give a {MESH_FORMATS} file, and a table of orientations separately"
        )
    title, allowed = MESHES[kind]
    _refuse_options(
        path, {name: value for name, value in options.items() if name not in allowed}, f"is {title}"
    )
    own = {name: options.get(name) for name in allowed}
    content: Any = (
        read_text(path) if kind == "abaqus" else read_bytes(path) if kind in ("msh", "vti") else None
    )
    with located(f"{path}: "):
        if kind == "abaqus":
            return read_abaqus(path, content, **own)
        if kind in ("msh", "vti"):
            return read_msh(content, **own) if kind == "msh" else read_vti(content, **own)
        return read_numpy(path, **own) if kind == "numpy" else read_dream3d(path, **own)


def _refuse_known_table(path: Path) -> None:
    """Maps and grids that only show what they are when parsed are refused by name too."""
    head = decode(read_bytes(path, 1 << 16), partial=True).rpartition("\n")[0]
    try:
        read_table(head.replace("\0", ""), TableOptions())
    except InputError as error:
        if str(error).endswith((EBSD, PRISMS)):
            raise InputError(f"{path}: {error}") from None


def read_grain_table(path: PathLike, options: TableOptions, neper_version: str | None = None) -> GrainTable:
    """The orientations in a file. `neper_version` is that of the mesh that they are meant for."""
    path = _path("orientations", path)
    check_words(options.descriptor, options.direction)
    if options.columns is not None and not isinstance(options.columns, list | tuple):
        raise InputError(f"columns: {options.columns!r} is not a list; give one such as [2, 3, 4]")
    kind = identify(path)
    if kind == "table":
        text = read_text(path)
        with located(f"{path}: "):
            return read_table(text, options)

    direction = options.direction if kind == "neper" else None
    unwanted = vars(replace(options, direction=None) if kind == "neper" else options)
    _refuse_options(path, unwanted, "states its own convention")
    if kind in MESHES:
        table = read_mesh(path).orientations if kind in ("msh", "dream3d") else None
        if table is None:
            raise InputError(
                f"{path}: is {MESHES[kind][0]} without orientations; give a text table or a material.yaml"
            )
        return table
    text = read_text(path)
    with located(f"{path}: "):
        if kind == "material":
            return damask.read_material(text)
        sections = Sections(text.encode())
        return neper.orientations(sections, _neper_version(path, sections, neper_version), direction)


def _neper_version(path: Path, sections: Sections, of_mesh: str | None) -> str | None:
    """A FEPX .ori file has no version: it follows the mesh of the same name beside it."""
    if "MeshVersion" in sections:
        return neper.mesh_version(sections)
    versions = [of_mesh] if of_mesh else []
    if (beside := path.with_suffix(".msh")).is_file():
        data = read_bytes(beside)
        with located(f"{beside}: "):
            if neper.wrote(mesh := Sections(data)):
                versions.append(neper.mesh_version(mesh))
    return versions[0] if len(set(map(neper.plain_label, versions))) == 1 else None


def with_grain_tables(
    reading: Reading,
    path: PathLike,
    orientations: PathLike | None,
    options: TableOptions,
    first_id: int | None,
    phase_file: PathLike | None,
) -> Microstructure:
    """The microstructure with orientations and phases, from its own file or from those that replace them."""
    check_first_id(first_id)
    notes = list(reading.microstructure.notes)
    found: dict[str, Any] = {}

    def take(table: GrainTable, source: PathLike, first: int | None = None) -> None:
        with located(f"{source}: "):
            rows, matching = table.rows_for(reading.microstructure.grain_ids, first)
        notes.extend(table.notes + matching)
        if table.matrices is not None:
            found["orientations"] = table.matrices[rows]
        if table.phases is not None and (len(np.unique(table.phases[rows])) > 1 or table.matrices is None):
            if "phases" in found and not np.array_equal(found["phases"], table.phases[rows]):
                notes.append(f"The phases in {Path(source).name} replace the earlier ones.")
            found["phases"] = table.phases[rows]

    if reading.phases is not None:
        take(reading.phases, path)
    if orientations is None:
        _refuse_options(
            path, vars(options) | {"first_id": first_id}, "is read without a file of orientations"
        )
        if reading.orientations is not None:
            take(reading.orientations, path)
    else:
        table = read_grain_table(orientations, options, reading.neper_version)
        if reading.orientations is not None:
            notes.append(f"The orientations in {Path(orientations).name} replace those in the mesh.")
        take(
            table,
            orientations,
            reading.first_material if first_id is None and table.format == damask.FORMAT else first_id,
        )
    if phase_file is not None:
        data = read_bytes(_path("phase_file", phase_file))
        with located(f"{phase_file}: "):
            table = neper.phases(Sections(data))
        take(table, phase_file)
    if "phases" in found and len(np.unique(found["phases"])) == 1:
        del found["phases"]
    return replace(reading.microstructure, notes=tuple(dict.fromkeys(notes)), **found)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name}: found {type(value).__name__}; give the path of a file")
    return Path(value)


def check_first_id(first_id: int | None) -> None:
    if first_id is not None:
        require_count("first_id", first_id, at_least=0)
        if first_id > MAX_WHOLE:
            raise InputError(f"first_id: {first_id} is out of range; give the id of a grain")


def _refuse_options(path: PathLike, options: dict[str, Any], reason: str) -> None:
    """An option that would have no effect is more likely a misunderstanding than harmless."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{path}: {reason}, so {name} does not apply; leave it out")
