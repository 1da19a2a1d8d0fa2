"""Gmsh meshes, with the sections that Neper and FEPX add."""

from gbfenics.microstructure.readers.gmsh.msh import read_msh
from gbfenics.microstructure.readers.gmsh.neper import read_sections_alone
from gbfenics.microstructure.readers.shared.formats import MeshFormat, TableFormat, marked
from gbfenics.text import read_bytes

FORMATS = [
    MeshFormat(
        title="a Gmsh or Neper mesh",
        recognises=marked(r"^[ \t]*\$(MeshFormat|Nodes|Elements|NOD)\b"),
        suffixes=(".msh", ".msh2", ".msh4"),
        options=("grain_sets", "ids_from"),
        load=read_bytes,
        read=read_msh,
        may_orient=True,
    ),
    TableFormat(
        title="a FEPX table",
        recognises=marked(r"\A\$(MeshVersion|ElsetOrientations|ElementOrientations|Groups)\b"),
        # An .ori file can be cut off from the version that gives its label a meaning.
        options=("first_id", "direction"),
        read=read_sections_alone,
    ),
]
