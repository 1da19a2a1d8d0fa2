"""Lattices, orientations and their interaction at a boundary; needs no solver."""
