"""Microstructures made from a few numbers."""

from gbfenics.microstructure.generators.blocks import bicrystal, box
from gbfenics.microstructure.generators.voronoi import voronoi, voxel_voronoi
from gbfenics.microstructure.generators.voxels import voxels

__all__ = ["bicrystal", "box", "voronoi", "voxel_voronoi", "voxels"]
