"""Finds how the opposite faces of a periodic mesh fit together, from their coordinates alone."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.errors import InputError
from gbfenics.microstructure.faces import FACET_CORNERS
from gbfenics.microstructure.periodicity import BASE, Periodicity
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.microstructure.remeshing.topology import Sides, groups, pairs_of_equal_rows, unit

# Partners may miss each other by this share of the mesh's size, but not by more of its shortest edge.
ROUNDING, ROUNDING_OF_AN_EDGE = 1e-5, 1e-2
# Facets that face each other across the period, within this share of their width, are meant to touch.
TOUCHING = 0.1
MEND = "mesh the opposite faces alike (periodic = true in a generator, or a periodic mesh from Neper or Gmsh)"


def glue(microstructure: Microstructure, axes: Sequence[int]) -> Microstructure:
    """The same mesh, repeating along these axes. Surface that meets no other is that of a pore."""
    surface = _Surface(Sides(microstructure))
    periods = np.zeros(microstructure.dimension)
    periods[list(axes)] = [surface.period(axis) for axis in axes]
    points, nodes = microstructure.points, np.unique(surface.vertices)
    pairs = _wrapped_tree(points[nodes], periods).query_pairs(surface.tolerance, output_type="ndarray")
    # Two nodes in one place are the lips of a crack.
    pairs = nodes[pairs[np.abs(np.diff(points[nodes[pairs]], axis=1)).max(axis=(1, 2)) > surface.tolerance]]
    periodicity = Periodicity.of(periods, points, groups(len(points), *pairs.T))
    if np.abs(periodicity.shifts).max() >= BASE // 4:
        raise InputError(f"kind: the mesh is several periods long, or has none; {MEND}")
    surface.require_fit(periodicity)
    return microstructure.glued(periodicity)


def seams(microstructure: Microstructure) -> Integers:
    """The pairs of sides that are one facet, a period apart."""
    periodicity, corners = microstructure.periodicity, np.array(FACET_CORNERS[microstructure.cell_type])
    has_images = np.bincount(periodicity.masters)[periodicity.masters] > 1
    cells, places = np.nonzero(has_images[microstructure.cells][:, corners].all(axis=2))
    vertices = microstructure.cells[cells[:, None], corners[places]]
    pairs = pairs_of_equal_rows(periodicity.names(vertices))
    are_apart = vertices[pairs[:, 0]].min(axis=1) != vertices[pairs[:, 1]].min(axis=1)
    return (cells * len(corners) + places)[pairs[are_apart]]


def _wrapped_tree(points: Floats, periods: Floats) -> cKDTree:
    box = np.where(periods > 0, periods, 4 * np.ptp(points, axis=0).max() or 1)
    return cKDTree((points - points.min(axis=0)) % box, boxsize=box)


class _Surface:
    """The outer facets."""

    def __init__(self, sides: Sides) -> None:
        outer, self._points = np.flatnonzero(sides.is_outer), sides.microstructure.points
        self.vertices, self._extent = sides.vertices[outer], np.ptp(self._points, axis=0)
        corners, areas = self._points[self.vertices], sides.inward_areas(outer)
        self._centres, self._normals = corners.mean(axis=1), unit(areas)
        self._widths = np.linalg.norm(areas, axis=1) ** (1 / (len(self._extent) - 1))
        shortest = np.linalg.norm(np.diff(corners, axis=1), axis=2).min()
        self.tolerance = min(ROUNDING * self._extent.max(), ROUNDING_OF_AN_EDGE * shortest)

    def period(self, axis: int) -> float:
        """The length of a box. A mesh of whole grains has the commonest distance between its facets."""
        rising, falling = (self._centres[sign * self._normals[:, axis] > 1e-6] for sign in (1, -1))
        low, high = (cKDTree(np.delete(centres, axis, axis=1)) for centres in (rising, falling))
        found = low.sparse_distance_matrix(high, self.tolerance, output_type="ndarray")
        distances = np.sort(falling[found["j"], axis] - rising[found["i"], axis])
        distances = distances[distances > self.tolerance]
        if not len(distances) or distances[-1] > self._extent[axis] - self.tolerance:
            return float(self._extent[axis])
        counts = np.searchsorted(distances, distances + self.tolerance) - np.arange(len(distances))
        return float(np.median(distances[counts.argmax() :][: counts.max()]))

    def require_fit(self, periodicity: Periodicity) -> None:
        pairs = pairs_of_equal_rows(periodicity.names(self.vertices))
        crossed = np.abs(np.diff(self._centres[pairs], axis=1)[:, 0]) > periodicity.periods / 2
        is_open = np.ones(len(self.vertices), dtype=bool)
        is_open[pairs] = False
        faulty = self._overlapping(np.flatnonzero(is_open), periodicity)
        for axis in np.flatnonzero(periodicity.axes & ~crossed.any(axis=0))[: not len(faulty)]:
            ends = np.flatnonzero(np.abs(self._normals[:, axis]) > 0.5)
            faulty = ends[np.argsort(self._centres[ends, axis], kind="stable")] if len(ends) else np.arange(1)
        if not len(faulty):
            return
        # A node on an edge of the cell may have a partner along one axis, and lack it along another.
        tree = cKDTree(self._points)
        for facet in faulty[:1000]:
            axis = int((np.abs(self._normals[facet]) * periodicity.axes + periodicity.axes).argmax())
            move = np.eye(len(self._extent))[axis] * periodicity.periods * np.sign(self._normals[facet, axis])
            corners = self._points[self.vertices[facet]]
            if (gaps := tree.query(corners + move)[0]).max() > self.tolerance:
                node = corners[gaps.argmax()]
                raise InputError(
                    f"kind: the mesh is not periodic along {'xyz'[axis]}: the node at {_place(node)} has no "
                    f"partner at {_place(node + move)}; {MEND}, or leave that axis out of directions"
                )
        node = self._points[self.vertices[faulty[0], 0]]
        raise InputError(
            f"kind: the mesh is not periodic: the node at {_place(node)} "
            f"has a partner, but not with the same facets around it; {MEND}"
        )

    def _overlapping(self, facets: Integers, periodicity: Periodicity) -> Integers:
        """Those that lie on another across the period."""
        if len(facets) < 2:
            return facets[:0]
        tree = _wrapped_tree(self._centres[facets], periodicity.periods)
        near = facets[tree.query(tree.data, min(len(facets), 8))[1]]
        own, other = facets.repeat(near.shape[1]), near.ravel()
        apart = self._centres[own] - self._centres[other]
        offsets = periodicity.wrapped(apart)
        touch = (
            (offsets != apart).any(axis=1)
            & (np.vecdot(self._normals[own], self._normals[other]) < -0.9)
            & (np.abs(np.vecdot(offsets, self._normals[other])) < TOUCHING * self._widths[other])
        )
        own, other = own[touch], other[touch]
        return np.unique(own[self._covers(other, self._centres[other] + offsets[touch])])

    def _covers(self, facets: Integers, points: Floats) -> Flags:
        rays = self._points[self.vertices[facets]] - points[:, None]
        if rays.shape[1] == 2:
            return np.vecdot(rays[:, 0], rays[:, 1]) < self.tolerance * self._widths[facets]
        rays = rays[:, [0, 1, 3, 2]] if rays.shape[1] == 4 else rays
        turns = np.vecdot(np.cross(rays, np.roll(rays, 1, axis=1)), self._normals[facets, None])
        slack = self.tolerance * self._widths[facets]
        return (turns.min(axis=1) > -slack) | (turns.max(axis=1) < slack)


def _place(point: Floats) -> str:
    return f"({', '.join(f'{x:.7g}' for x in point)})"
