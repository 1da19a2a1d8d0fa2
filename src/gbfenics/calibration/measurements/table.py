"""The points in a file of measurements."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.calibration.measurements.cells import Row, as_number, decimal_mark, is_number, split_rows
from gbfenics.calibration.measurements.columns import Column, find_columns, kind_of, strain_factor
from gbfenics.errors import InputError
from gbfenics.text import read_bytes, read_text, within_file

MAX_DATA_BYTES = 64 * 1024**2
UNIT = re.compile(
    r"[-1%‰]|[kmg]?(pa|n)|[pk]si|[mμun]?m|m?s|sec|min|h|\S+/\S+|per ?cent|micro ?strain|[μu]ε|[(\[].*[)\]]"
)
MISSING = re.compile(r"|-+|\?|na|#?n/a|nan|null|none|#[A-Z/0]+[!?]", re.IGNORECASE)


@dataclass(frozen=True)
class Measurements:
    """`origin` says in words which columns were taken, and by what they were multiplied."""

    x: Floats
    y: Floats
    lines: Integers
    origin: str
    notes: list[str]


def read_measurements(
    path: Path,
    quantities: Sequence[str],
    columns: Sequence[int | str] | None = None,
    scales: Sequence[float | None] = (None, None),
    decimal: str | None = None,
) -> Measurements:
    """A scale takes the place of the factor that a strain's unit, such as per cent, would give."""
    if read_bytes(path, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is a workbook or an archive; save the sheet as CSV")
    text = read_text(path, limit=MAX_DATA_BYTES)
    with within_file(path):
        rows = split_rows(text)
        header, first, numeric = _layout(rows)
        chosen = find_columns(header, numeric, quantities, columns)
        body, notes = _points(rows[first:], header, chosen, numeric)
        mark = decimal or decimal_mark([(row.line, row.cell(c.position)) for row in body for c in chosen])
        values, origins = [], []
        for quantity, column, scale in zip(quantities, chosen, scales, strict=True):
            factor = _factor(quantity, column, body) if scale is None else scale
            values.append(factor * np.array([as_number(r.cell(column.position), mark, r.line) for r in body]))
            origins.append(f"{quantity} from {column}" + f" × {factor:g}" * (factor != 1))
    lines = np.array([row.line for row in body])
    return Measurements(values[0], values[1], lines, ", ".join(origins), [f"{path}: {n}" for n in notes])


def _layout(rows: list[Row]) -> tuple[list[Row], int, list[int]]:
    """The rows of titles and units, the index of the first row of data, and the columns with numbers."""
    patterns = [row.numeric for row in rows]
    counts = Counter(pattern for pattern in patterns if len(pattern) > 1)
    if not counts:
        raise InputError(
            "no row holds two numbers; give a column for x and one for y, and a row for each point"
        )
    usual = max(counts, key=lambda pattern: (counts[pattern], len(pattern)))
    first = patterns.index(usual)
    while first and _is_damaged_data(rows, first - 1, usual):
        first -= 1
    numeric = sorted({position for pattern in patterns[first:] if len(pattern) > 1 for position in pattern})
    width = len(rows[patterns.index(usual)].cells)
    header: list[Row] = []
    for row in reversed(rows[max(first - 3, 0) : first]):
        titled = [position for position in usual if row.cell(position)]
        if set(row.numeric) & set(usual) or any(row.cells[width:]):
            break
        if len(titled) > 1 or (not header and len(row.cells) > 1):
            header.insert(0, row)
        # Above the names there is only the title of the whole table.
        if len(titled) > 1 and not all(_is_unit(row.cell(position)) for position in titled):
            break
    return header, first, numeric


def _is_unit(cell: str) -> bool:
    return UNIT.fullmatch(cell.casefold()) is not None


def _is_damaged_data(rows: list[Row], index: int, usual: Sequence[int]) -> bool:
    """A first row with a gap or a stray word is data, but a line such as "Sample; 3" is a title."""
    row, above = rows[index], rows[max(index - 1, 0)]
    if not set(row.numeric) & set(usual) or all(_is_unit(row.cell(position)) for position in usual):
        return False
    is_under_titles = not above.numeric and all(above.cell(position) for position in usual)
    first = row.cell(usual[0])
    return is_under_titles or bool(
        MISSING.fullmatch(first) or re.search(r"\d|^[-+]?inf", first, re.IGNORECASE)
    )


def _points(
    rows: list[Row], header: list[Row], columns: list[Column], numeric: list[int]
) -> tuple[list[Row], list[str]]:
    whole = [row for row in rows if all(is_number(row.cell(column.position)) for column in columns)]
    if not whole:
        raise InputError(f"no row has numbers in both {columns[0]} and {columns[1]}; choose other columns")
    lines, left_out = {row.line for row in whole}, []
    for row in rows:
        if row.line in lines or any(row.cells == titles.cells for titles in header):
            continue
        cells = [row.cell(column.position) for column in columns]
        bad = [cell for cell in cells if not (is_number(cell) or MISSING.fullmatch(cell))]
        is_footer = row.line > whole[-1].line and numeric[0] not in row.numeric
        if bad and not is_footer:
            raise InputError(
                f"line {row.line}: {bad[0][:40]!r} is not a number; mend the row, or start it with #"
            )
        left_out.append(row.line)
    # Decimal commas between commas would shift the columns.
    if header and (long := [row for row in whole if max(row.numeric) >= max(len(h.cells) for h in header)]):
        raise InputError(
            f"line {long[0].line}: it has more numbers than the header has titles; "
            "with decimal commas, separate the columns by semicolons"
        )
    listed = ", ".join(map(str, left_out[:8])) + ", …" * (len(left_out) > 8)
    return whole, [f"these lines hold no whole point, and are left out: {listed}."] * bool(left_out)


def _factor(quantity: str, column: Column, rows: list[Row]) -> float:
    cells = {row.line: row.cell(column.position) for row in rows}
    marked = [line for line, cell in cells.items() if cell.endswith("%")]
    if marked and (bare := [line for line, cell in cells.items() if cell[-1] != "%" and cell.strip("0.,")]):
        raise InputError(
            f"line {bare[0]}: {column} is in per cent in line {marked[0]}, but not here; use one unit"
        )
    if marked:
        return 0.01
    return strain_factor(column.title) if kind_of(quantity) == "strain" else 1.0
