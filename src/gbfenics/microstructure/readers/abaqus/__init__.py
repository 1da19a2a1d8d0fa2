"""Abaqus input files."""

from gbfenics.microstructure.readers.abaqus.inp import read_abaqus
from gbfenics.microstructure.readers.shared.formats import Head, MeshFormat
from gbfenics.text import read_text


def _is_abaqus(head: Head) -> bool:
    # MOOSE keeps bare tables in .inp files, and Abaqus comments may fill the whole head.
    return head.has(r"^[ \t]*\*[ \t]*(heading|node|element|part|include|preprint)\b") or (
        head.suffix == ".inp" and all(line.startswith("*") for line in head.text.split("\n") if line.strip())
    )


FORMATS = [
    MeshFormat(
        title="an Abaqus mesh",
        recognises=_is_abaqus,
        options=("grain_sets",),
        load=lambda path: (path, read_text(path)),
        read=lambda file, grain_sets: read_abaqus(file[0], file[1], grain_sets),
    )
]
