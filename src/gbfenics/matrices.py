"""Sparse matrices of SciPy, and their way into PETSc."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from gbfenics.arrays import Floats, Integers


def distributed(comm: MPI.Comm, rows: sparse.csr_array, block: int, n_owned: int | None = None) -> PETSc.Mat:
    """Collective. The ranks' matrices along a diagonal; or their rows, if each owns `n_owned` columns."""
    columns = rows.indices
    if n_owned is None:
        n_owned = rows.shape[1]
        columns = columns + offset if (offset := sum(comm.allgather(int(n_owned))[: comm.rank])) else columns
    csr = np.asarray(rows.indptr, PETSc.IntType), np.asarray(columns, PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(((rows.shape[0], None), (n_owned, None)), bsize=block, csr=csr, comm=comm)


def set_near_null_space(matrix: PETSc.Mat, motions: Floats) -> None:
    """Collective. It marks the matrix as definite too. `motions` has a column for each."""
    comm = matrix.comm.tompi4py()
    motions = motions @ np.linalg.inv(np.linalg.cholesky(comm.allreduce(motions.T @ motions))).T
    vectors = [matrix.createVecRight() for _ in motions.T]
    for vector, motion in zip(vectors, motions.T, strict=True):
        vector.array[:] = motion
    space = PETSc.NullSpace().create(vectors=vectors, comm=comm)
    matrix.setNearNullSpace(space)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    for handle in (space, *vectors):
        handle.destroy()


def picking(places: Integers, length: int) -> sparse.csr_array:
    """Takes the entries at these places from a vector of this length."""
    return sparse.csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), length))


def block_diagonal(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    """A lone matrix is not copied, and there may be none."""
    if len(matrices) == 1:
        return matrices[0]
    return sparse.block_diag(matrices, format="csr") if matrices else sparse.csr_array((0, 0))
