"""Which columns of a table hold two quantities, and in which units."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from gbfenics.calibration.measurements.cells import Row
from gbfenics.calibration.measurements.units import plain, unit_kind
from gbfenics.errors import InputError

# What the title of a column may call each kind of quantity.
WORDS = {
    "strain": r"strain|\beps|ε|dehnung|d[eé]formation",
    "stress": r"stress|\bsigma|σ|strength|spannung|contrainte",
    "force": r"force|\bload\b|kraft",
    "time": r"time|zeit|temps|^t$",
    "grain_size": r"grain|\bsize\b|diameter|^d$",
    "moment": r"moment|torque",
    "turn": r"\b(turn|angle|twist|rotation)\b|winkel",
}
# With these a title names something else, such as a strain rate.
QUALIFIERS = r"\b(rate|plastic|elastic|error|std|deviation|transverse|lateral|inverse|sqrt|log)\b|√|\^"
# Machines call a strain a travel and a stress a force, and only the unit tells.
TRAVEL = r"displacement|extension|position|travel"
COMPONENT = r"\b(xx|yy|zz|xy|yz|xz)\b"
ADVICE = "give the experiment columns = [x, y], as titles or as numbers from 1"


class Column(NamedTuple):
    """`title` includes any row of units, and is empty without a header."""

    position: int
    title: str

    def __str__(self) -> str:
        return f"column {self.position + 1}" + f" ({self.title[:60]!r})" * bool(self.title)


def kind_of(quantity: str) -> str:
    return next((kind for kind in WORDS if kind in quantity), quantity)


def kinds_named(text: str) -> list[str]:
    """In the order in which the text names them."""
    found = {kind: re.search(words, plain(text)) for kind, words in WORDS.items()}
    return [kind for _, kind in sorted((match.start(), kind) for kind, match in found.items() if match)]


def find_columns(
    header: list[Row], numeric: Sequence[int], quantities: Sequence[str], given: Sequence[int | str] | None
) -> list[Column]:
    """`header` has the rows that may hold titles and units, and `numeric` the positions of numbers."""
    columns = [Column(k, " ".join(filter(None, (row.cell(k) for row in header)))) for k in numeric]
    listed = ", ".join(map(str, columns[:12]))
    if given is not None:
        found = [_given(entry, header, columns, listed) for entry in given]
        if found[0] == found[1]:
            raise InputError(f"columns: both are {found[0]}; name two of {listed}")
        return found
    matches = [_matches(quantity, header, columns) for quantity in quantities]
    if len(columns) == 2 and matches[0] == matches[1]:
        matches = [columns[:1], columns[1:]]
    for mine, other in (matches, matches[::-1]):
        if len(columns) == 2 and not mine and len(other) == 1:
            mine += [column for column in columns if column not in other]
    for quantity, found in zip(quantities, matches, strict=True):
        if len(found) != 1 or matches[0] == matches[1]:
            raise InputError(f"which of {listed} holds {quantity}? Please {ADVICE}")
        if _names_another(found[0].title, quantity):
            raise InputError(f"{found[0]} seems not to hold {quantity}; if it does, {ADVICE}")
    return [found[0] for found in matches]


def _given(entry: int | str, header: list[Row], columns: list[Column], listed: str) -> Column:
    if isinstance(entry, int):
        found = [column for column in columns if column.position + 1 == entry]
    else:
        found = _titled(entry, header, columns)
    if len(found) != 1:
        raise InputError(f"columns: {entry!r} is not one column of numbers; choose from {listed}")
    return found[0]


def _titled(name: str, header: list[Row], columns: list[Column]) -> list[Column]:
    def spellings(column: Column) -> set[str]:
        titles = [column.title, *(row.cell(column.position) for row in header)]
        return {plain(text) for title in titles for text in (title, re.split(r"[(\[]", title)[0])}

    return [column for column in columns if plain(unicodedata.normalize("NFKC", name)) in spellings(column)]


def _matches(quantity: str, header: list[Row], columns: list[Column]) -> list[Column]:
    if exact := _titled(quantity, header, columns):
        return exact
    kind = kind_of(quantity)
    named = [column for column in columns if kind in kinds_named(column.title)]
    in_unit = [column for column in columns if unit_kind(column.title, kind) == kind]
    fitting = [column for column in named if not _names_another(column.title, quantity)]
    # Of a strain in mm and one in per cent, the second is meant.
    return (
        [column for column in fitting if unit_kind(column.title, kind) in (None, kind)]
        or fitting
        or named
        or [column for column in in_unit if not _names_another(column.title, quantity)]
        or in_unit
    )


def _names_another(title: str, quantity: str) -> bool:
    name, wanted = plain(re.split(r"[(\[]| at | @", title)[0]), plain(quantity)
    kind, kinds = kind_of(quantity), set(kinds_named(name))
    unit = unit_kind(title, kind)
    if unit == "stress" and "force" in kinds:
        kinds.add("stress")
    components = set(re.findall(COMPONENT, name))
    return name != wanted and bool(
        re.search(QUALIFIERS, name)
        or (kinds and kind not in kinds)
        or ({kind, unit} == {"strain", "stress"} and not re.search(r"\d", title))
        or components - set(re.findall(COMPONENT, wanted))
        or (re.search(TRAVEL, name) and not kind == unit == "strain")
    )
