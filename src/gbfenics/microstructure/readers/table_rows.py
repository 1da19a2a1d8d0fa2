"""Cells from a text table, however a program or a spreadsheet separated them."""

import csv
import re
import unicodedata
from dataclasses import dataclass

from gbfenics.errors import InputError
from gbfenics.microstructure.readers.lines import is_real, quoted, real

MAX_LINE = 100_000
_COMMENT = re.compile(r"(#|%|!|//|\*\*)[#%!/* \t]*")
_COMMA_NUMBER = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")
_UNIT = re.compile(r" +(?=[(\[°])")
# Word processors put dashes for minus signs; invisible marks come with pasted text.
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "º": "°", "˚": "°", "“": '"', "”": '"'} | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


@dataclass(frozen=True)
class Row:
    """One line. Empty cells keep their places, except at the end."""

    line: int
    text: str
    cells: list[str]
    comment: bool

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def is_number(cell: str) -> bool:
    return is_real(cell.replace(",", ".").removesuffix("°"))


def split_rows(text: str) -> list[Row]:
    """The lines that hold anything."""
    rows = []
    for line, content in enumerate(unicodedata.normalize("NFKC", text.translate(_PLAIN)).split("\n"), 1):
        if len(content) > MAX_LINE:
            raise InputError(
                f"line {line}: is longer than {MAX_LINE:,} characters; give a row for each grain"
            )
        # Spreadsheets show errors as #N/A or #VALUE!, and such a row is damaged data.
        mark = (
            None if re.match(r"\s*#(N/A|[A-Z/0]+[!?])", content) else _COMMENT.match(content.lstrip(' \t"'))
        )
        if mark:
            content = content.lstrip(' \t"')[mark.end() :]
        elif note := re.search(r"(?<=[0-9.])[ \t]+(#[ a-z]|//)", content):
            content = content[: note.start()]
        cells = [cell.strip().strip("'\"").strip() for cell in _cells(content)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, content, cells, bool(mark)))
    return rows


def _cells(content: str) -> list[str]:
    bare = re.sub(r'"[^"]*"', '""', content)
    words = content.split()
    for separator in ";|\t,":
        if separator not in bare:
            continue
        if separator == "," and len(words) > 2 and all(map(_COMMA_NUMBER.fullmatch, words)):
            return words
        cells = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
        # Tabs mixed with blanks or commas only line the numbers up.
        if separator == "\t" and any(
            re.fullmatch(r"[-+0-9.eE]+(,|,? +[-+0-9.eE, ]+)", cell.strip()) for cell in cells
        ):
            return _cells(content.replace("\t", " "))
        return cells
    if '"' in content:
        return next(csv.reader([content.strip()], delimiter=" ", skipinitialspace=True))
    return _UNIT.sub("", content).split()


class Numbers:
    """Reads cells as numbers, and holds a table to one decimal mark, so that 1,234 is never two things."""

    def __init__(self) -> None:
        self._marks: dict[str, int] = {}

    def __call__(self, cell: str, line: int) -> float:
        if not is_number(cell):
            found = quoted(cell) if cell else "an empty cell"
            raise InputError(f"line {line}: {found} is not a number; mend the row, or start a comment with #")
        for mark in ".,":
            if mark in cell:
                self._marks.setdefault(mark, line)
        if len(self._marks) > 1:
            raise InputError(
                f"line {line}: the table has both decimal points (line {self._marks['.']}) and commas "
                f"(line {self._marks[',']}) in its numbers; use one decimal mark and no thousands separators"
            )
        return real(cell.replace(",", ".").removesuffix("°"), line)
