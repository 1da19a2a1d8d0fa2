"""Approximate inverses of the tangent."""

import numpy as np
from petsc4py import PETSc

from gbfenics.arrays import Flags, Floats
from gbfenics.solver.options import Options
from gbfenics.solver.problem import Matrices, Problem

# Below this many displacements, a factorisation is quicker than multigrid.
SMALL = 6000

CHOLESKY = {
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}
MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 600,
    "mg_levels_ksp_max_it": 2,
    "mg_coarse_pc_type": "bjacobi",
}


class MatrixInverse:
    """A PETSc preconditioner for an assembled matrix, scaled so that the user's units do not matter."""

    def __init__(self, matrix: PETSc.Mat, options: Options, name: str, defaults: dict[str, object]) -> None:
        self._scale = 1 / matrix.getDiagonal().max()[1]
        matrix.scale(self._scale)
        options.set_defaults({f"{name}_{key}": value for key, value in defaults.items()})
        self._matrix, self._pc = matrix, PETSc.PC().create(matrix.comm)
        self._pc.setOptionsPrefix(f"{options.prefix}{name}_")
        self._pc.setOperators(matrix)
        self._pc.setFromOptions()
        self._pc.setUp()
        self._x, self._y = matrix.createVecs()

    def apply(self, residual: Floats, out: Floats) -> None:
        self._x.array[:] = residual
        self._pc.apply(self._x, self._y)
        np.multiply(self._y.array_r, self._scale, out=out)

    def destroy(self) -> None:
        for part in (self._pc, self._matrix, self._x, self._y):
            part.destroy()


class BlockPreconditioner:
    """Multigrid for the displacements, and for the slips one dense block at each vertex."""

    def __init__(self, problem: Problem, matrices: Matrices, options: Options) -> None:
        self._matrices, self._split, self._fixed = matrices, matrices.n_displacements, problem.fixed
        elastic = matrices.elastic_matrix()
        self._elastic = MatrixInverse(
            elastic, options, "elastic", CHOLESKY if elastic.size[0] < SMALL else MULTIGRID
        )
        self._inverses: list[Floats] = []

    def update(self) -> None:
        self._inverses, start = [], self._split
        for blocks in self._matrices.vertex_blocks():
            end = start + blocks.shape[0] * blocks.shape[1]
            self._inverses.append(_inverted(blocks, self._fixed[start:end].reshape(blocks.shape[:2])))
            start = end

    def apply(self, residual: Floats, out: Floats) -> None:
        start = self._split
        self._elastic.apply(residual[:start], out[:start])
        for inverses in self._inverses:
            count, size, _ = inverses.shape
            part = slice(start, start + count * size)
            np.vecmat(residual[part].reshape(count, size), inverses, out=out[part].reshape(count, size))
            start = part.stop

    def destroy(self) -> None:
        self._elastic.destroy()


def _inverted(blocks: Floats, fixed: Flags) -> Floats:
    """Through Cholesky factors, which keep the inverse definite at a stiffness ratio of 1e12."""
    if fixed.any():
        blocks *= ~(fixed[:, :, None] | fixed[:, None, :])
    diagonal = np.einsum("vii->vi", blocks)
    diagonal[fixed] = 1
    diagonal *= 1 + 1e-14
    factors = np.linalg.cholesky(blocks)
    # NumPy has no triangular inverse for a stack, and SciPy's takes twice as long as these rows.
    pivots = 1 / np.einsum("vii->vi", factors)
    for row in range(blocks.shape[1]):
        factors[:, row, :row] = (
            np.vecmat(factors[:, row, :row], factors[:, :row, :row]) * -pivots[:, row, None]
        )
        factors[:, row, row] = pivots[:, row]
    return np.matmul(factors.mT, factors, out=blocks)


class DirectPreconditioner:
    """A factorisation of the whole tangent. CG around it removes its round-off."""

    def __init__(self, problem: Problem, matrices: Matrices, options: Options) -> None:
        self._matrices, self._options = matrices, options
        self._inverse: MatrixInverse | None = None

    def update(self) -> None:
        self.destroy()
        self._inverse = MatrixInverse(self._matrices.whole_tangent(), self._options, "direct", CHOLESKY)

    def apply(self, residual: Floats, out: Floats) -> None:
        assert self._inverse is not None
        self._inverse.apply(residual, out)

    def destroy(self) -> None:
        if self._inverse is not None:
            self._inverse.destroy()
        self._inverse = None
