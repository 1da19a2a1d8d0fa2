"""Orientation tables in text: with named columns, in the VPSC layout, or bare."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.readers import formats
from gbfenics.microstructure.readers.descriptors import (
    DESCRIPTORS,
    FULL_TURN,
    angles_of,
    convention,
    to_matrices,
)
from gbfenics.microstructure.readers.grain_table import GrainTable, require_distinct
from gbfenics.microstructure.readers.lines import MAX_WHOLE, listed, quoted
from gbfenics.microstructure.readers.table_header import (
    Layout,
    id_position,
    layouts_in,
    phase_position,
    plain_name,
    units_in,
)
from gbfenics.microstructure.readers.table_rows import Numbers, Row, is_number, split_rows

_VPSC = {"b": "bunge_deg", "k": "kocks_deg"}


@dataclass(frozen=True)
class TableOptions:
    """Facts about a table that the user gave; see `read_orientations`."""

    descriptor: str | None = None
    direction: str | None = None
    columns: Sequence[int | str] | None = None
    id_column: int | str | None = None


@dataclass
class _Table:
    """Rows of data, the text above them, and what that text settles."""

    above: list[Row]
    rows: list[Row]
    header: Row | None = None
    layout: Layout | None = None

    def __post_init__(self) -> None:
        self.names = [plain_name(cell) for cell in self.header.cells] if self.header else []
        self.lines = np.array([row.line for row in self.rows], dtype=np.int64)
        self.cells = [row.cells if self.header else row.filled for row in self.rows]
        self.width = len(self.names) or len(self.cells[0])
        self._number = Numbers()

    def texts(self, position: int) -> list[str]:
        return [cells[position] if position < len(cells) else "" for cells in self.cells]

    def numbers(self, position: int) -> Floats:
        return np.array(list(map(self._number, self.texts(position), self.lines.tolist())))

    def whole_numbers(self, position: int) -> Integers:
        values = self.numbers(position)
        for text, value, line in zip(self.texts(position), values, self.lines, strict=True):
            # 1,000 and 1.000 may be a thousand.
            if value % 1 or abs(value) > MAX_WHOLE or re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
                raise InputError(
                    f"line {line}: {quoted(text)} is not an id; give whole numbers without separators"
                )
        return values.astype(np.int64)


def read_table(text: str, options: TableOptions) -> GrainTable:
    table = _locate(split_rows(text), options)
    _require_regular(table, options)
    layout = table.layout or _layout(table, options)
    descriptor = options.descriptor
    if descriptor is None and not (layout and layout.certain):
        raise _ask_descriptor(table, layout)
    positions, id_column = _positions(table, layout, options)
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


def _locate(rows: list[Row], options: TableOptions) -> _Table:
    """Find where the data start."""
    for index, row in enumerate(rows[:8]):
        if match := re.fullmatch(r"([bkr]) ?([0-9]{1,12})( [01])?", " ".join(row.filled).lower()):
            return _vpsc(rows[:index], row, rows[index + 1 :], match[1], int(match[2]))

    start = next((index for index, row in enumerate(rows) if not row.comment and _is_data(row)), None)
    if start is None:
        raise InputError(
            "holds no rows of three or more numbers; give a table of orientations, or a mesh "
            f"({formats.MESH_FORMATS})"
        )
    above, data = rows[:start], [row for row in rows[start:] if not row.comment]
    header = _header(above, data[0], options)
    if header is None:
        if _is_prisms_header(data):
            return _Table(above, data[1:])
        _require_titles(above)
        return _Table(above, data)

    at = above.index(header)
    _require_titles(above[at + 1 :])
    # DREAM.3D puts the count above the header, and lists of neighbours below the data.
    if header.cells[0].lower() == "feature_id":
        data = data[
            : next((i for i, row in enumerate(data) if row.cells[0].lower() == "feature_id"), len(data))
        ]
        if at and len(count := above[at - 1].filled) == 1 and re.fullmatch(r"[0-9]{1,12}", count[0]):
            _require_count(above[at - 1], int(count[0]), data)
    return _Table(above, data, header)


def _is_data(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return numbers >= 3 and (2 * numbers >= len(row.filled) or len(row.cells) != len(row.text.split()))


def _header(above: list[Row], first: Row, options: TableOptions) -> Row | None:
    """The row that names the columns: one with known names, or else the last with a name for each."""
    for row in reversed(above):
        names = [plain_name(cell) for cell in row.cells]
        if layouts_in(names) and (not row.comment or len(row.cells) == len(first.cells)):
            return row
    for row in reversed(above):
        if len(row.cells) == len(first.cells) and not any(map(is_number, row.cells)):
            names = [plain_name(cell) for cell in row.cells]
            # A title of as many words is no header; an id among them, or the user's asking by name, tells.
            by_name = isinstance(options.id_column, str) or any(
                isinstance(c, str) for c in options.columns or ()
            )
            separated = row.cells != row.text.split()
            if by_name or separated or (id_position(names) is not None and "id" in "".join(names)):
                return row
    return None


def _require_titles(rows: list[Row]) -> None:
    """Skipping a damaged first row as a title would give each grain the orientation of the next."""
    for row in rows:
        numeric = sum(bool(re.match(r"[-+]?\.?[0-9]", cell)) for cell in row.filled)
        wordless = not re.search(r"[^\W\d_]{2}", row.text) and not re.search(r"[0-9][-/:][0-9]", row.text)
        if (
            not row.comment
            and numeric >= 2
            and (wordless or (2 * numeric > len(row.filled) and any(map(is_number, row.cells))))
        ):
            raise InputError(
                f"line {row.line}: {quoted(row.text)} is neither a title nor a whole row; mend it, or "
                "start it with #"
            )


def _is_prisms_header(rows: list[Row]) -> bool:
    """PRISMS skips its first line, which some writers fill with a number that is no id, and zeros."""
    first = rows[0].filled
    counted = len(rows) > 1 and all(row.filled[0] == str(number) for number, row in enumerate(rows[1:], 1))
    return counted and first[1:] == ["0"] * 3 and not first[0].isdigit()


def _vpsc(above: list[Row], marker: Row, below: list[Row], letter: str, count: int) -> _Table:
    """The layout of VPSC, MOOSE and MTEX's export_VPSC: a letter and a count, then degrees and a weight."""
    if letter not in _VPSC:
        raise InputError(f"line {marker.line}: Roe angles are not read; give Bunge (B) or Kocks (K) angles")
    rows = [row for row in below if not row.comment]
    _require_count(marker, count, rows)
    return _Table([*above, marker], rows, layout=Layout((), (_VPSC[letter],), certain=True))


