"""What a run writes besides its tables."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from gbfenics.errors import InputError, finite_array, require_count

MAX_LINE_POINTS = 100_000
LINE_NAME = r"\w[\w .+-]{0,59}"


def is_line_name(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(LINE_NAME, unicodedata.normalize("NFC", name)))


@dataclass(frozen=True)
class Line:
    """Equally spaced points, ends included, at which the slips go to `lines/<name>.csv`."""

    name: str
    start: Sequence[float]
    end: Sequence[float]
    points: int = 101

    def __post_init__(self) -> None:
        if not is_line_name(self.name):
            raise InputError(f"name: {self.name!r} cannot name a file; use up to 60 letters, digits, _ and -")
        try:
            os.fsencode(self.name)
        except UnicodeEncodeError:
            raise InputError(
                f"name: {self.name!r} cannot name a file in this locale; use ASCII, or set PYTHONUTF8=1"
            ) from None
        start = finite_array("start", self.start, (None,))
        finite_array("end", self.end, start.shape)
        require_count("points", self.points)
        if self.points > MAX_LINE_POINTS:
            raise InputError(f"points: past the limit of {MAX_LINE_POINTS:,}; give fewer")


@dataclass(frozen=True, kw_only=True)
class Output:
    """What a run writes, beside its history and the tables of its last step.

    Args:
        lines: Lines along which the slips are tabulated.
        fields: The names of the grains' fields to write, such as `["default", "elastic_strain"]`. "default"
            stands for those that are written unasked, and "all" adds "elastic_strain", "plastic_strain",
            "resolved_shear_stress", "resistance", "stored_energy" and "dissipation".
        fields_every: Fields, with tables of the grains and boundaries, are written every so many steps and
            at the last; 0 means never.
        checkpoint_every: The same for the checkpoint, from which a run restarts.
    """

    lines: Sequence[Line] = ()
    fields: Sequence[str] | None = None
    fields_every: int = 1
    checkpoint_every: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.lines, Sequence) or not all(isinstance(line, Line) for line in self.lines):
            raise InputError("lines: give a list of Line objects")
        names = [line.name.casefold() for line in self.lines]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"line: two are named {repeated[0]!r}; give each a name of its own")
        if isinstance(self.fields, str):
            object.__setattr__(self, "fields", [self.fields])
        if self.fields is not None and not (
            isinstance(self.fields, Sequence) and all(isinstance(name, str) for name in self.fields)
        ):
            raise InputError(
                f'fields: found {self.fields!r}; give a list of names, such as ["default", "dissipation"]'
            )
        require_count("fields_every", self.fields_every, at_least=0)
        require_count("checkpoint_every", self.checkpoint_every, at_least=0)
