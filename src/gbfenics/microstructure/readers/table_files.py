"""Files with a row for each grain, and how they give a mesh its orientations and phases."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gbfenics.errors import InputError, located
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.readers import ebsd, tables
from gbfenics.microstructure.readers.gmsh import neper
from gbfenics.microstructure.readers.gmsh.sections import Sections
from gbfenics.microstructure.readers.registry import identify, read_mesh
from gbfenics.microstructure.readers.shared.formats import MeshFormat, TableFile, TableFormat
from gbfenics.microstructure.readers.shared.grain_table import GrainTable
from gbfenics.microstructure.readers.shared.options import PathLike, TableOptions, as_path, refuse_options
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.tables import damask
from gbfenics.text import read_bytes, read_text, within_file

MAX_TABLE_BYTES = 256 * 1024**2


def read_grain_table(path: PathLike, options: TableOptions, neper_version: str | None = None) -> GrainTable:
    """The orientations or phases in a file. `neper_version` is that of the mesh that they are meant for."""
    path = as_path("orientations", path)
    format = identify(path)
    # Rows with positions may still be those of grains; the table's reader decides.
    if format is ebsd.POINT_TABLE:
        format = tables.PLAIN_TABLE
    allowed = format.options if isinstance(format, TableFormat) else ("first_id",)
    unwanted = {name: value for name, value in vars(options).items() if name not in allowed}
    refuse_options(path, unwanted, "states its own convention")
    if isinstance(format, MeshFormat):
        return _table_in_mesh(path, format)
    file = TableFile(path, read_text(path, limit=MAX_TABLE_BYTES), options, neper_version)
    with within_file(path):
        return format.read(file)


def _table_in_mesh(path: Path, format: MeshFormat) -> GrainTable:
    mesh = read_mesh(path) if format.may_orient else None
    if mesh is None or (table := mesh.own_orientations(path)) is None:
        raise InputError(
            f"{path}: is {format.title} without orientations; give a text table or a material.yaml"
        )
    if mesh.phases is not None:
        table.notes.append(f"The phases in {path.name} are not used.")
    return table


def read_orientation_table(
    path: PathLike, options: TableOptions, neper_version: str | None = None
) -> GrainTable:
    table = read_grain_table(path, options, neper_version)
    if table.matrices is None:
        raise InputError(f"{path}: holds phases and no orientations; for such a file give phase_file")
    return table


def use_orientation_file(reading: Reading, path: PathLike, options: TableOptions) -> None:
    """Replace the orientations of a mesh, and its phases if the file has several."""
    table = read_orientation_table(path, options, reading.neper_version)
    first_id = options.first_id
    if table.format != damask.FORMAT:
        with located(f"{path}: "):
            _require_plain_ids(reading, table, first_id)
    elif first_id is None:
        first_id = reading.first_material
    if reading.orientations is not None:
        reading.note(f"The orientations in {Path(path).name} replace those in the mesh.")
    _take(reading, table, path, first_id)


def _require_plain_ids(reading: Reading, table: GrainTable, first_id: int | None) -> None:
    """A Gmsh group has a tag, and may have another number in its name. A table could mean either."""
    if reading.ids_in_names is None:
        return
    by_name = by_tag = None
    with suppress(InputError):
        by_name = table.rows_for(reading.ids_in_names, first_id)[0]
        by_tag = table.rows_for(reading.microstructure.grain_ids, first_id)[0]
    if by_name is not None and (by_tag is None or (by_name != by_tag).any()):
        raise InputError(
            "the tags of the mesh's grains differ from the numbers in their names, and the table may go by "
            'either; give ids_from, "tags" or "names"'
        )


def use_phase_file(reading: Reading, path: PathLike) -> None:
    data = read_bytes(as_path("phase_file", path), limit=MAX_TABLE_BYTES)
    with within_file(path):
        table = neper.phases(sections := Sections(data))
    table.notes += sections.unused_note()
    _take(reading, table, path)


def _take(reading: Reading, table: GrainTable, path: PathLike, first_id: int | None = None) -> None:
    """Put a table's rows into the microstructure of `reading`."""
    grains = reading.microstructure
    with located(f"{path}: "):
        rows, notes = table.rows_for(grains.grain_ids, first_id)
    found: dict[str, Any] = {}
    if table.matrices is not None:
        found["orientations"] = table.matrices[rows]
    if table.phases is not None:
        phases = table.phases[rows]
        # A column of equal phases beside the orientations is a default, and yields to phases known before.
        if grains.phases is None or table.matrices is None or len(np.unique(phases)) > 1:
            if grains.phases is not None and not np.array_equal(grains.phases, phases):
                notes.append(f"The phases in {Path(path).name} replace the earlier ones.")
            found["phases"] = None if (phases == 1).all() else phases
    with located(f"{path}: "):
        reading.microstructure = replace(grains, **found)
    reading.note(*table.notes, *notes)


def use_own_tables(reading: Reading, path: PathLike, *, orientations: bool) -> None:
    """Use the phases that the mesh file holds, and if asked its orientations."""
    for table in (reading.phases, reading.own_orientations(path) if orientations else None):
        if table is not None:
            _take(reading, table, path)


def with_grain_tables(
    reading: Reading,
    path: PathLike,
    orientations: PathLike | None,
    options: TableOptions,
    phase_file: PathLike | None,
) -> Microstructure:
    """The microstructure with orientations and phases, from its own file or from those that replace them."""
    use_own_tables(reading, path, orientations=orientations is None)
    if orientations is None:
        refuse_options(path, vars(options), "is read without a file of orientations")
    else:
        use_orientation_file(reading, orientations, options)
    if phase_file is not None:
        use_phase_file(reading, phase_file)
    return reading.microstructure
