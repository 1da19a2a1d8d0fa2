"""The text grids that PRISMS-Plasticity reads: its own grainID.txt, and DREAM.3D's OpenDX export."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gbfenics.arrays import Integers
from gbfenics.errors import InputError, require_choice
from gbfenics.microstructure.readers.shared.lines import DAMAGED, Lines, real
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.microstructure.readers.voxels.grids import grid_reading, require_distinct_planes, require_grid
from gbfenics.microstructure.readers.voxels.voids import VoidIds

PRISMS_MARK = r"^\*\* *(Total header lines|Grain ID File|3D Volume has dimensions)"
OPENDX_MARK = r"^[ \t]*object\s+\S+\s+class\s+gridpositions"
_COUNT = r"([0-9]{1,9})"
_FLAGS = re.MULTILINE | re.IGNORECASE


def read_prisms(text: str, size: Any, spacing: Any, void_id: VoidIds) -> Reading:
    counts = re.search(rf"^\*\*.*?{_COUNT} *[x×] *{_COUNT} *[x×] *{_COUNT}", text, _FLAGS)
    if counts is None:
        raise InputError(
            "does not state its shape; add a line such as **3D Volume has dimensions [20 x 20 x 22] voxels"
        )
    if size is None and spacing is None:
        raise InputError(
            "a PRISMS grid holds no lengths; give size, the domain of its parameter file, or spacing"
        )
    lines = Lines.of(re.sub(r"(?m)^[ \t]*(\*\*|#).*", "", text))
    image = _image(lines, [int(count) for count in counts.groups()], _line(text, counts))
    return grid_reading("PRISMS grid", image, void_id, size=size, spacing=spacing)


def read_opendx(text: str, size: Any, spacing: Any, axes: str | None, void_id: VoidIds) -> Reading:
    text = re.sub(r"#.*", "", text)
    counts = re.search(rf"class\s+gridpositions\s+counts\s+{_COUNT}\s+{_COUNT}\s+{_COUNT}", text, _FLAGS)
    start = re.search(r"\bdata\s+follows\b", text, _FLAGS)
    if counts is None or start is None:
        raise InputError(f'has no three counts of "gridpositions", or no "data follows"; {DAMAGED}')
    data = re.split(r"^[ \t]*(?:object|attribute|end)\b", text[start.end() :], maxsplit=1, flags=_FLAGS)[0]
    lines = Lines.of(data, _line(text, start))
    shape = [int(count) for count in counts.groups()]
    is_reversed = _counts_are_reversed(shape, lines, axes)
    image = _image(lines, shape[::-1] if is_reversed else shape, _line(text, counts))

    origin, *deltas = _vectors(text[: start.start()])
    if len(deltas) != 3 or (np.diag(np.diag(deltas)) != deltas).any():
        raise InputError("needs an origin and then three lines of delta, along x, y and z; mend its header")
    is_sized = size is not None or spacing is not None
    if not is_sized:
        require_distinct_planes(np.array(origin), spacing := np.diag(deltas), "delta")
    reading = grid_reading("OpenDX grid", image, void_id, size=size, spacing=spacing, origin=origin)
    if is_reversed:
        reading.note("The header lists its counts as z, y, x, as DREAM.3D writes them.")
    if not is_sized:
        reading.note(
            "The lengths are the header's. DREAM.3D writes a delta of 1 whatever the voxels measure, and "
            "PRISMS takes its domain from the parameter file; size or spacing replaces them."
        )
    return reading


def _line(text: str, found: re.Match[str]) -> int:
    return text.count("\n", 0, found.end()) + 1


def _vectors(header: str) -> list[list[float]]:
    found = re.finditer(r"^[ \t]*(?:origin|delta)[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", header, _FLAGS)
    return [[real(word, _line(header, line)) for word in line.groups()] for line in found] or [[]]


def _counts_are_reversed(counts: list[int], lines: Lines, axes: str | None) -> bool:
    """z runs fastest either way, and a line that holds one run shows which count is that of z."""
    if axes is not None:
        require_choice("axes", axes, ("xyz", "zyx"))
        return axes == "zyx"
    widths = set(lines[:100].widths().tolist())
    if counts[0] != counts[2] and widths and widths not in ({counts[0]}, {counts[2]}):
        raise InputError(
            f"its counts {counts} may be those of x, y and z, or in DREAM.3D's order; give axes, "
            '"zyx" for a file from DREAM.3D and "xyz" otherwise'
        )
    return counts[0] != counts[2] and widths == {counts[0]}


def _image(lines: Lines, shape: Sequence[int], header_line: int) -> Integers:
    require_grid(f"line {header_line}", shape)
    ids = lines.all_integers()
    if len(ids) != math.prod(shape):
        raise InputError(
            f"line {header_line}: announces {math.prod(shape):,} voxels, but {len(ids):,} ids follow; check "
            "that the file is whole"
        )
    return ids.reshape(shape)
