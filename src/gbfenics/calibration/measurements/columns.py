"""Which columns of a table hold two quantities, and in which units."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from gbfenics.calibration.measurements.cells import Row
from gbfenics.errors import InputError

# What the title of a column may call each kind of quantity.
WORDS = {
    "strain": r"strain|\beps|ε|dehnung|d[eé]formation",
    "stress": r"stress|\bsigma|σ|spannung|contrainte",
    "force": r"force|\bload\b|kraft",
    "time": r"time|zeit|temps|^t$",
    "grain_size": r"grain|\bsize\b|diameter|^d$",
}
# With these a title names something else, such as a strain rate.
QUALIFIERS = r"\b(rate|plastic|elastic|error|std|deviation|transverse|lateral|inverse|sqrt|log)\b|√|\^"
STRAIN_UNITS = {
    r"%|\bper ?cent\b|\bpct\b": 1e-2,
    r"‰|\bper ?mille\b|\bmm/m\b": 1e-3,
    r"micro ?strain|\b[μu](ε|e|strain|m/m)\b": 1e-6,
}
UNITS = {"strain": "|".join(STRAIN_UNITS) + r"|\bmm/mm\b", "stress": r"\b([kmg]?pa|[pk]si|n/mm2)\b"}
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


def strain_factor(title: str) -> float:
    return next((factor for unit, factor in STRAIN_UNITS.items() if re.search(unit, _plain(title))), 1.0)


def _plain(title: str) -> str:
    return " ".join(title.casefold().replace("_", " ").split())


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
        return {_plain(text) for title in titles for text in (title, re.split(r"[(\[]", title)[0])}

    return [column for column in columns if _plain(unicodedata.normalize("NFKC", name)) in spellings(column)]


def _matches(quantity: str, header: list[Row], columns: list[Column]) -> list[Column]:
    if exact := _titled(quantity, header, columns):
        return exact
    for pattern in filter(None, (WORDS.get(kind_of(quantity)), UNITS.get(kind_of(quantity)))):
        if found := [column for column in columns if re.search(pattern, _plain(column.title))]:
            return [column for column in found if not _names_another(column.title, quantity)] or found
    return []


def _names_another(title: str, quantity: str) -> bool:
    name, wanted = _plain(re.split(r"[(\[]| at | @", title)[0]), _plain(quantity)
    kinds = {kind for kind, words in WORDS.items() if re.search(words, name)}
    components = set(re.findall(COMPONENT, name))
    return name != wanted and bool(
        re.search(QUALIFIERS, name)
        or (kinds and kind_of(quantity) not in kinds)
        or components - set(re.findall(COMPONENT, wanted))
        or re.search(r"displacement|extension|position|travel", name)
    )
