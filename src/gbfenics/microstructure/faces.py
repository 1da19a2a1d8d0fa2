"""Named parts of a specimen's surface, as vertices and facets."""

from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Flags, Integers
from gbfenics.microstructure.polycrystal import Microstructure

# Corners of each facet of a cell, in DOLFINx's order.
FACET_CORNERS = {
    "triangle": [[1, 2], [0, 2], [0, 1]],
    "quadrilateral": [[0, 1], [0, 2], [1, 3], [2, 3]],
    "tetrahedron": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
    "hexahedron": [[0, 1, 2, 3], [0, 1, 4, 5], [0, 2, 4, 6], [1, 3, 5, 7], [2, 3, 6, 7], [4, 5, 6, 7]],
}
FACET_TYPES = {
    "triangle": "interval",
    "quadrilateral": "interval",
    "tetrahedron": "triangle",
    "hexahedron": "quadrilateral",
}
# Mesh files round their coordinates.
FLATNESS = 1e-6


@dataclass(frozen=True)
class Face:
    """Vertices, the facets among them, and for each facet a number: cell × facets per cell + side."""

    vertices: Integers
    facets: Integers
    facet_numbers: Integers

    def __and__(self, other: "Face") -> "Face":
        shared = np.isin(self.facet_numbers, other.facet_numbers)
        return Face(
            np.intersect1d(self.vertices, other.vertices), self.facets[shared], self.facet_numbers[shared]
        )


def find_face(microstructure: Microstructure, name: str) -> Face:
    """The face with one of the microstructure's `face_names`."""
    listed = microstructure.face_sets.get(name)
    vertices = np.unique(listed) if listed is not None else _vertices(microstructure, name)
    inside = np.zeros(len(microstructure.points), dtype=bool)
    inside[vertices] = True
    corners = np.array(FACET_CORNERS[microstructure.cell_type])
    cells, sides = np.nonzero(inside[microstructure.cells][:, corners].all(axis=2))
    facets = microstructure.cells[cells[:, None], corners[sides]]
    kept = _outer(facets) if listed is None else _once_each(facets, np.asarray(listed))
    return Face(vertices, facets[kept], (cells * len(corners) + sides)[kept])


def _vertices(microstructure: Microstructure, name: str) -> Integers:
    if name in microstructure.node_sets:
        return np.unique(microstructure.node_sets[name])
    coordinate = microstructure.points[:, "xyz".index(name[0])]
    level = coordinate.min() if name.endswith("min") else coordinate.max()
    return np.flatnonzero(np.abs(coordinate - level) <= FLATNESS * np.ptp(coordinate))


def _outer(facets: Integers) -> Flags:
    _, group, counts = np.unique(np.sort(facets), axis=0, return_inverse=True, return_counts=True)
    return counts[group] == 1


def _once_each(facets: Integers, listed: Integers) -> Integers:
    """Where each listed facet first stands among `facets`."""
    rows = np.sort(np.vstack([facets, listed.reshape(-1, facets.shape[1])]))
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    found = np.unique(first[group[len(facets) :]])
    return found[found < len(facets)]
