"""The sign of cells, and their division into triangles or tetrahedra."""

import itertools

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.microstructure.readers.elements.shapes import HEXAHEDRON, QUADRILATERAL, Shape

# A Jacobian this small, for a cell of unit extent, is round-off.
FLAT = 1e-12
_CHUNK = 20_000


def corner_jacobians(points: Floats, cells: Integers, shape: Shape) -> Floats:
    """The Jacobian at each corner, with each cell scaled to unit extent."""
    frames = np.array(shape.frames)
    jacobians = np.empty((len(cells), len(frames)))
    for start in range(0, len(cells), _CHUNK):
        corners = _unit_cells(points, cells[start : start + _CHUNK])
        jacobians[start : start + _CHUNK] = _determinants(
            corners[:, frames[:, 1:]] - corners[:, frames[:, :1]]
        )
    return jacobians


def gauss_jacobians(points: Floats, hexahedra: Integers) -> Floats:
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))[list(HEXAHEDRON.tensor), ::-1]
    factors = 1 + signs[:, None] * signs / np.sqrt(3)
    gradients = signs * factors.prod(axis=2, keepdims=True) / factors / 4
    return _determinants(np.einsum("qni,cnj->cqij", gradients, _unit_cells(points, hexahedra)))


def _unit_cells(points: Floats, cells: Integers) -> Floats:
    corners = points[cells] - points[cells[:, :1]]
    return corners / np.maximum(np.abs(corners).max(axis=(1, 2), keepdims=True), 1e-300)


def _determinants(edges: Floats) -> Floats:
    if edges.shape[-1] == 2:
        return edges[..., 0, 0] * edges[..., 1, 1] - edges[..., 0, 1] * edges[..., 1, 0]
    return np.einsum("...i,...i", np.cross(edges[..., 0, :], edges[..., 1, :]), edges[..., 2, :])


def has_repeats(cells: Integers) -> Flags:
    ordered = np.sort(cells, axis=1)
    return (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)


def simplices(points: Floats, cells: Integers, shape: Shape) -> tuple[Integers, Integers]:
    """Triangles or tetrahedra that fill the cells without new nodes, and the cell of each."""
    if shape.n_corners == shape.dimension + 1:
        return cells, np.arange(len(cells))
    if shape is QUADRILATERAL:
        # The diagonal that leaves the larger small triangle is also the inner one of a dart.
        jacobians = corner_jacobians(points, cells, shape)
        other = jacobians[:, [0, 2]].min(axis=1) > jacobians[:, [1, 3]].min(axis=1)
        pieces = np.where(other[:, None], np.roll(cells, -1, axis=1), cells)[:, [[0, 1, 2], [0, 2, 3]]]
        kept = np.ones(pieces.shape[:2], dtype=bool)
    else:
        pieces, kept = _pulled(cells, shape)
    parents = np.nonzero(kept)[0]
    pieces = pieces[kept]
    proper = ~has_repeats(pieces)
    return pieces[proper], parents[proper]


def _pulled(cells: Integers, shape: Shape) -> tuple[Integers, Flags]:
    """Join each cell's lowest node to the faces opposite.

    Every face is cut from its own lowest node, so two cells cut the face between them alike.
    """
    apex = cells.min(axis=1, keepdims=True)
    pieces, kept = [], []
    for face in shape.faces:
        ring = cells[:, face]
        ring = np.take_along_axis(
            ring, (ring.argmin(axis=1)[:, None] + np.arange(len(face))) % len(face), axis=1
        )
        for corner in range(1, len(face) - 1):
            pieces.append(np.hstack([apex, ring[:, [0, corner, corner + 1]]]))
            kept.append(ring[:, 0] != apex[:, 0])
    return np.stack(pieces, axis=1), np.stack(kept, axis=1)
