"""The direction in which a vertex leaves the walls that it lies on."""

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.microstructure.remeshing.topology import unit

# Surfaces whose normals differ by less than this angle are one plane, as mesh files round their numbers.
COPLANAR = 1e-4
# Keeps a vertex from sliding far along a wall that is nearly flat.
DAMPING = 1e-2
# In a sharp wedge, a vertex moves at most this many times the layer's thickness.
LONGEST = 4.0
# A wall that a vertex would leave more slowly than this counts as not left.
LEAST_RISE = 0.05


class Planes:
    """Unit normals, each of which belongs to one of `count` vertices."""

    def __init__(self, owners: Integers, normals: Floats, count: int) -> None:
        self.owners, self.normals, self.count = owners, normals, count

    def sums(self, values: Floats) -> Floats:
        total = np.zeros((self.count, *values.shape[1:]))
        np.add.at(total, self.owners, values)
        return total

    def spread(self, weights: Floats) -> Floats:
        """Σ w n ⊗ n for each vertex."""
        return self.sums(weights[:, None, None] * self.normals[:, :, None] * self.normals[:, None, :])

    def rises(self, lifts: Floats) -> Floats:
        return np.vecdot(self.normals, lifts[self.owners])

    def least(self, values: Floats) -> Floats:
        least = np.full(self.count, np.inf)
        np.minimum.at(least, self.owners, values)
        return least


def find_lifts(walls: Planes, rails: Planes) -> Floats:
    """For each vertex, the move that rises about 1 from all its walls and stays in all its rails.

    It is a least-squares fit, in which the walls that rise least gain weight. Where walls face each
    other, as at a saddle of voxels, there is no such move, and it is zero.
    """
    strengths, axes = np.linalg.eigh(rails.spread(np.ones(len(rails.owners))))
    free = (axes * (strengths < COPLANAR**2)[:, None, :]) @ axes.mT
    weights = np.ones(len(walls.owners))
    for _ in range(12):
        damping = DAMPING * walls.sums(weights)[:, None, None] * np.eye(free.shape[1])
        pull = free @ walls.sums(weights[:, None] * walls.normals)[..., None]
        lifts = np.linalg.solve(free @ walls.spread(weights) @ free + damping, pull)[..., 0]
        rises = walls.rises(lifts)
        highest = np.maximum(-walls.least(-rises), 1e-9)
        lagging = rises < highest[walls.owners] / 2
        if not lagging.any():
            break
        weights[lagging] *= 2
    lifts = unit(lifts) * np.minimum(np.linalg.norm(lifts, axis=1) / highest, LONGEST)[:, None]
    return lifts * (walls.least(walls.rises(lifts)) >= LEAST_RISE)[:, None]
