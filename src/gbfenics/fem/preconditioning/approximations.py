"""The parts of the tangent that are assembled, for preconditioners."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from gbfenics.arrays import Floats, Integers, MeanCompliance
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.preconditioning.entries import Placed, fields_of, matrix_of
from gbfenics.fem.preconditioning.fourier import FourierInverse
from gbfenics.fem.preconditioning.slip_matrices import SlipMatrices
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.fem.spaces.plain_cell import PlainCellUnknowns
from gbfenics.matrices import block_diagonal, distributed, set_near_null_space
from gbfenics.microstructure.bodies import connected, rigid_motions
from gbfenics.parallel import together

NO_MEAN_STRAIN: MeanCompliance = np.empty(0, dtype=np.int64), np.empty((0, 0))


class Approximations:
    """Every method is collective, and follows the potential's last `linearise`."""

    def __init__(self, potential: Potential) -> None:
        self._potential, self._unknowns, self._comm = potential, potential.unknowns, potential.comm
        self.n_displacements = self._unknowns.n_owned_displacements
        self.slips = SlipMatrices(potential)
        self._elastic = [(field, i) for i in potential.integrals if (field := i.field_of("motions"))]

    @property
    def is_quick_to_invert(self) -> bool:
        return self._potential.model.is_plain_cell

    @property
    def is_elastically_linear(self) -> bool:
        return all(integral.is_quadratic for _, integral in self._elastic)

    @property
    def thin_cells(self) -> str:
        model = self._potential.model
        return model.microstructure.cell_type * bool(model.layers)

    def columns(self) -> Integers:
        unknowns, model = self._unknowns, self._potential.model
        mesh, cells, nodes = model.microstructure, unknowns.subdomain.cells, unknowns.displacement_nodes
        corners = mesh.cells[cells[model.in_layers(cells)]]
        ends = nodes.find(unknowns.displacement_keys(corners, mesh.cell_type))
        # In a layer of hexahedra, the last axis runs across it.
        edges = np.array([ends[:, :4].ravel(), ends[:, 4:8].ravel()])
        return connected(nodes.n_owned, *edges[:, (edges < nodes.n_owned).all(axis=0)])[1]

    def uniform_inverse(self) -> tuple[FourierInverse, MeanCompliance] | None:
        """In a plain cell, the inverse of the displacement block for one isotropic material."""
        if not isinstance(self._unknowns, PlainCellUnknowns):
            return None
        model = self._potential.model
        H = self._unknowns.mean_gradient(self._potential.x.total.values)
        F = np.eye(len(H)) + model.is_finite * H
        inverse = FourierInverse(self._unknowns, model, self._potential.fixed, F)
        return inverse, self._inverted(self._unknowns, inverse.mean_stiffness)

    def elastic_matrix(self) -> tuple[PETSc.Mat, MeanCompliance]:
        """The displacement block, with the rigid-body motions as its near null space."""
        unknowns, nodes = self._unknowns, self._unknowns.displacement_nodes
        numbers = np.zeros(len(unknowns.global_numbers), dtype=np.int64)
        size = unknowns.dimension
        numbers[unknowns.displacement_dofs] = size * nodes.global_numbers[:, None] + np.arange(size)
        with together(self._comm):
            for _, integral in self._elastic:
                integral.linearise()
            parts = [matrix_of(i, [field]) for field, i in self._elastic if len(i.points.rows)]
        pick, mean = unknowns.as_sum_of_numbered, NO_MEAN_STRAIN
        if isinstance(unknowns, PeriodicUnknowns):
            pick, mean = unknowns.fluctuations_at, self._mean_compliance(unknowns, parts)
        matrix = self._assemble(parts, pick, numbers, self.n_displacements, unknowns.dimension)

        low, high = unknowns.subdomain.microstructure.bounding_box
        points = unknowns.displacement_coordinates()[: nodes.n_owned] - (low + high) / 2
        if self._potential.model.is_finite:
            points += self._potential.x.total.values[unknowns.displacement_dofs[: nodes.n_owned]]
        motions = rigid_motions(points / (high - low).max())
        set_near_null_space(matrix, motions.reshape(self.n_displacements, motions.shape[2]))
        return matrix, mean

    def _mean_compliance(self, unknowns: PeriodicUnknowns, parts: list[Placed]) -> MeanCompliance:
        """Ē and the fluctuation hardly couple, so the elastic matrix leaves Ē to a block of its own."""
        stiffness = np.zeros((len(unknowns.components),) * 2)
        for matrix, places in parts:
            moves = unknowns.mean_displacements(places)
            stiffness += moves.T @ (matrix @ moves)
        return self._inverted(unknowns, self._comm.allreduce(stiffness))

    def _inverted(self, unknowns: PeriodicUnknowns, mean_stiffness: Floats) -> MeanCompliance:
        if self._comm.rank > 0:
            return NO_MEAN_STRAIN
        free = ~self._potential.loading.fixed[unknowns.mean_strain_dofs]
        return unknowns.mean_strain_dofs[free], np.linalg.inv(mean_stiffness[np.ix_(free, free)])

    def whole_tangent(self) -> PETSc.Mat:
        with together(self._comm):
            acting = [i for i in self._potential.integrals if i.directions and len(i.points.rows)]
            parts = [matrix_of(integral, fields_of(integral)) for integral in acting]
        unknowns = self._unknowns
        return self._assemble(parts, unknowns.as_sum_of_numbered, unknowns.global_numbers, unknowns.n_owned)

    def _assemble(
        self,
        parts: list[Placed],
        pick: Callable[[Integers], sparse.csr_array],
        numbers: Integers,
        n_owned: int,
        block: int = 1,
    ) -> PETSc.Mat:
        """Sums matrices on patches as Pᵀ K P, where P picks each patch dof from the free unknowns.

        This is the peak of a run's memory, so each copy goes as early as it can; `parts` is emptied.
        """
        places = np.concatenate([np.empty(0, dtype=np.int64), *(places for _, places in parts)])
        patches = distributed(self._comm, block_diagonal([matrix for matrix, _ in parts]), block)
        parts.clear()
        picks = pick(places)
        picks.data[self._potential.loading.fixed[picks.indices]] = 0
        picks.eliminate_zeros()
        shape = len(places), self._comm.allreduce(n_owned)
        picks = sparse.csr_array((picks.data, numbers[picks.indices], picks.indptr), shape)
        picker = distributed(self._comm, picks, block, n_owned)
        product = patches.ptap(picker)
        diagonal = product.getDiagonal()
        largest = diagonal.max()[1] or 1.0
        # Only a copy lets go of the factors, which the product keeps alive.
        start, _ = product.getOwnershipRange()
        rows = sparse.csr_array(product.getValuesCSR()[::-1], shape=(n_owned, shape[1]))
        missing = np.where(np.diff(rows.indptr) == 0, largest, 0)
        for temporary in (product, patches, picker, diagonal):
            temporary.destroy()
        rows = rows + sparse.diags_array(missing, offsets=start, shape=rows.shape, format="csr")
        matrix = distributed(self._comm, rows, block, n_owned)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix
