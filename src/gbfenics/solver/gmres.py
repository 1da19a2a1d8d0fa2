"""GMRES in the preconditioner's inner product, for a tangent that is not symmetric.

PETSc's own measures a residual by the plain sum of its squares, which would add forces on displacements to
those on slips, and so depend on the units. This one minimises √(r·P⁻¹r), the norm of Newton's method.
"""

import math
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from gbfenics.arrays import Floats

RESTART = 100
Reason = PETSc.KSP.ConvergedReason


class Gmres:
    """The context of a KSP of type "python"."""

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        (matrix, _), comm = ksp.getOperators(), ksp.comm.tompi4py()
        given, result = b.duplicate(), b.duplicate()

        def applied(operator: Callable[[PETSc.Vec, PETSc.Vec], None], vector: Floats) -> Floats:
            given.array[:] = vector
            operator(given, result)
            return result.array_r.copy()

        if not ksp.getInitialGuessNonzero():
            x.set(0)
        count, reason, target = 0, 0, math.nan
        # Pages that are never written take no memory.
        forces, moves = np.empty((2, RESTART + 1, b.getLocalSize()))
        while not reason:
            is_at_zero = not (count or ksp.getInitialGuessNonzero())
            force = b.array_r if is_at_zero else b.array_r - applied(matrix.mult, x.array_r)
            hessenberg, sizes, weights = np.zeros((RESTART + 1, RESTART)), np.zeros(RESTART + 1), np.zeros(0)
            for k in range(RESTART + 1):
                move = applied(ksp.pc.apply, force)
                norm = size = math.sqrt(abs(comm.allreduce(float(force @ move))))
                if not math.isfinite(size):
                    reason = Reason.DIVERGED_NANORINF
                    break
                if k:
                    hessenberg[k, k - 1] = size
                    weights = np.linalg.lstsq(hessenberg[: k + 1, :k], sizes[: k + 1])[0]
                    norm = float(np.linalg.norm(hessenberg[: k + 1, :k] @ weights - sizes[: k + 1]))
                else:
                    sizes[0], target = size, target if count else max(ksp.rtol * size, ksp.atol)
                ksp.monitor(count, norm)
                is_done = norm <= target or not size
                reason = Reason.CONVERGED_RTOL if is_done else Reason.DIVERGED_MAX_IT * (count >= ksp.max_it)
                if reason or k == RESTART:
                    break
                forces[k], moves[k], count = force / size, move / size, count + 1
                force = applied(matrix.mult, moves[k])
                hessenberg[: k + 1, k] = comm.allreduce(moves[: k + 1] @ force)
                force -= hessenberg[: k + 1, k] @ forces[: k + 1]
            x.array[:] += weights @ moves[: len(weights)]
        for vector in (given, result):
            vector.destroy()
        ksp.setIterationNumber(count)
        ksp.setConvergedReason(reason)
