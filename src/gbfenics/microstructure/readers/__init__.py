"""Microstructures and orientations from the files and models of other tools."""

from gbfenics.microstructure.readers.files import read_microstructure, read_orientations
from gbfenics.microstructure.readers.models import from_dolfinx, from_gmsh

__all__ = ["from_dolfinx", "from_gmsh", "read_microstructure", "read_orientations"]
