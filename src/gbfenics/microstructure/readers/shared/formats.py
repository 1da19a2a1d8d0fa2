"""The interface of a format. Each family lists its own as FORMATS, and `registry.py` lists the families."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gbfenics.microstructure.readers.shared.grain_table import GrainTable
from gbfenics.microstructure.readers.shared.options import TableOptions
from gbfenics.microstructure.readers.shared.reading import Reading
from gbfenics.text import decode, read_bytes

HEAD_BYTES = 1 << 16
MESH_FORMATS = (
    "Neper or Gmsh .msh, Abaqus .inp, .vti, .vtk, .geom, .dream3d, NumPy .npy, or EBSD .ang or .ctf"
)


class Head:
    """The start of a file, by which its format is told."""

    def __init__(self, path: Path) -> None:
        self.path, self.suffix, self.data = path, path.suffix.lower(), read_bytes(path, HEAD_BYTES)

    @cached_property
    def text(self) -> str:
        return decode(self.data, partial=True).lstrip()

    def has(self, pattern: str) -> bool:
        return re.search(pattern, self.text, re.MULTILINE | re.IGNORECASE) is not None


def marked(pattern: str) -> Callable[[Head], bool]:
    return lambda head: head.has(pattern)


@dataclass(frozen=True, kw_only=True)
class Format:
    """How a kind of file is known.

    Attributes:
        title: Its name in a message, with the article.
        recognises: Whether a file's content is of this format.
        is_binary: Such formats are asked first, since their bytes could spell anything.
        suffixes: Those of files that this reader gets when no format recognises them, to name their fault.
        options: The names of the options that have an effect.
    """

    title: str
    recognises: Callable[[Head], bool]
    is_binary: bool = False
    suffixes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class MeshFormat(Format):
    """A file that gives a microstructure.

    Attributes:
        load: Opens the file; its errors name the file, and those of `read` do not.
        read: Takes what was loaded, and each of `options` by name.
        may_orient: Whether it can stand for a table of orientations.
        shown_with: For a file without lengths, the option that `inspect` sets to 1: "size" or "spacing".
    """

    load: Callable[[Path], Any] = Path
    read: Callable[..., Reading]
    may_orient: bool = False
    shown_with: str | None = None


@dataclass(frozen=True)
class TableFile:
    """`neper_version` is that of the mesh that the rows are meant for."""

    path: Path
    text: str
    options: TableOptions
    neper_version: str | None


@dataclass(frozen=True, kw_only=True)
class TableFormat(Format):
    """A text with a row for each grain."""

    read: Callable[[TableFile], GrainTable]
