"""Grains that repeat: the images of their seeds, and the matching of opposite faces."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError, require_choice
from gbfenics.microstructure.generators.tessellation import Tessellation, tessellate

type Periodic = bool | Sequence[str]


def periodic_axes(periodic: Periodic, dimension: int) -> tuple[int, ...]:
    names = list("xyz"[:dimension])
    if isinstance(periodic, bool | np.bool_):
        return tuple(range(dimension)) if periodic else ()
    if not isinstance(periodic, list | tuple):
        raise InputError(
            f'periodic: {periodic!r} is not allowed; give true, false, or a list of axes such as ["x", "y"]'
        )
    for name in periodic:
        require_choice("periodic", name, names)
    if len(set(periodic)) < len(periodic):
        raise InputError(f"periodic: {list(periodic)} repeats an axis; name each one once")
    return tuple(sorted(map(names.index, periodic)))


def images(seeds: Floats, extent: Floats, axes: tuple[int, ...]) -> tuple[Floats, Integers]:
    """The seeds, then each copy that is the nearest one to some point of the box; and the grain of each."""
    shifts = np.where(seeds < extent / 2, extent, -extent)
    choices = list(product(*[(0, 1) if axis in axes else (0,) for axis in range(len(extent))]))
    copies = [seeds + shifts * choice for choice in choices]
    return np.vstack(copies), np.tile(np.arange(len(seeds)), len(copies))


def tessellate_periodic(seeds: Floats, extent: Floats, axes: tuple[int, ...], reach: float) -> Tessellation:
    """The part of the repeating tessellation that lies in the box, with a seed for each piece of a grain.

    `reach` is a guess at how far a grain extends from its seed. It only saves time.
    """
    copies, grains = images(seeds, extent, axes)
    distances = np.linalg.norm(copies - copies.clip(0, extent), axis=1)
    while True:
        near = np.flatnonzero(distances <= reach)
        cut = tessellate(copies[near], extent)
        # No point is farther from its seed than a vertex is, so the copies left out own none.
        if np.linalg.norm(cut.vertices - cut.seeds[cut.planes.min(axis=1)], axis=1).max() <= reach:
            break
        reach *= 2
    # Every wall is among the planes in use, so they stay last.
    used, planes = np.unique(cut.planes, return_inverse=True)
    pieces = near[used[used < len(near)]]
    return replace(cut, seeds=copies[pieces], planes=planes.reshape(cut.planes.shape), grains=grains[pieces])


def has_fourfold_edge(tessellation: Tessellation) -> bool:
    """Whether a grain spans the box along two periodic axes at once, so that four of its images meet.

    More planes then pass through a vertex than a `Tessellation` can name, wherever the seeds move.
    """
    seeds, grains, planes = tessellation.seeds, tessellation.grains, tessellation.planes
    for columns in combinations(planes.T, 2):
        a, b = np.array(columns)[:, np.maximum(*columns) < len(seeds)]
        if ((grains[a] == grains[b]) & ((seeds[a] != seeds[b]).sum(axis=1) > 1)).any():
            return True
    return False


def match_faces(points: Floats, cells: Integers, extent: Floats, axes: tuple[int, ...]) -> None:
    """Move the nodes of each upper face, by round-off, to lie exactly opposite those of the lower face."""
    from scipy.spatial import KDTree

    for axis in axes:
        across = np.arange(len(extent)) != axis
        on_lower, on_upper = points[:, axis] == 0, points[:, axis] == extent[axis]
        lower, upper = np.flatnonzero(on_lower), np.flatnonzero(on_upper)
        gaps, nearest = KDTree(points[lower][:, across]).query(points[upper][:, across])
        partners = np.arange(len(points))
        partners[upper] = lower[nearest]
        facets = [np.sort(partners[_facets_among(cells, on_face)]) for on_face in (on_lower, on_upper)]
        below, above = (sorted(rows.tolist()) for rows in facets)
        if len(lower) != len(upper) or gaps.max() > 1e-7 * extent.max() or below != above:
            raise RuntimeError(
                f"gmsh meshed the two {'xyz'[axis]} faces differently; try another seed or cell_size"
            )
        points[np.ix_(upper, across)] = points[np.ix_(partners[upper], across)]


def _facets_among(cells: Integers, is_chosen: np.ndarray) -> Integers:
    dimension = cells.shape[1] - 1
    touching = cells[is_chosen[cells].sum(axis=1) == dimension]
    return touching[is_chosen[touching]].reshape(-1, dimension)
