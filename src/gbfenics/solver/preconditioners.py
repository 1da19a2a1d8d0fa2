"""Approximate inverses of the tangent."""

from gbfenics.arrays import Floats, MeanCompliance
from gbfenics.solver.inverses import CHOLESKY, MULTIGRID, ColumnInverse, MatrixInverse
from gbfenics.solver.options import Options
from gbfenics.solver.problem import Inverse, Matrices, Problem
from gbfenics.solver.slip_block import SlipBlock

# Below this many displacements, a factorisation is quicker than multigrid.
SMALL = 6000
# The same with thin cells, whose soft modes slow multigrid, and which add little to a factor.
SMALL_WITH_LAYERS = {"tetrahedron": 500_000, "quadrilateral": 10**6, "triangle": 10**6}


class BlockPreconditioner:
    """Multigrid for the displacements, and for the slips dense blocks at the vertices."""

    def __init__(self, problem: Problem, matrices: Matrices, options: Options) -> None:
        self._matrices, self._options, self._split = matrices, options, matrices.n_displacements
        self._slips, self._fixed = SlipBlock(problem, matrices, options), problem.fixed[: self._split]
        self._is_users = bool(options.chosen("elastic_pc_type"))
        self._elastic, (self._mean_strain, self._mean_compliance) = self._displacement_block()

    def _displacement_block(self) -> tuple[Inverse, MeanCompliance]:
        matrices, options = self._matrices, self._options
        if found := matrices.uniform_inverse():
            return found
        matrix, mean = matrices.elastic_matrix()
        is_small = matrix.size[0] < SMALL_WITH_LAYERS.get(matrices.thin_cells, SMALL)
        if matrices.thin_cells and not (is_small or self._is_users):
            return ColumnInverse(matrix, matrices.columns(), ~self._fixed, options), mean
        return MatrixInverse(matrix, options, "elastic", CHOLESKY if is_small else MULTIGRID), mean

    def update(self) -> None:
        self._slips.update()

    def rebuild(self) -> None:
        """The displacement block too, which takes far longer."""
        self._elastic.destroy()
        self._elastic, (self._mean_strain, self._mean_compliance) = self._displacement_block()

    def apply(self, residual: Floats, out: Floats) -> None:
        self._elastic.apply(residual[: self._split], out[: self._split])
        out[self._mean_strain] = self._mean_compliance @ residual[self._mean_strain]
        self._slips.apply(residual[self._split :], out[self._split :])

    def destroy(self) -> None:
        self._elastic.destroy()
        self._slips.destroy()


class DirectPreconditioner:
    """A factorisation of the whole tangent. CG around it removes its round-off."""

    def __init__(self, problem: Problem, matrices: Matrices, options: Options) -> None:
        self._matrices, self._options = matrices, options
        self._inverse: MatrixInverse | None = None

    def update(self) -> None:
        self.destroy()
        self._inverse = MatrixInverse(self._matrices.whole_tangent(), self._options, "direct", CHOLESKY)

    def rebuild(self) -> None:
        """Each update does."""

    def apply(self, residual: Floats, out: Floats) -> None:
        assert self._inverse is not None
        self._inverse.apply(residual, out)

    def destroy(self) -> None:
        if self._inverse is not None:
            self._inverse.destroy()
        self._inverse = None
