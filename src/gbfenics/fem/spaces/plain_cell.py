"""The unknowns of a plain cell: periodic voxels in which nothing resists a gradient or a jump of slip."""

import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.spaces.numbering import Numbering
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.fem.spaces.subdomain import Subdomain


class PlainCellUnknowns(PeriodicUnknowns):
    """Each voxel has slips of its own. The slip nodes end the local array, and hold means for the output.

    Attributes:
        voxel_nodes: For each of this rank's cells, its number among `solved_slips`.
    """

    def __init__(self, subdomain: Subdomain, displacement_degree: int, n_slips: int) -> None:
        super().__init__(subdomain, displacement_degree, n_slips)
        self.voxel_nodes = self.solved_slips.find(subdomain.cells)
        self.slip_dofs = self._length_of_array + np.arange(len(self.slip_nodes) * n_slips).reshape(
            -1, n_slips
        )
        self._length_of_array += self.slip_dofs.size
        corners = self.slip_nodes_of(
            subdomain.microstructure.cells[subdomain.cells], subdomain.cell_grains[:, None]
        )
        voxels = self.voxel_nodes.repeat(corners.shape[1])
        shape = len(self.slip_nodes), len(self.voxel_nodes)
        self._around = sparse.csr_array((np.ones(len(voxels)), (corners.ravel(), voxels)), shape)
        self._sums = la.vector(self.slip_nodes.index_map(), n_slips)
        self._counts = self._sum_around_nodes(np.ones(self.solved_dofs.shape))

    def _number_solved_slips(self) -> tuple[Numbering, Integers]:
        subdomain = self.subdomain
        voxels = Numbering(
            subdomain.comm, subdomain.cells, lambda keys: np.full(len(keys), subdomain.comm.rank)
        )
        return voxels, subdomain.cell_grains[np.argsort(subdomain.cells)]

    def _sum_around_nodes(self, values: Floats) -> Floats:
        self._sums.array[:] = (self._around @ values).ravel()
        self._sums.scatter_reverse(la.InsertMode.add)
        self._sums.scatter_forward()
        return self._sums.array.copy()

    def smooth(self, array: Floats) -> None:
        array[self.slip_dofs.ravel()] = self._sum_around_nodes(array[self.solved_dofs]) / self._counts
