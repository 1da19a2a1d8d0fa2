"""Approximate inverses of assembled matrices."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.matrices import distributed, picking, set_near_null_space
from gbfenics.parallel import together
from gbfenics.solver.options import Options

CHOLESKY: dict[str, object] = {"pc_type": "cholesky"}
MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 600,
    "mg_levels_ksp_max_it": 2,
    "mg_coarse_pc_type": "bjacobi",
}
# The share of the incomplete factor's correction that is added to that of whole columns.
DAMPING = 0.5
# An incomplete factor may need a diagonal that is larger by such a share, in order to be definite.
SHIFTS = 0.005 * 3.0 ** np.arange(8)


def has_package(name: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(name))


def _factorisation(kind: str, n_ranks: int) -> dict[str, object]:
    """Options for the best that this build of PETSc offers in place of "cholesky" or "lu"."""
    if has_package("mumps"):
        return {"pc_type": kind, "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 100}
    if has_package("superlu_dist"):
        return {
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "superlu_dist",
            "mat_superlu_dist_rowperm": "NOROWPERM",
        }
    # Beside a stiff boundary, sound pivots are smaller than what PETSc takes for zero.
    own = {"pc_type": kind, "pc_factor_mat_ordering_type": "nd", "pc_factor_zeropivot": 1e-100}
    if n_ranks == 1:
        return own
    # PETSc's own is serial, so each rank factors the whole matrix.
    return {"pc_type": "redundant"} | {f"redundant_{key}": value for key, value in own.items()}


class MatrixInverse:
    """A PETSc preconditioner for an assembled matrix, scaled so that the user's units do not matter."""

    def __init__(self, matrix: PETSc.Mat, options: Options, name: str, defaults: dict[str, object]) -> None:
        diagonal = matrix.getDiagonal()
        self._scale = 1 / diagonal.max()[1]
        diagonal.destroy()
        matrix.scale(self._scale)
        options.set_defaults({f"{name}_{key}": value for key, value in defaults.items()})
        chosen = PETSc.Options(f"{options.prefix}{name}_")
        kind = chosen.getString("pc_type", "")
        if kind in ("cholesky", "lu") and "pc_factor_mat_solver_type" not in chosen:
            available = _factorisation(kind, matrix.comm.size)
            options.set_defaults({f"{name}_{key}": value for key, value in available.items()})
            chosen["pc_type"] = available["pc_type"]
        self._matrix, self._pc = matrix, PETSc.PC().create(matrix.comm)
        self._pc.setOptionsPrefix(f"{options.prefix}{name}_")
        self._pc.setOperators(matrix)
        self._pc.setFromOptions()
        if self._pc.getType() == "gamg":
            # Smoothing is bound by memory traffic, of which symmetric blocks need a third.
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            blocks = matrix.convert("sbaij", PETSc.Mat())
            self._pc.setOperators(blocks, matrix)
            blocks.destroy()
        self._pc.setUp()
        self._x, self._y = matrix.createVecs()

    def apply(self, residual: Floats, out: Floats) -> None:
        self._x.array[:] = residual
        self._pc.apply(self._x, self._y)
        np.multiply(self._y.array_r, self._scale, out=out)

    def destroy(self) -> None:
        for part in (self._pc, self._matrix, self._x, self._y):
            part.destroy()


class ColumnInverse:
    """For layers, whose thin cells defeat multigrid. A column is the nodes that they join across a wall.

    Columns that move as wholes form a mesh without thin cells, which multigrid solves well. Each rank adds
    an incomplete factor of its own rows, which finds the soft modes across the layers.
    """

    def __init__(self, matrix: PETSc.Mat, columns: Integers, free: Flags, options: Options) -> None:
        comm, size = matrix.comm.tompi4py(), matrix.block_size
        wholes = (size * columns[:, None] + np.arange(size)).ravel()
        ones = picking(wholes, wholes.max(initial=-1) + 1)
        spread = distributed(comm, ones, size)
        product = matrix.ptap(spread)
        coarse = product.copy()  # Only a copy lets go of the factors.
        motions = [ones.T @ v.array_r / ones.sum(axis=0) for v in matrix.getNearNullSpace().getVecs()]
        set_near_null_space(coarse, np.column_stack(motions))
        with together(comm):
            self._own = MatrixInverse(_in_definite_blocks(matrix), options, "layers", {"pc_type": "icc"})
        for done in (product, spread, matrix):
            done.destroy()
        self._wholes = MatrixInverse(coarse, options, "elastic", MULTIGRID)
        self._spread = sparse.diags_array(free * 1.0) @ ones
        self._gather = self._spread.T.tocsr()

    def apply(self, residual: Floats, out: Floats) -> None:
        self._own.apply(DAMPING * residual, out)
        self._wholes.apply(motion := self._gather @ residual, motion)
        out += self._spread @ motion

    def destroy(self) -> None:
        self._own.destroy()
        self._wholes.destroy()


def _in_definite_blocks(matrix: PETSc.Mat) -> PETSc.Mat:
    """This rank's part, as symmetric blocks. Their factor is three times as quick, but checks no pivot."""
    own = matrix.getDiagonalBlock()
    diagonal, factors = own.getDiagonal(), PETSc.PC().create(PETSc.COMM_SELF)
    own.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    factors.setType("icc")
    factors.setFactorShift(PETSc.Mat.FactorShiftType.NONE)
    factors.setFactorPivot(1e-100)
    factors.setOperators(own)
    for shift in SHIFTS:
        own.setDiagonal(diagonal * (1 + shift))
        factors.setUp()
        if not factors.getFactorMatrix().getInertia()[0]:
            break
    factors.destroy()
    own.setDiagonal(diagonal * (1 + 2 * shift))
    return own.convert("sbaij", PETSc.Mat())
