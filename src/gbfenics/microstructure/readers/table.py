"""Orientation tables in text: with named columns, in the VPSC layout, or bare."""

import re

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.descriptors import (
    DESCRIPTORS,
    FULL_TURN,
    angles_of,
    convention,
    to_matrices,
)
from gbfenics.microstructure.readers.grain_table import GrainTable, require_distinct
from gbfenics.microstructure.readers.lines import listed
from gbfenics.microstructure.readers.table_body import Table, TableOptions, find_table, require_regular
from gbfenics.microstructure.readers.table_columns import find_columns, find_layout
from gbfenics.microstructure.readers.table_header import (
    Layout,
    phase_position,
    units_in,
)
from gbfenics.microstructure.readers.table_rows import is_number, split_rows


def read_table(text: str, options: TableOptions) -> GrainTable:
    table = find_table(split_rows(text), options)
    require_regular(table, options)
    layout = table.layout or find_layout(table, options)
    descriptor = options.descriptor
    if descriptor is None and not (layout and layout.certain):
        raise _ask_descriptor(table, layout)
    positions, id_column = find_columns(table, layout, options)
    values = np.column_stack([table.numbers(position) for position in positions])
    descriptor, notes = _descriptor(table, layout, descriptor, values, positions)

    inverse = (
        bool(layout and layout.inverse)
        if options.direction is None
        else options.direction == "sample_to_crystal"
    )
    matrices = to_matrices(values, descriptor, inverse, lambda row: f"line {table.lines[row]}")
    where = listed([table.header.cells[at] if table.header else at + 1 for at in positions], 9)
    notes.insert(0, f"Columns {where} were read as {convention(descriptor, inverse)}.")
    ids = None if id_column is None else table.whole_numbers(id_column)
    if ids is not None:
        require_distinct(ids, table.lines)
    phases, phase_notes = _phases(table)
    return GrainTable("orientation table", ids, matrices, phases, notes + phase_notes)


def _ask_descriptor(table: Table, layout: Layout | None) -> InputError:
    choices = (
        layout.descriptors if layout else [name for name, (n, _) in DESCRIPTORS.items() if n <= table.width]
    )
    return InputError(
        f"the table does not say how its {table.width} columns describe an orientation; give "
        "descriptor, one of "
        f'{", ".join(choices)}, and direction = "sample_to_crystal" if they do not turn crystal '
        "to sample axes"
    )


def _descriptor(
    table: Table, layout: Layout | None, given: str | None, values: Floats, positions: list[int]
) -> tuple[str, list[str]]:
    """The descriptor with its unit settled, and notes."""
    choices = (given,) if given else layout.descriptors if layout else ()
    if not choices[0].endswith(("_deg", "_rad")):
        return (layout and layout.read_as) or choices[0], []

    angle_columns = positions[3:] or positions
    named = " ".join(table.header.cells[at] for at in angle_columns) if table.header else ""
    marked = " ".join(cell for at in angle_columns for cell in table.texts(at) if "°" in cell)
    units = units_in(f"{named} {marked}")
    if len(units) > 1:
        raise InputError("the angles are marked both as degrees and as radians; use one unit")
    stated = units or units_in(" ".join(row.text for row in table.above if row is not table.header))
    small = np.abs(angles_of(values, choices[0])).max() <= FULL_TURN
    if len(stated) == 1 and (units or len(choices) > 1 or stated == {"deg"}):
        unit = next(iter(stated))
        if not (fitting := [choice for choice in choices if choice.endswith(unit)]):
            raise InputError(
                f"the table marks its angles as {'degrees' if unit == 'deg' else 'radians'}, but "
                f"{choices[0]} was "
                f'expected; give descriptor = "{choices[0][:-3]}{unit}", or mend the text above the numbers'
            )
        return fitting[0], []
    if len(choices) > 1 and small:
        raise InputError(
            "no angle is above 2π, so they may be degrees or radians; give descriptor, "
            f"{' or '.join(choices)}"
        )
    if choices[0].endswith("_deg") and small and (angles_of(values, choices[0]) % 1).any():
        return choices[0], ["No angle is above 2π: check that they really are degrees."]
    return choices[0], []


def _phases(table: Table) -> tuple[Integers | None, list[str]]:
    position = phase_position(table.names)
    if position is None:
        return None, []
    texts = table.texts(position)
    if not any(texts):
        return None, []
    if "" in texts:
        raise InputError(
            f"line {table.lines[texts.index('')]}: the phase is missing; give one for every grain"
        )
    if any(map(is_number, texts)):
        return table.whole_numbers(position), []
    names = [re.sub(r"[\s.,;]+", " ", text.lower()).strip() for text in texts]
    numbers = {name: number for number, name in enumerate(sorted(set(names)), 1)}
    legend = listed([f"{number} is {name}" for name, number in numbers.items()], 20)
    return np.array([numbers[name] for name in names]), [f"Phases are numbered by name: {legend}."]
