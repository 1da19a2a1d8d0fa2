"""An Abaqus input file as keywords with their data lines, includes followed."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from gbfenics.errors import InputError, located
from gbfenics.microstructure.readers.shared.lines import DAMAGED, Lines, real
from gbfenics.text import MAX_FILE_BYTES, read_text

MAX_INCLUDE_DEPTH = 10
MAX_INCLUDES = 20_000
# The limit on includes alone would let a few small files stand for gigabytes.
MAX_REPEATED_CHARACTERS = 1_000_000

_STARRED = re.compile(r"^[ \t]*\*.*", re.MULTILINE)
# A keyword line that ends in a comma goes on, unless data follow.
_CONTINUED = re.compile(
    r"(?:\n\*\*.*)*+\n[ \t]*((?:[A-Za-z][\w ]*=|(?:gen|generate|internal|unsorted|shift)[ \t]*(?:,|$)).*)",
    re.IGNORECASE | re.MULTILINE,
)
_PARAMETER = re.compile(r'(?:"[^"]*"|[^,"])+')
# The keywords that make a mesh, with their parameters. Abaqus lets either be cut short.
MESH_KEYWORDS = {
    "include": "input",
    "part": "name",
    "instance": "name part",
    "assembly": "name",
    "endpart": "",
    "endinstance": "",
    "endassembly": "",
    "system": "",
    "node": "input nset system",
    "ngen": "line nset system",
    "nfill": "bias nset singular twostep",
    "ncopy": "changenumber multiple newset oldset pole reflect shift",
    "element": "elset input type",
    "elgen": "allnodes elset",
    "elcopy": "elementshift newset oldset reflect shiftnodes",
    "nset": "elset generate instance internal nset unsorted",
    "elset": "elset generate instance internal unsorted",
    "surface": "combine crop internal name type",
}


@dataclass(frozen=True)
class Data:
    """Lines of one file. `file` is a prefix for messages, empty for the main file."""

    file: str
    text: str
    first_line: int

    def lines(self) -> Lines:
        return Lines.of(self.text, self.first_line)

    def located(self) -> AbstractContextManager[None]:
        return located(self.file)


@dataclass
class Card:
    """A keyword and its parameter names, in lower case without blanks, and the data below them."""

    keyword: str
    parameters: dict[str, str]
    place: str
    data: list[Data] = field(default_factory=list)

    def required(self, name: str) -> str:
        if not self.parameters.get(name):
            raise InputError(f"{self.place}: *{self.keyword} lacks {name}=…; add it")
        return self.parameters[name]

    def rows(self) -> list[tuple[str, list[str]]]:
        """The place and the fields of each data line. An empty field keeps its position."""
        return [
            (f"{data.file}line {line}", [word.strip().strip('"') for word in text.rstrip(", \t").split(",")])
            for data in self.data
            for lines in [data.lines()]
            for text, line in zip(lines.texts, lines.numbers.tolist(), strict=True)
        ]


def numbers(place: str, words: list[str], defaults: Sequence[float]) -> list[float]:
    """As many numbers as there are defaults, which stand for fields that are empty or left out."""
    words = [part for word in words for part in word.split() or [""]]
    if len(words) > len(defaults):
        raise InputError(f"{place}: expected at most {len(defaults)} numbers; {DAMAGED}")
    file, _, line = place.rpartition("line ")
    with located(file):
        return [real(word, int(line)) if word else value for word, value in zip_longest(words, defaults)]


def read_cards(path: Path, text: str) -> list[Card]:
    cards = [Card("heading", {}, "line 1")]
    for item in _Includes(path).walk(text, (path.resolve(),), ""):
        if isinstance(item, Card):
            cards.append(item)
        else:
            cards[-1].data.append(item)
    return cards


class _Includes:
    def __init__(self, main: Path) -> None:
        self._folder = main.parent
        self._seen: set[Path] = set()
        self._count = self._size = self._repeated = 0

    def walk(self, text: str, chain: tuple[Path, ...], file: str) -> Iterator[Card | Data]:
        position, line = 0, 1
        while True:
            match = _STARRED.search(text, position)
            between = text[position : match.start() if match else len(text)]
            if between and not between.isspace():
                yield Data(file, between, line)
            if not match:
                return
            line += between.count("\n")
            statement, position = match[0].strip(), match.end()
            if statement.startswith("**"):
                continue
            place, pieces = f"{file}line {line}", [statement]
            while pieces[-1].endswith(",") and (more := _CONTINUED.match(text, position)):
                pieces.append(more[1].strip())
                position, line = more.end(), line + more[0].count("\n")
            card = _card("".join(pieces), place)
            if card.keyword != "include":
                yield card
            if card.keyword == "include" or (
                card.keyword in ("node", "element") and "input" in card.parameters
            ):
                yield from self._include(card, chain)

    def _include(self, card: Card, chain: tuple[Path, ...]) -> Iterator[Card | Data]:
        name = card.required("input").replace("\\", "/")
        # Abaqus looks in the job's folder; other tools look beside the file that includes.
        try:
            places = dict.fromkeys((folder / name).resolve() for folder in (self._folder, chain[-1].parent))
            found = [path for path in places if path.exists()]
        except (OSError, RuntimeError) as error:
            raise InputError(f"{card.place}: cannot look for {name} ({error}); check the name") from None
        if len(found) != 1:
            fault = "is both beside this file and beside the main one" if found else "is not found"
            raise InputError(
                f"{card.place}: the included file {name} {fault}; keep one copy beside the main file"
            )
        path = found[0]
        if path in chain:
            raise InputError(f"{card.place}: {name} includes itself; remove this line")
        if len(chain) > MAX_INCLUDE_DEPTH:
            raise InputError(
                f"{card.place}: includes are nested past the limit of {MAX_INCLUDE_DEPTH}; join the files"
            )
        with located(f"{card.place}: "):
            text = read_text(path)
        self._count += 1
        self._size += len(text)
        self._repeated += len(text) * (path in self._seen)
        self._seen.add(path)
        if (
            self._count > MAX_INCLUDES
            or self._size > MAX_FILE_BYTES
            or self._repeated > MAX_REPEATED_CHARACTERS
        ):
            raise InputError(
                f"{card.place}: includes are past the limit of {MAX_INCLUDES:,} files, "
                f"{MAX_FILE_BYTES:,} bytes or {MAX_REPEATED_CHARACTERS:,} repeated bytes; include "
                "each file once"
            )
        yield from self.walk(text, (*chain, path), f"{name}: ")


def _card(statement: str, place: str) -> Card:
    keyword, _, rest = statement[1:].partition(",")
    keyword, parameters = "".join(keyword.lower().split()), {}
    if len(keyword) > 3:
        keyword = spelt_out(keyword, MESH_KEYWORDS)
    for parameter in _PARAMETER.findall(rest):
        name, _, value = parameter.partition("=")
        name = spelt_out("".join(name.lower().split()), MESH_KEYWORDS.get(keyword, "").split())
        parameters[name] = value.strip().strip('"')
    return Card(keyword, parameters, place)


def spelt_out(word: str, choices: Iterable[str]) -> str:
    """The only choice that starts with the word, or else the word."""
    fitting = [choice for choice in choices if word and choice.startswith(word)]
    return fitting[0] if len(fitting) == 1 else word
