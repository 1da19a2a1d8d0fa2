"""Cuts every edge of a mesh into equal parts."""

from itertools import permutations, product

import numpy as np

from gbfenics.arrays import Integers
from gbfenics.microstructure.polycrystal import require_cell_count
from gbfenics.microstructure.remeshing.descent import Descent
from gbfenics.microstructure.remeshing.topology import Sides, row_numbers


def refine(sides: Sides, parts: int) -> Descent:
    """Each cell becomes `parts` to the power of the dimension cells of its own type."""
    old = sides.microstructure
    require_cell_count("mesh", len(old.cells) * parts**old.dimension)
    weights, children = _pattern(old.dimension, old.cells.shape[1], parts)
    whole = weights[0].sum()

    # A new vertex is named by its old neighbours and their weights, which both cells of a facet agree on.
    names = np.where(weights > 0, old.cells[:, None] * (whole + 1) + weights, -1)
    names = np.sort(names.reshape(-1, weights.shape[1]))
    # Periodic layers may leave an old vertex without a cell.
    old_names = np.full((len(old.points), weights.shape[1]), -1)
    old_names[:, -1] = np.arange(len(old.points)) * (whole + 1) + whole
    names = np.vstack([old_names, names])
    _, first, numbers = np.unique(row_numbers(names), return_index=True, return_inverse=True)
    names, numbers = names[first], numbers[len(old_names) :]
    # Rows sort by their count of neighbours, so the old vertices come first, and in their order.
    supports, shares = np.divmod(np.where(names < 0, names[:, -1:], names), whole + 1)
    points = np.einsum("pk,pki->pi", np.where(names < 0, 0, shares) / whole, old.points[supports])
    cells = numbers.reshape(len(old.cells), -1)[:, children].reshape(-1, children.shape[1])

    in_side = weights[:, sides.corners].sum(axis=2) == whole
    lies_in = in_side[children[:, sides.corners]].all(axis=2)
    parents = sides.facets.reshape(len(old.cells), -1)[:, lies_in.argmax(axis=2)]
    parents = np.where(lies_in.any(axis=2), parents, -1).ravel()

    def images() -> Integers:
        ranks = old.periodicity.relative_ranks(supports)
        return row_numbers(np.sort(np.where(names < 0, -1, ranks * (whole + 1) + shares)))

    parent_cells = np.arange(len(old.cells)).repeat(len(children))
    return Descent.of(sides, points, cells, parent_cells, parents, images, supports)


def _pattern(dimension: int, n_corners: int, parts: int) -> tuple[Integers, Integers]:
    """In one cell: each new vertex as whole weights of the corners, and the vertices of each new cell."""
    origins = np.array(list(product(range(parts), repeat=dimension)))
    if n_corners == dimension + 1:
        # Freudenthal's cut: the simplices of a grid that lie in x ≥ y ≥ z.
        steps = np.eye(dimension, dtype=np.int64)[list(permutations(range(dimension)))]
        paths = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        x = (origins[:, None, None] + paths).reshape(-1, n_corners, dimension)
        x = x[(np.diff(x) <= 0).all(axis=(1, 2))]
        weights = -np.diff(x, prepend=parts, append=0)
    else:
        bits = np.arange(n_corners)[:, None] >> np.arange(dimension) & 1
        x = (origins[:, None] + bits)[:, :, None]
        weights = np.where(bits, x, parts - x).prod(axis=3)
    weights, children = np.unique(weights.reshape(-1, n_corners), axis=0, return_inverse=True)
    return weights, children.reshape(-1, n_corners)
