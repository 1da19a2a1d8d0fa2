"""The text grids of DAMASK 2: a header, and then the ids with x fastest."""

import math
import re

import numpy as np

from gbfenics.arrays import Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.shared.lines import DAMAGED, Lines, quoted, real, unused_note, whole
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.grids import grid_reading, require_distinct_planes, require_grid
from gbfenics.microstructure.readers.voxels.voids import VoidIds

_AXES = {"grid": "abc", "size": "xyz", "origin": "xyz"}
_OLD_KEYS = {"resolution": "grid", "dimension": "size"}
_RUN = re.compile(r"\s*(\S+)\s+(of|to)\s+(\S+)\s*")


def read_geom(text: str, void_id: VoidIds) -> Reading:
    lines = Lines.of(re.sub(r"#.*", "", text).lower())
    first = int(lines.numbers[0])
    last = first + whole(lines.texts[0].split()[0], first)
    end = int(np.searchsorted(lines.numbers, last, "right"))
    header, unused = _header(lines[1:end])
    if missing := [key for key in ("grid", "size") if key not in header]:
        raise InputError(f"line {first}: the header lacks {missing[0]}; add it, and count its line")
    shape = [whole(word, header["grid"][0]) for word in header["grid"][1]]
    require_grid(f"line {header['grid'][0]}", shape)
    size, origin = (
        np.array([real(word, line) for word in words])
        for line, words in (header["size"], header.get("origin", (first, ["0"] * 3)))
    )
    require_distinct_planes(origin, size / shape, f"line {header['size'][0]}")
    ids = _ids(lines[end:], math.prod(shape), int(lines.numbers[-1]))
    reading = grid_reading(
        "DAMASK geom file", ids.reshape(shape, order="F"), void_id, size=size, origin=origin
    )
    reading.note(*unused_note("Lines of the header", unused))
    # DAMASK 3 counts such a file from 1, unless it holds a 0.
    reading.first_material = int(ids.min() > 0)
    return reading


def _header(lines: Lines) -> tuple[dict[str, tuple[int, list[str]]], list[str]]:
    """The line and the three values of each known key, and the first word of every other line."""
    known, unused = {}, []
    for text, line in zip(lines.texts, lines.numbers.tolist(), strict=True):
        word, *rest = text.split()
        if (key := _OLD_KEYS.get(word, word)) not in _AXES:
            unused.append(word)
            continue
        values = dict(zip(rest[::2], rest[1::2], strict=False))
        if len(rest) != 6 or set(values) != set(_AXES[key]):
            raise InputError(
                f"line {line}: {quoted(text)} lacks a value for {', '.join(_AXES[key])}; {DAMAGED}"
            )
        known[key] = line, [values[axis] for axis in _AXES[key]]
    return known, unused


def _ids(lines: Lines, count: int, last_line: int) -> Integers:
    """Numbers, with lines such as "5 of 2" and "3 to 7" written out."""
    pieces, start, found = [], 0, 0
    for at, text in enumerate(lines.texts):
        if "o" not in text or not (run := _RUN.fullmatch(text)):
            continue
        line = int(lines.numbers[at])
        if start < at:
            pieces.append(lines[start:at].all_integers())
            found += len(pieces[-1])
        left, right = whole(run[1], line), whole(run[3], line)
        length = left if run[2] == "of" else abs(right - left) + 1
        if not 0 <= length <= count - found:
            raise InputError(f"line {line}: {quoted(text)} does not fit the {count:,} voxels; {DAMAGED}")
        pieces.append(
            np.full(length, right) if run[2] == "of" else left + np.sign(right - left) * np.arange(length)
        )
        start, found = at + 1, found + length
    ids = np.concatenate([*pieces, lines[start:].all_integers()])
    if len(ids) != count:
        raise InputError(f"line {last_line}: the file has {len(ids):,} ids for {count:,} voxels; {DAMAGED}")
    return ids
