"""Microstructures made from a few numbers."""

from gbfenics.microstructure.generators.blocks import bicrystal, box
from gbfenics.microstructure.generators.voxels import voxels

__all__ = ["bicrystal", "box", "voxels"]
