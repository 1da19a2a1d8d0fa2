"""The unknowns of a plain cell: periodic voxels in which nothing resists a gradient or a jump of slip."""

import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.spaces.numbering import Numbering
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.fem.spaces.subdomain import Subdomain


class PlainCellUnknowns(PeriodicUnknowns):
    """Each voxel has slips of its own. The slip nodes serve only the output, with means of those."""

    def __init__(
        self, subdomain: Subdomain, displacement_degree: int, n_slips: int, *, is_finite: bool = False
    ) -> None:
        super().__init__(subdomain, displacement_degree, n_slips, is_finite=is_finite)
        self._voxels = self.solved_slips.find(subdomain.cells)
        vertices = subdomain.microstructure.cells[subdomain.cells]
        corners = self.slip_nodes_of(vertices, subdomain.cell_grains[:, None])
        voxels, shape = self._voxels.repeat(corners.shape[1]), (len(self.slip_nodes), len(self._voxels))
        self._around = sparse.csr_array((np.ones(len(voxels)), (corners.ravel(), voxels)), shape)
        self._node_map = self.slip_nodes.index_map()

    def _number_solved_slips(self) -> tuple[Numbering, Integers]:
        subdomain = self.subdomain
        voxels = Numbering(
            subdomain.comm, subdomain.cells, lambda keys: np.full_like(keys, subdomain.comm.rank)
        )
        return voxels, subdomain.cell_grains[np.argsort(subdomain.cells)]

    def solved_nodes_of(self, cells: Integers, corner_nodes: Integers) -> Integers:
        return self._voxels[cells, None]

    def at_slip_nodes(self, values: Floats) -> Floats:
        sums = la.vector(self._node_map, values.shape[1] + 1)
        sums.array[:] = (self._around @ np.column_stack([values, np.ones(len(values))])).ravel()
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        table = sums.array.reshape(-1, values.shape[1] + 1)
        return table[:, :-1] / table[:, -1:]
