"""Named parts of a specimen's surface, as vertices and facets."""

from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers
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
# An uneven side is one face while it stays within these shares of the specimen's length and a facet's width.
UNEVENNESS, UNEVENNESS_OF_A_FACET = 0.01, 0.25
# A facet looks along an axis if it is tilted by less than 30°.
FACING = np.cos(np.radians(30))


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
    if is_box_face(microstructure, name):
        return box_face(microstructure, name)
    listed = microstructure.face_sets.get(name)
    vertices = np.unique(microstructure.node_sets[name] if listed is None else listed)
    facets, numbers = _facets_among(microstructure, vertices)
    kept = _outer(facets) if listed is None else _once_each(facets, np.asarray(listed))
    return Face(vertices, facets[kept], numbers[kept])


def is_box_face(microstructure: Microstructure, name: str) -> bool:
    return name not in microstructure.face_sets and name not in microstructure.node_sets


def box_face(microstructure: Microstructure, name: str) -> Face:
    """What lies in a plane of the bounding box, and the rest of a side that is only a little uneven."""
    depths = _depths(microstructure, name)
    in_plane = depths <= FLATNESS * depths.max()
    side, areas = _side(microstructure, name, depths)
    widths = areas ** (1 / (microstructure.dimension - 1))
    reach = np.minimum(UNEVENNESS * depths.max(), UNEVENNESS_OF_A_FACET * widths)
    near = depths[side.facets].max(axis=1) <= reach
    # A surface that curves on out of reach, as a cylinder's does, has no face there.
    if not np.isin(side.facets[near], side.facets[~near]).any():
        in_plane[side.facets[near]] = True
    return surface_among(microstructure, np.flatnonzero(in_plane))


def covered_share(microstructure: Microstructure, name: str, face: Face) -> float:
    """How much of the surface that lies at a side of the bounding box, and looks that way, is in its face."""
    side, areas = _side(microstructure, name, _depths(microstructure, name))
    return float(areas[np.isin(side.facet_numbers, face.facet_numbers)].sum() / (areas.sum() or 1))


def surface_among(microstructure: Microstructure, vertices: Integers) -> Face:
    facets, numbers = _facets_among(microstructure, vertices)
    kept = _outer(facets)
    return Face(vertices, facets[kept], numbers[kept])


def area_vectors(microstructure: Microstructure, facets: Integers, numbers: Integers) -> Floats:
    """Each facet's area times its normal, which points out of its cell."""
    x = microstructure.points[facets]
    if facets.shape[1] == 2:
        vectors = (x[:, 1] - x[:, 0])[:, ::-1] * [1, -1]
    else:
        vectors = np.cross(x[:, -1] - x[:, 0], x[:, 2] - x[:, 1]) / 2
    cells = microstructure.cells[numbers // len(FACET_CORNERS[microstructure.cell_type])]
    outwards = x.mean(axis=1) - microstructure.points[cells].mean(axis=1)
    return vectors * np.sign(np.vecdot(vectors, outwards))[:, None]


def _depths(microstructure: Microstructure, name: str) -> Floats:
    coordinate = microstructure.points[:, "xyz".index(name[0])]
    return coordinate - coordinate.min() if name.endswith("min") else coordinate.max() - coordinate


def _side(microstructure: Microstructure, name: str, depths: Floats) -> tuple[Face, Floats]:
    """The outer facets that look out through a side of the box from within a cell of it, and their areas."""
    cells = microstructure.cells
    touching = cells[(depths <= FLATNESS * depths.max())[cells].any(axis=1)]
    reach = max(1.1 * depths[touching].max(initial=0), 2 * UNEVENNESS * depths.max())
    near = surface_among(microstructure, np.flatnonzero(depths <= reach))
    vectors = area_vectors(microstructure, near.facets, near.facet_numbers)
    areas = np.linalg.norm(vectors, axis=1)
    facing = vectors[:, "xyz".index(name[0])] * (-1 if name.endswith("min") else 1) > FACING * areas
    facets = near.facets[facing]
    return Face(np.unique(facets), facets, near.facet_numbers[facing]), areas[facing]


def _facets_among(microstructure: Microstructure, vertices: Integers) -> tuple[Integers, Integers]:
    inside = np.zeros(len(microstructure.points), dtype=bool)
    inside[vertices] = True
    corners = np.array(FACET_CORNERS[microstructure.cell_type])
    cells, sides = np.nonzero(inside[microstructure.cells][:, corners].all(axis=2))
    return microstructure.cells[cells[:, None], corners[sides]], cells * len(corners) + sides


def _outer(facets: Integers) -> Flags:
    rows = np.sort(facets)
    order = np.lexsort(rows.T)
    repeats = (rows[order[1:]] == rows[order[:-1]]).all(axis=1)
    outer = np.ones(len(facets), dtype=bool)
    outer[order[1:][repeats]] = outer[order[:-1][repeats]] = False
    return outer


def _once_each(facets: Integers, listed: Integers) -> Integers:
    """Where each listed facet first stands among `facets`."""
    rows = np.sort(np.vstack([facets, listed.reshape(-1, facets.shape[1])]))
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    found = np.unique(first[group[len(facets) :]])
    return found[found < len(facets)]
