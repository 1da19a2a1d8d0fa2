"""A PETSc without MUMPS factors with what it has."""

import pytest
from petsc4py import PETSc

from helpers.running import launch

# Bars of such different stiffness as a grain and a hard boundary have.
INVERT = """
import json, sys
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from gbfenics.solver import inverses as p
from gbfenics.solver.options import Options

p.has_package = lambda name: name == sys.argv[1]
n = 30
matrix = PETSc.Mat().createAIJ((n, n), nnz=3)
rows = range(*matrix.getOwnershipRange())
for i in rows:
    for j in range(max(i - 1, 0), min(i + 2, n)):
        matrix[i, j] = -1 if i != j else 2 if i else 1e16
matrix.assemble()
x, b = matrix.createVecs()
x.array[:] = rows
matrix.mult(x, b)
options = Options(users := json.loads(sys.argv[2]))
inverse = p.MatrixInverse(matrix, options, "elastic", p.MULTIGRID if users else p.CHOLESKY)
inverse.apply(b.array, found := np.empty(len(rows)))
inverse._pc.view()
options.clear()
PETSc.Sys.Print(MPI.COMM_WORLD.allreduce(abs(found - x.array).max(), MPI.MAX))
"""


@pytest.mark.parametrize(
    ("package", "ranks", "users"),
    [
        ("mumps", 2, "{}"),
        ("superlu_dist", 2, "{}"),
        ("petsc", 1, "{}"),
        ("petsc", 2, "{}"),
        ("petsc", 2, '{"elastic_pc_type": "cholesky"}'),
    ],
)
def test_each_factorisation_is_exact(package, ranks, users):
    if package != "petsc" and not PETSc.Sys.hasExternalPackage(package):
        pytest.skip(f"this PETSc has no {package}")
    done = launch(ranks, "-c", INVERT, package, users)
    assert done.returncode == 0, done.stderr
    assert f"package used to perform factorization: {package}" in done.stdout
    assert float(done.stdout.split()[-1]) < 1e-10