def _require_count(marker: Row, count: int, rows: list[Row]) -> None:
    if count != len(rows) or not rows:
        raise InputError(
            f"line {(rows or [marker])[-1].line}: the table ends after {len(rows)} rows, but line "
            f"{marker.line} announces {count}; check that the file is whole and holds one texture"
        )


def _require_regular(table: _Table, options: TableOptions) -> None:
    if {"x", "y"} <= set(table.names) and options.columns is None:
        position = id_position(table.names)
        own = {name for layout in layouts_in(table.names) for name in layout.names}
        if "x" not in own and (position is None or len(set(table.texts(position))) < len(table.rows)):
            raise InputError(formats.EBSD)
    if not table.header and table.width > 10 and all(cell.isdigit() for cell in table.cells[0]):
        raise InputError(formats.PRISMS)
    for row, cells in zip(table.rows, table.cells, strict=True):
        # Under a header, only a separator can show which cells are empty.
        spaced = row.cells == row.text.split() and "\t" not in row.text
        short = len(cells) < table.width and (
            spaced or not table.header or len(re.findall(r"[,;|\t]", row.text)) < table.width - 1
        )
        if short or len(cells) > table.width:
            raise InputError(
                f"line {row.line}: expected {table.width} cells as in line "
                f"{(table.header or table.rows[0]).line}, found {quoted(row.text)}; mend the row, or start "
                "a comment with #. With decimal commas, separate cells by semicolons"
            )


def _layout(table: _Table, options: TableOptions) -> Layout | None:
    layouts = layouts_in(table.names)
    if options.columns is not None:
        names = (
            tuple(table.names[at] for at in _given_columns(table, options.columns)) if table.names else None
        )
        return next((layout for layout in layouts if layout.names == names), None)
    fitting = [layout for layout in layouts if options.descriptor in layout.descriptors]
    return next(iter(fitting or layouts), None)


def _ask_descriptor(table: _Table, layout: Layout | None) -> InputError:
    choices = (
        layout.descriptors if layout else [name for name, (n, _) in DESCRIPTORS.items() if n <= table.width]
    )
    return InputError(
        f"the table does not say how its {table.width} columns describe an orientation; give "
        "descriptor, one of "
        f'{", ".join(choices)}, and direction = "sample_to_crystal" if they do not turn crystal '
        "to sample axes"
    )


