"""Which columns of a table hold the orientations and the grain ids."""

import re
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from gbfenics.errors import InputError
from gbfenics.microstructure.readers.descriptors import (
    DESCRIPTORS,
)
from gbfenics.microstructure.readers.lines import listed
from gbfenics.microstructure.readers.table_body import Table, TableOptions
from gbfenics.microstructure.readers.table_header import (
    Layout,
    id_position,
    layouts_in,
    phase_position,
    plain_name,
)
from gbfenics.microstructure.readers.table_rows import is_number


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
    elif layout and table.width >= count:
        positions = list(range(count))
    else:
        return _unnamed_columns(table, descriptor, ids)
    # A first column that just counts the rows adds nothing to their order.
    unexplained = ids is None and 0 not in (*positions, phase_position(table.names))
    if unexplained and _holds_ids(table) and not _counts_up(table):
        raise InputError("column 1 may hold grain ids; give id_column = 1 if it does, or else remove it")
    return positions, ids


def _unnamed_columns(table: Table, descriptor: str, ids: int | None) -> tuple[list[int], int | None]:
    """The descriptor alone, after an id, or before a weight."""
    count = DESCRIPTORS[descriptor][0]
    free = [at for at in range(table.width) if at not in (ids, phase_position(table.names))]
    if len(free) < count:
        raise InputError(
            f"line {table.lines[0]}: {descriptor} needs {count} numbers in a row; check the descriptor"
        )
    if len(free) == count:
        if free[0] == 0 and len(table.rows) > 2 and _counts_up(table):
            raise InputError(
                f"column 1 counts the rows, which leaves too few for {descriptor}; check the descriptor, "
                "or give columns"
            )
        return free, ids
    if len(free) == count + 1 and ids is None and free[0] == 0:
        last = table.numbers(free[-1])
        weights = (last > 0).all() and ((last == 1).all() or abs(last.sum() - 1) < 1e-2)
        if _holds_ids(table) and (not weights or (len(last) > 1 and _counts_up(table))):
            return free[1:], 0
        # A repeated id is a fault, not a sign that the first column holds angles.
        if weights and (table.numbers(0) % 1).any():
            return free[:-1], None
    raise InputError(
        f"cannot tell which {count} of the {table.width} columns hold the orientation; give columns, counted "
        "from 1, and id_column if one holds grain ids"
    )


def _holds_ids(table: Table) -> bool:
    texts = table.texts(0)
    distinct = all(re.fullmatch(r"[0-9]{1,15}", text) for text in texts) and len(set(texts)) == len(texts)
    return distinct or (len(texts) > 1 and _counts_up(table))


def _counts_up(table: Table) -> bool:
    if not all(map(is_number, table.texts(0))):
        return False
    values = table.numbers(0)
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
