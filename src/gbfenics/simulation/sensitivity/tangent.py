"""Linear solves with the exact tangent of a converged step."""

import math
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from gbfenics.arrays import Floats
from gbfenics.errors import ConvergenceError
from gbfenics.solver.callbacks import Shell
from gbfenics.solver.failures import reason_name
from gbfenics.solver.gmres import Gmres
from gbfenics.solver.newton import MAX_LINEAR_ITERATIONS, Newton, operator
from gbfenics.solver.problem import Problem


class TangentSolver:
    """Collective. It borrows Newton's preconditioner. `product` is the tangent or its transpose."""

    def __init__(self, problem: Problem, newton: Newton, product: Callable[[Floats, Floats], None]) -> None:
        self._problem, self._newton = problem, newton
        self._ksp = ksp = PETSc.KSP().create(problem.comm)
        self._matrix = operator(problem, product, newton.guard)
        ksp.setOperators(self._matrix)
        if problem.is_symmetric:
            # MINRES measures its residual in the same norm as CG's natural one.
            ksp.setType("cg" if problem.is_convex else "minres")
            ksp.setNormType(
                PETSc.KSP.NormType.NATURAL if problem.is_convex else PETSc.KSP.NormType.PRECONDITIONED
            )
        else:
            ksp.setType("python")
            ksp.setPythonContext(Gmres())
        ksp.setInitialGuessNonzero(True)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(Shell(newton.preconditioner.apply, "preconditioner", newton.guard))
        self._x, self._b = newton.tangent.createVecs()

    def rebuild(self) -> None:
        """After other unknowns have been fixed."""
        self._newton.preconditioner.rebuild()

    def linearise(self) -> None:
        if self._problem.linearise(at_solution=True):
            self._newton.preconditioner.update()
        self._problem.make_tangent_exact()

    def solve(self, force: Floats, x: Floats, tolerance: float, energy: float = 0.0) -> None:
        """Improves `x` in place. The tolerance is relative to the norm of the force, or to √energy."""
        comm = self._problem.comm
        self._b.array[:], self._x.array[:] = force * ~self._problem.fixed, x
        self._newton.preconditioner.apply(self._b.array_r, correction := np.empty(len(x)))
        square = comm.allreduce(float(self._b.array_r @ correction))
        if not math.isfinite(square):
            raise ConvergenceError("the derivative of a law is not finite at this state")
        if square <= 0:
            x[:] = 0
            return
        target = tolerance * math.sqrt(max(square, energy))
        self._ksp.setTolerances(rtol=0.0, atol=target, divtol=1e30, max_it=4 * MAX_LINEAR_ITERATIONS)
        with self._newton.guard.raising_afterwards():
            self._ksp.solve(self._b, self._x)
        if (reason := self._ksp.getConvergedReason()) < 0:
            name = reason_name(PETSc.KSP.ConvergedReason, reason)
            raise ConvergenceError(f"the linear solver of the sensitivities stopped with {name}")
        x[:] = self._x.array_r

    def destroy(self) -> None:
        for part in (self._ksp, self._matrix, self._x, self._b):
            part.destroy()
