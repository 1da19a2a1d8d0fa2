"""The connected parts of a mesh, and their rigid-body motions."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gbfenics.arrays import Floats, Integers


def rigid_motions(points: Floats) -> Floats:
    """Shape (points, components, motions): the translations, then the rotations."""
    dimension = points.shape[1]
    translations = np.broadcast_to(np.eye(dimension), (len(points), dimension, dimension))
    if dimension == 2:
        return np.concatenate([translations, (points[:, ::-1] * [-1, 1])[:, :, None]], axis=2)
    return np.concatenate([translations, np.cross(np.eye(3), points[:, None]).mT], axis=2)


def label_bodies(cells: Integers, n_vertices: int) -> tuple[int, Integers]:
    """How many connected parts the cells form, and the part of each vertex."""
    cells = cells.astype(np.int32)
    first, others = np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()
    links = sparse.coo_array((np.ones(len(first), dtype=bool), (first, others)), shape=(n_vertices,) * 2)
    return connected_components(links, directed=False)
