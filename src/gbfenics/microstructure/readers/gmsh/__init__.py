"""Gmsh meshes, with the sections that Neper and FEPX add."""