def _column(table: _Table, option: str, column: object) -> int:
    if isinstance(column, Integral) and not isinstance(column, bool) and 1 <= int(column) <= table.width:
        return int(column) - 1
    if isinstance(column, str) and table.header:
        if column in table.header.cells:
            return table.header.cells.index(column)
        if table.names.count(plain_name(column)) == 1:
            return table.names.index(plain_name(column))
    names = f", or one of {listed(table.header.filled, 30)}" if table.header else ""
    raise InputError(f"{option}: there is no column {column!r}; give a number from 1 to {table.width}{names}")


def _given_columns(table: _Table, columns: Sequence[int | str]) -> list[int]:
    return [_column(table, "columns", column) for column in columns]


def _positions(table: _Table, layout: Layout | None, options: TableOptions) -> tuple[list[int], int | None]:
    """The columns of the orientation, and that of the grain id."""
    descriptor = options.descriptor or (layout.descriptors[0] if layout else "")
    count = DESCRIPTORS[descriptor][0]
    if layout and descriptor not in layout.descriptors:
        raise InputError(
            f"descriptor: {descriptor!r} contradicts the header in line "
            f"{(table.header or table.above[-1]).line}; give {' or '.join(layout.descriptors)}, or "
            "mend the header"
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
        if ids is None and 0 not in positions and _holds_ids(table) and not _counts_up(table, first=1):
            raise InputError("column 1 may hold grain ids; give id_column = 1 if it does, or else remove it")
        return positions, ids
    if layout and layout.names:
        if twice := [name for name in layout.names if table.names.count(name) > 1]:
            raise InputError(f"two columns are named {twice[0]!r}; give columns, as numbers counted from 1")
        positions = [table.names.index(name) for name in layout.names]
        if ids is None and 0 not in positions and phase_position(table.names) != 0 and _holds_ids(table):
            if not _counts_up(table):
                raise InputError(
                    "column 1 may hold grain ids; give id_column = 1 if it does, or else remove it"
                )
        return positions, ids
    if layout and table.width >= count:
        return list(range(count)), ids

    free = [at for at in range(table.width) if at not in (ids, phase_position(table.names))]
    if len(free) == count:
        if ids is None and len(table.rows) > 2 and _counts_up(table):
            raise InputError(
                f"column 1 counts the rows, which leaves too few for {descriptor}; check the descriptor, "
                "or give columns"
            )
        return free, ids
    if len(free) == count + 1 and ids is None:
        weights = table.numbers(free[-1])
        weighted = (weights > 0).all() and (np.ptp(weights) == 0 or abs(weights.sum() - 1) < 1e-2)
        if _holds_ids(table) and (
            not weighted
            or (len(weights) > 1 and _counts_up(table))
            or (len(weights) == 1 and weights[0] != 1)
        ):
            return free[1:], 0
        if weighted and not _holds_ids(table):
            return free[:-1], None
    if len(free) < count:
        raise InputError(
            f"line {table.lines[0]}: {descriptor} needs {count} numbers in a row; check the descriptor"
        )
    raise InputError(
        f"cannot tell which {count} of the {table.width} columns hold the orientation; give columns, counted "
        "from 1, and id_column if one holds grain ids"
    )


def _holds_ids(table: _Table) -> bool:
    texts = table.texts(0)
    whole = all(re.fullmatch(r"[0-9]{1,15}", text) for text in texts)
    return (whole and len(set(texts)) == len(texts)) or (len(texts) > 1 and _counts_up(table))


def _counts_up(table: _Table, first: int | None = None) -> bool:
    texts = table.texts(0)
    if not all(map(is_number, texts)):
        return False
    values = np.array(list(map(lambda text, line: Numbers()(text, line), texts, table.lines)))
    return values[0] in ((0, 1) if first is None else (first,)) and bool((np.diff(values) == 1).all())


def _descriptor(
    table: _Table, layout: Layout | None, given: str | None, values: Floats, positions: list[int]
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


def _phases(table: _Table) -> tuple[Integers | None, list[str]]:
    position = phase_position(table.names)
    if position is None:
        return None, []
    texts = table.texts(position)
    if "" in texts:
        raise InputError(
            f"line {table.lines[texts.index('')]}: the phase is missing; give one for every grain"
        )
    if any(map(is_number, texts)):
        return table.whole_numbers(position), []
    numbers = {name: number for number, name in enumerate(dict.fromkeys(map(str.lower, texts)), 1)}
    legend = listed([f"{number} is {name}" for name, number in numbers.items()], 20)
    return np.array([numbers[text.lower()] for text in texts]), [
        f"Phases are numbered as they first occur: {legend}."
    ]
