"""Which columns of a table hold the orientations and the grain ids."""

import re
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.descriptors import DESCRIPTORS
from gbfenics.microstructure.readers.shared.lines import listed
from gbfenics.microstructure.readers.shared.options import TableOptions
from gbfenics.microstructure.readers.tables.body import Table
from gbfenics.microstructure.readers.tables.header import (
    PLACES,
    Layout,
    id_position,
    layouts_in,
    phase_position,
    plain_name,
)
from gbfenics.microstructure.readers.tables.rows import is_number


def find_layout(table: Table, options: TableOptions) -> Layout | None:
    layouts = layouts_in(table.names)
    if options.columns is not None:
        names = (
            tuple(table.names[at] for at in _given_columns(table, options.columns)) if table.names else None
        )
        return next((layout for layout in layouts if layout.names == names), None)
    fitting = [layout for layout in layouts if options.descriptor in layout.descriptors]
    return next(iter(fitting or layouts), None)


def _column(table: Table, option: str, column: object) -> int:
    if isinstance(column, Integral) and not isinstance(column, bool) and 1 <= int(column) <= table.width:
        return int(column) - 1
    if isinstance(column, str) and table.header:
        if column in table.header.cells:
            return table.header.cells.index(column)
        if table.names.count(plain_name(column)) == 1:
            return table.names.index(plain_name(column))
    names = f", or one of {listed(table.header.filled, 30)}" if table.header else ""
    raise InputError(f"{option}: there is no column {column!r}; give a number from 1 to {table.width}{names}")


def _given_columns(table: Table, columns: Sequence[int | str]) -> list[int]:
    return [_column(table, "columns", column) for column in columns]


def find_columns(table: Table, layout: Layout | None, options: TableOptions) -> tuple[list[int], int | None]:
    """The columns of the orientation, and that of the grain id."""
    descriptor = options.descriptor or (layout.descriptors[0] if layout else "")
    count = DESCRIPTORS[descriptor][0]
    if layout and descriptor not in layout.descriptors:
        raise InputError(
            f"descriptor: {descriptor!r} contradicts line {(table.header or table.above[-1]).line}; "
            f"give {' or '.join(layout.descriptors)}, or mend that line"
        )
    ids = (
        id_position(table.names)
        if options.id_column is None
        else _column(table, "id_column", options.id_column)
    )
    if options.columns is not None:
        positions = _given_columns(table, options.columns)
        if len(set(positions)) != count or len(positions) != count or ids in positions:
            raise InputError(
                f"columns: give {count} different columns for {descriptor}, without that of the ids"
            )
    elif layout and layout.names:
        if twice := [name for name in layout.names if table.names.count(name) > 1]:
            raise InputError(f"two columns are named {twice[0]!r}; give columns, as numbers counted from 1")
        positions = [table.names.index(name) for name in layout.names]
        if descriptor == "quaternion_scalar_last" and not layout.read_as and positions != sorted(positions):
            raise InputError(
                "the last column and the highest name differ; give columns, with the scalar last"
            )
    elif layout and table.width >= count:
        positions = list(range(count))
        _require_no_counter(table, descriptor)
    else:
        positions, ids = _unnamed_columns(table, descriptor, ids)
        _require_order(table, descriptor, positions)
    if ids is None:
        _require_no_ids(table, {*positions, phase_position(table.names)})
    return positions, ids


def _require_no_ids(table: Table, explained: set[int | None]) -> None:
    """Ids under a name that is not known would leave each row with the wrong grain."""
    for position in sorted(set(range(table.width)) - explained):
        ids = _distinct_integers(table, position)
        # A column that just counts the rows adds nothing to their order.
        if not ids or _counts_up(table, position):
            continue
        # Counts of voxels or neighbours can be distinct too, but hardly fill a range without gaps.
        if position == 0 or max(ids) <= len(ids):
            raise InputError(
                f"column {position + 1} may hold grain ids; give id_column = {position + 1} if it does, "
                "or else remove it"
            )


def _require_no_counter(table: Table, descriptor: str) -> None:
    if len(table.rows) > 2 and _counts_up(table):
        raise InputError(
            f"column 1 counts the rows, so it is hardly part of {descriptor}; check the descriptor, "
            "or give columns"
        )


def _require_order(table: Table, descriptor: str, positions: list[int]) -> None:
    """Names that make no known layout can still show that the columns stand in another order."""
    row = table.header or next((row for row in table.above[-1:] if len(row.cells) == table.width), None)
    if row is None:
        return
    places = PLACES.get(descriptor.removesuffix("_deg").removesuffix("_rad"), {})
    for place, position in enumerate(positions):
        if places.get(plain_name(row.cells[position]), place) != place:
            raise InputError(
                f"line {row.line}: {row.cells[position]!r} does not stand where {descriptor} has it; check "
                "the descriptor, or give columns in its order"
            )


def _unnamed_columns(table: Table, descriptor: str, ids: int | None) -> tuple[list[int], int | None]:
    """The descriptor alone, after an id, or before a weight."""
    count = DESCRIPTORS[descriptor][0]
    free = [at for at in range(table.width) if at not in (ids, phase_position(table.names))]
    if len(free) < count:
        raise InputError(
            f"line {table.lines[0]}: {descriptor} needs {count} numbers in a row; check the descriptor"
        )
    if len(free) == count:
        if free[0] == 0:
            _require_no_counter(table, descriptor)
        return free, ids
    if len(free) == count + 1 and ids is None and free[0] == 0:
        last = table.numbers(free[-1])
        weights = (last > 0).all() and ((last == 1).all() or abs(last.sum() - 1) < 1e-2)
        if (len(last) > 1 and _counts_up(table)) or (_distinct_integers(table, 0) and not weights):
            return free[1:], 0
        # A repeated id is a fault, not a sign that the first column holds angles.
        if weights and (table.numbers(0) % 1).any():
            return free[:-1], None
    raise InputError(
        f"cannot tell which {count} of the {table.width} columns hold the orientation; give columns, counted "
        "from 1, and id_column if one holds grain ids"
    )


def _distinct_integers(table: Table, position: int) -> set[int]:
    """The numbers in a column if they could be ids, and else none."""
    numbers = {int(text) for text in table.texts(position) if re.fullmatch(r"[0-9]{1,15}", text)}
    return numbers if len(numbers) == len(table.rows) else set()


def _counts_up(table: Table, position: int = 0) -> bool:
    if not all(map(is_number, table.texts(position))):
        return False
    values = table.numbers(position)
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
