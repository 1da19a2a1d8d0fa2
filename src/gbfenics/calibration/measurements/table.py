"""The points in a file of measurements."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gbfenics.arrays import Floats, Integers
from gbfenics.calibration.measurements.cells import (
    MISSING,
    Row,
    as_number,
    decimal_mark,
    doubts_about_marks,
    is_number,
    split_rows,
)
from gbfenics.calibration.measurements.columns import ADVICE, Column, find_columns, kind_of, kinds_named
from gbfenics.calibration.measurements.header import Layout, find_layout, is_prose
from gbfenics.calibration.measurements.units import (
    has_multiplier,
    is_per_length,
    strain_factor,
    turn_factor,
    unit_kind,
)
from gbfenics.errors import InputError
from gbfenics.text import read_bytes, read_text, within_file

MAX_DATA_BYTES = 64 * 1024**2
# For a quantity in the unit of another kind, the factor that only the user knows.
CONVERSIONS = {
    ("strain", "length"): "1 over the gauge length in that unit, such as 0.04 for 25",
    ("stress", "force"): "1 over the area of the cross-section, in the case's units",
    ("force", "stress"): "the area of the cross-section, in the case's units",
}


@dataclass(frozen=True)
class Measurements:
    """`origin` says in words which columns were taken, and by what they were multiplied.

    Attributes:
        x_factor: That by which x was multiplied; None if neither the file nor the user gave its unit.
    """

    x: Floats
    y: Floats
    lines: Integers
    origin: str
    notes: list[str]
    x_factor: float | None = None
    titles: Sequence[str] = ("", "")

    def only(self, kept: NDArray[np.bool_]) -> "Measurements":
        return replace(self, x=self.x[kept], y=self.y[kept], lines=self.lines[kept])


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
        layout = find_layout(split_rows(text))
        chosen = find_columns(layout.header, layout.numeric, quantities, columns)
        body, notes = _points(layout, chosen)
        if columns is None and not any(kinds_named(column.title) for column in chosen):
            notes += _doubts_about_order(layout.unused, quantities)
        cells = [(row.line, row.cell(column.position)) for row in body for column in chosen]
        mark = decimal or decimal_mark(cells)
        if decimal is None:
            notes += doubts_about_marks(cells, mark, body[0].separator)
        values, origins, factors = [], [], []
        for key, quantity, column, scale in zip(
            ("x_scale", "y_scale"), quantities, chosen, scales, strict=True
        ):
            factors.append(_factor(key, quantity, column, body) if scale is None else scale)
            if factors[-1] is None and kind_of(quantity) == "strain":
                notes += _doubts_about_per_cent(key, column, layout)
            factor = factors[-1] or 1.0
            values.append(factor * np.array([as_number(r.cell(column.position), mark, r.line) for r in body]))
            origins.append(f"{quantity} from {column}" + f" × {factor:g}" * (factor != 1))
    lines, notes = np.array([row.line for row in body]), [f"{path}: {note}" for note in notes]
    titles = [column.title for column in chosen]
    return Measurements(values[0], values[1], lines, ", ".join(origins), notes, factors[0], titles)


def _points(layout: Layout, columns: list[Column]) -> tuple[list[Row], list[str]]:
    header = layout.header
    whole = [row for row in layout.body if all(is_number(row.cell(column.position)) for column in columns)]
    if not whole:
        raise InputError(f"no row has numbers in both {columns[0]} and {columns[1]}; choose other columns")
    lines, left_out = {row.line for row in whole} | _block_headers(layout), []
    for row in layout.body:
        # A comment with titles may begin another table.
        if row.line in lines or (row.comment and sum(bool(kinds_named(cell)) for cell in row.cells) < 2):
            continue
        cells = [row.cell(column.position) for column in columns]
        bad = [cell for cell in cells if not (is_number(cell) or MISSING.fullmatch(cell))]
        is_footer = row.line > whole[-1].line and layout.numeric[0] not in row.numeric
        if bad and not is_footer:
            is_header = row.comment or (header and not row.numeric and all(cells))
            mend = "if other titles or units begin there, give each table a file; or else " * bool(is_header)
            raise InputError(
                f"line {row.line}: {bad[0][:40]!r} is not a number; {mend}mend the row, or "
                + ("remove it" if row.comment else "start it with #")
            )
        left_out.append(row.line)
    # Decimal commas between commas would shift the columns.
    if header and (long := [row for row in whole if max(row.numeric) >= max(len(h.cells) for h in header)]):
        raise InputError(
            f"line {long[0].line}: it has more numbers than the header has titles; "
            "with decimal commas, separate the columns by semicolons"
        )
    pairs = [row for row in whole if row.separator == "," and re.fullmatch(r"-?\d+,\d+", row.text.strip())]
    if len(pairs) == len(whole) and (padded := [row for row in pairs if re.match(r"0\d", row.cells[1])]):
        raise InputError(
            f"line {padded[0].line}: {padded[0].text.strip()} looks like one number with a decimal comma; "
            "give a column for x and one for y"
        )
    listed = ", ".join(map(str, left_out[:8])) + ", …" * (len(left_out) > 8)
    notes = [f"these lines hold no whole point, and are left out: {listed}."] * bool(left_out)
    return whole, notes


def _block_headers(layout: Layout) -> set[int]:
    """The lines that repeat the header, with the words that a machine writes above each repetition."""
    titles, found, words = [row.cells for row in layout.header], set(), list[int]()
    for row in layout.body:
        if row.cells in titles:
            found |= {row.line, *(words if row.cells == titles[0] else ())}
            words = []
        elif layout.numeric[0] in row.numeric:
            words = []
        else:
            words.append(row.line)
    return found


def _factor(key: str, quantity: str, column: Column, rows: list[Row]) -> float | None:
    """None if the file does not give one."""
    cells = {row.line: row.cell(column.position) for row in rows}
    marked = [line for line, cell in cells.items() if cell.endswith("%")]
    if marked and (bare := [line for line, cell in cells.items() if cell[-1] != "%" and cell.strip("0.,")]):
        raise InputError(
            f"line {bare[0]}: {column} is in per cent in line {marked[0]}, but not here; use one unit"
        )
    if marked:
        return 0.01
    kind = kind_of(quantity)
    unit = unit_kind(column.title, kind) or ""
    if conversion := CONVERSIONS.get((kind, unit)):
        raise InputError(
            f"{column} is a {unit}, and {quantity} is not; give the experiment {key} = {conversion}"
        )
    if has_multiplier(column.title):
        raise InputError(
            f"the factor in the title of {column} may have been applied, or may have to be; give the "
            f"experiment {key}, the number that turns the column into {quantity}"
        )
    if kind == "turn":
        if is_per_length(column.title):
            raise InputError(
                f"{column} is an angle per length, and {quantity} is not; give the experiment {key} = "
                "the length between the grips in that unit, times 0.01745329 for degrees"
            )
        return turn_factor(column.title)
    return strain_factor(column.title) if kind == unit == "strain" else None


def _doubts_about_per_cent(key: str, column: Column, layout: Layout) -> Iterator[str]:
    """The "% strain" of a header may be a title, unless other lines begin with that sign too."""
    marked = [row for row in (*layout.unused, *layout.header) if row.comment == "%"]
    if column.position == 0 and len(marked) == 1 and marked[0] in layout.header:
        yield (
            f"the % that begins line {marked[0].line} is taken for a comment sign. If {column} is in per "
            f"cent, give the experiment {key} = 0.01."
        )


def _doubts_about_order(unused: list[Row], quantities: Sequence[str]) -> Iterator[str]:
    """Without titles the columns are x and y, though a line above them may say otherwise."""
    x, y = map(kind_of, quantities)
    for row in unused:
        named = [kind for kind in kinds_named(row.text) if kind in (x, y)]
        if x != y and named == [y, x]:
            words = f"line {row.line} names {y} before {x}, but gives no title to each column"
            if not is_prose(row.text):
                raise InputError(f"{words}; {ADVICE}")
            yield f"{words}, so {x} is taken from the first. If that is wrong, {ADVICE}."
