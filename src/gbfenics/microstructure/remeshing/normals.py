"""The normals of the smooth boundaries that a staircase of voxels stands for."""

import numpy as np
from scipy import sparse

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.microstructure.remeshing.topology import (
    Sides,
    corner_edges,
    groups,
    pairs_of_equal_rows,
    row_numbers,
    unit,
)

# The standard deviation of the average, in voxels.
WIDTH = 3.0
# In voxels: how far a vertex may be from its grid line.
OFF_GRID = 1e-2


def smooth_normals(sides: Sides) -> Floats | None:
    """For each side between grains, the unit normal out of the lower grain; zero for other sides.

    None unless the cells fill a grid of voxels, turned in any way, and some boundary has steps.
    """
    chosen = np.flatnonzero(sides.between_grains & (sides.grains < sides.grains[sides.opposite]))
    if not len(chosen) or (grid := _grid(sides)) is None:
        return None
    frame, ticks = grid
    # Doubled, the coordinates of the centres of voxel faces and of their edges are whole numbers.
    corners = ticks[sides.vertices[chosen]]
    centres = corners.min(axis=1) + corners.max(axis=1)
    if ((centres % 2 == 0).sum(axis=1) != 1).any():
        return None
    pairs = row_numbers(np.column_stack([sides.grains[chosen], sides.grains[sides.opposite[chosen]]]))
    faces = row_numbers(np.column_stack([pairs, centres]))
    first = np.unique(faces, return_index=True)[1]
    areas = np.zeros((len(first), len(frame)))
    np.add.at(areas, faces, -sides.inward_areas(chosen))

    links, has_steps = _smooth_links(
        pairs[first], centres[first], unit(areas) @ frame.T, 2 * _periods(sides, frame, ticks)
    )
    if not has_steps:
        return None
    normals = np.zeros((len(sides.facets), len(frame)))
    normals[chosen] = normals[sides.opposite[chosen]] = unit(_diffused(areas, links))[faces]
    return normals


def _grid(sides: Sides) -> tuple[Floats, Integers] | None:
    """The axes of the grid as rows, and the number of each vertex's grid line along each."""
    mesh = sides.microstructure
    edges = corner_edges(mesh.points[mesh.cells[:1]]).reshape(-1, mesh.dimension)
    frame: list[Floats] = []
    for edge in unit(edges[np.argsort(np.linalg.norm(edges, axis=1))]):
        if all(abs(edge @ axis) < OFF_GRID for axis in frame):
            frame.append(edge)
    for axes in (np.eye(mesh.dimension), np.array(frame))[: 1 + (len(frame) == mesh.dimension)]:
        x = mesh.points @ axes.T
        order = np.argsort(x, axis=0)
        slack = OFF_GRID * np.ptp(x[mesh.cells[:1000]], axis=1).min(axis=0)
        jumps = np.diff(np.take_along_axis(x, order, axis=0), axis=0, prepend=-np.inf) > slack
        ticks = np.empty_like(order)
        np.put_along_axis(ticks, order, jumps.cumsum(axis=0), axis=0)
        if all((np.ptp(column[mesh.cells], axis=1) == 1).all() for column in ticks.T):
            return axes, ticks
    return None


def _periods(sides: Sides, frame: Floats, ticks: Integers) -> Integers:
    """In voxels. Along an axis without one, it is too long to matter."""
    periodicity, periods = sides.microstructure.periodicity, np.full(len(frame), 4 * ticks.max())
    for axis in np.flatnonzero(periodicity.axes & (frame.diagonal() == 1)):
        vertex = np.abs(periodicity.shifts[:, axis]).argmax()
        distance = ticks[vertex, axis] - ticks[periodicity.masters[vertex], axis]
        periods[axis] = distance // periodicity.shifts[vertex, axis]
    return periods


def _smooth_links(
    pairs: Integers, centres: Integers, normals: Floats, periods: Integers
) -> tuple[Integers, bool]:
    """The faces of one boundary that share an edge which is no true corner, and whether any form a step."""
    dimension = centres.shape[1]
    faces, axes = np.nonzero(centres % 2)
    steps = np.eye(dimension, dtype=np.int64)[axes]
    ends = [(centres[faces] + sign * steps) % periods for sign in (1, -1)]
    edges = np.vstack([np.column_stack([pairs[faces], end]) for end in ends])
    # A strip is a face together with one of the axes that lie in it.
    strips = pairs_of_equal_rows(edges) % len(faces)
    links = faces[strips]
    offsets = (centres[links[:, 1]] - centres[links[:, 0]] + periods // 2) % periods - periods // 2
    turns = np.vecdot(offsets, normals[links[:, 0]]).round()
    is_corner = _true_corners(groups(len(faces), *strips[turns == 0].T), strips, turns)
    return links[~is_corner], bool(turns[~is_corner].any())


def _true_corners(runs: Integers, strips: Integers, turns: Floats) -> Flags:
    """In the staircase of a plane, either the treads or the risers are one voxel long.

    Curved boundaries also have corners of two by two, but there the staircase goes on.
    """
    lengths = np.bincount(runs)[runs[strips]].min(axis=1)
    is_step = np.isin(runs[strips], np.intersect1d(runs[strips[turns > 0]], runs[strips[turns < 0]]))
    return (turns != 0) & (lengths >= np.where(is_step.any(axis=1), 3, 2))


def _diffused(areas: Floats, links: Integers) -> Floats:
    """Along the boundary and not through space, so that the two sides of a thin grain stay apart."""
    share = 1 / (2 * areas.shape[1])
    neighbours = sparse.csr_array((np.full(len(links), share), links.T), shape=(len(areas),) * 2)
    neighbours += neighbours.T
    kept = 1 - neighbours.sum(axis=1)[:, None]
    mean = areas
    for _ in range(round(WIDTH**2 / (2 * share))):
        mean = kept * mean + neighbours @ mean
    # Around a speck the normals cancel, and the facets' own are all there is.
    is_lost = np.linalg.norm(mean, axis=1) < 0.25 * np.linalg.norm(areas, axis=1).min()
    return np.where(is_lost[:, None], areas, mean)


def gradient_maps(sides: Sides, smooth: Floats, bases: Integers) -> Floats:
    """For the cells of layers that stand on `bases`, what scales a gradient across the layer.

    The factor is the share of area that the facet stands for. A pile-up's width and energy take the
    same factor, so that a staircase does not hold back more slip than the smooth boundary would.
    """
    own, normals = unit(sides.inward_areas(bases)), smooth[bases]
    shares = np.where(normals.any(axis=1), np.abs(np.vecdot(normals, own)), 1)
    return np.eye(own.shape[1]) - (1 - shares)[:, None, None] * own[:, :, None] * own[:, None, :]
