"""Regular grids of cells. Nodes and cells are numbered with x fastest."""

import math
from collections.abc import Sequence

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import require_choice
from gbfenics.microstructure.generators.limits import require_free_memory
from gbfenics.microstructure.polycrystal import require_cell_count

# The cells that fill one voxel, by its corners. All simplices share its main diagonal (Kuhn's split),
# so neighbours cut their common face in the same way. The first entry is the default.
SPLITS = {
    2: {"quadrilateral": [[0, 1, 2, 3]], "triangle": [[0, 1, 3], [0, 3, 2]]},
    3: {
        "hexahedron": [[0, 1, 2, 3, 4, 5, 6, 7]],
        "tetrahedron": [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]],
    },
}


def checked_split(name: str, shape: Sequence[int], cell_type: str | None) -> Integers:
    """How to fill each voxel with cells. Argument `name` is blamed if there would be too many."""
    splits = SPLITS[len(shape)]
    if cell_type is None:
        cell_type = next(iter(splits))
    require_choice("cell_type", cell_type, splits)
    split = np.array(splits[cell_type])
    require_cell_count(name, count := math.prod(shape) * len(split))
    # Corners, and for each voxel a node and two copies of its id.
    require_free_memory(name, f"{count:,} cells", 8 * math.prod(shape) * (split.size + len(shape) + 2))
    return split


def grid_points(ticks: Sequence[Floats]) -> Floats:
    """Every combination of the coordinates given for each axis."""
    return np.column_stack([axis.ravel(order="F") for axis in np.meshgrid(*ticks, indexing="ij")])


def grid_cells(shape: Sequence[int], split: Integers) -> Integers:
    node_shape = [count + 1 for count in shape]
    nodes = np.arange(math.prod(node_shape)).reshape(node_shape, order="F")
    lowest_corners = nodes[(slice(-1),) * len(shape)].ravel(order="F")
    corner_offsets = nodes[(slice(2),) * len(shape)].ravel(order="F")
    return (lowest_corners[:, None, None] + corner_offsets[split]).reshape(-1, split.shape[1])
