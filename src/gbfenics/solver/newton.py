"""Minimises a convex potential with PETSc's SNES, without assembling the tangent."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from gbfenics.arrays import Floats
from gbfenics.solver.options import Options
from gbfenics.solver.preconditioners import BlockPreconditioner, DirectPreconditioner
from gbfenics.solver.problem import Matrices, Problem
from gbfenics.solver.settings import Solver
from gbfenics.stopwatch import STOPWATCH

Reason = PETSc.SNES.ConvergedReason

DEFAULTS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_funcs": 100_000,
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
}
MAX_LINEAR_ITERATIONS = 5000
# A step may raise J above the last value, though not above the largest of this many.
LINE_SEARCH_MEMORY = 4
ROUND_OFF = 1e-13
# Each linear solve of a nonlinear step reduces the residual by this factor.
FORCING = 0.1
# From this many times the target, one tighter solve is cheaper than two more iterations.
WITHIN_REACH = 100


@dataclass(frozen=True)
class Outcome:
    """`failure` is None, or says in words why the solve stopped."""

    newton_iterations: int
    linear_iterations: int
    failure: str | None


class _Shell:
    """Presents a function of arrays to PETSc, as a matrix or as a preconditioner."""

    def __init__(self, function: Callable[[Floats, Floats], None], phase: str) -> None:
        self._function, self._phase = function, phase

    def apply(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        with STOPWATCH.phase(self._phase):
            self._function(x.array_r, y.array_w)

    mult = apply


class Newton:
    """Collective. Convergence is judged in the norm √(r·P⁻¹r), which is an energy and so free of units."""

    def __init__(self, problem: Problem, matrices: Matrices, settings: Solver) -> None:
        self._problem = problem
        self.options = Options(settings.petsc_options)
        self.options.set_defaults(DEFAULTS)
        if problem.is_quadratic:
            # The tangent stays, so earlier solutions span most of the next one.
            self.options.set_defaults({"ksp_guess_type": "fischer", "ksp_guess_fischer_model": "2,12"})
        kind = DirectPreconditioner if settings.linear_solver == "direct" else BlockPreconditioner
        with STOPWATCH.phase("preconditioner_setup"):
            self._preconditioner = kind(problem, matrices, self.options)

        sizes = (problem.n_owned, None)
        self._tangent = PETSc.Mat().createPython(
            (sizes, sizes), _Shell(problem.apply_tangent, "tangent"), problem.comm
        )
        self._tangent.setUp()
        self._x, self._residual = self._tangent.createVecs()
        self.snes = PETSc.SNES().create(problem.comm)
        self.snes.setOptionsPrefix(self.options.prefix)
        self.snes.setFunction(self._evaluate, self._residual)
        self.snes.setJacobian(self._linearise, self._tangent)
        self.snes.setTolerances(max_it=settings.max_newton_iterations)
        self.snes.ksp.setTolerances(rtol=FORCING, max_it=MAX_LINEAR_ITERATIONS)
        self.snes.ksp.pc.setType("python")
        self.snes.ksp.pc.setPythonContext(_Shell(self._preconditioner.apply, "preconditioner"))
        self.snes.setFromOptions()
        self._forcing = self.snes.ksp.rtol
        self.snes.setConvergenceTest(self._converged)
        if not problem.is_quadratic:
            self.snes.setLineSearchPreCheck(self._shorten)

    def solve(self, x: Floats, tolerance: float) -> Outcome:
        """Improves `x` in place, and leaves the problem with its last gradient taken there."""
        self._values: list[float] = []
        self._tolerance, self._norm, self._floor = tolerance, 0.0, 0.0
        self._x.array[:] = x
        failure: str | None
        try:
            self.snes.solve(None, self._x)
        except np.linalg.LinAlgError:
            failure = "the tangent is not positive definite"
        else:
            failure = _in_words(self.snes)
        x[:] = self._x.array_r
        return Outcome(self.snes.getIterationNumber(), self.snes.getLinearSolveIterations(), failure)

    def _evaluate(self, _: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        with STOPWATCH.phase("residual"):
            self._problem.move_to(x.array_r)
            self._problem.gradient(residual.array_w)

    def _linearise(self, snes: PETSc.SNES, _: PETSc.Vec, tangent: PETSc.Mat, __: PETSc.Mat) -> None:
        with STOPWATCH.phase("preconditioner_setup"):
            if self._problem.linearise():
                self._preconditioner.update()
                tangent.stateIncrease()
        if snes.getIterationNumber() == 0:
            self._floor = ROUND_OFF * self._residual_norm()
        is_linear = self._problem.is_quadratic and self._problem.energy_scale > 0
        may_be_last = is_linear or 0 < self._norm < WITHIN_REACH * self._target
        snes.ksp.setTolerances(rtol=0.0 if may_be_last else self._forcing, atol=self._target / 2)

    @property
    def _target(self) -> float:
        return max(self._tolerance * math.sqrt(2 * self._problem.energy_scale), self._floor)

    def _residual_norm(self) -> float:
        residual = self._residual.array_r
        with STOPWATCH.phase("preconditioner"):
            self._preconditioner.apply(residual, correction := np.empty_like(residual))
        return math.sqrt(abs(self._problem.comm.allreduce(float(residual @ correction))))

    def _converged(self, snes: PETSc.SNES, iteration: int, _: tuple[float, float, float]) -> int:
        if iteration > 0:
            self._norm = self._residual_norm()
            if self._norm <= self._target < math.inf:
                return Reason.CONVERGED_FNORM_RELATIVE
        return Reason.DIVERGED_MAX_IT if iteration >= snes.max_it else Reason.CONVERGED_ITERATING

    def _shorten(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Backtracks on J. SNES then subtracts `step` from `x`."""
        problem = self._problem
        with STOPWATCH.phase("line_search"):
            if not self._values:
                self._values.append(problem.value())
            highest = max(self._values[-LINE_SEARCH_MEMORY:])
            for _ in range(30):
                problem.move_to(x.array_r - step.array_r)
                value = problem.value()
                if value <= highest + 1e-10 * abs(highest):
                    break
                step.scale(0.5)
        self._values.append(value)
        return True

    def destroy(self) -> None:
        """Collective, so it is not left to the garbage collector."""
        for part in (self.snes, self._tangent, self._x, self._residual, self._preconditioner):
            part.destroy()
        self.options.clear()


def _in_words(snes: PETSc.SNES) -> str | None:
    reason = snes.getConvergedReason()
    if reason == Reason.CONVERGED_FNORM_RELATIVE:
        return None
    if reason in (Reason.DIVERGED_MAX_IT, Reason.CONVERGED_ITS):
        return f"Newton's method had not converged after {snes.getIterationNumber()} iterations"
    if reason == Reason.DIVERGED_LINEAR_SOLVE:
        name = _name(PETSc.KSP.ConvergedReason, snes.ksp.getConvergedReason())
        return f"the linear solver stopped with {name}"
    return f"SNES stopped with {_name(Reason, reason)}"


def _name(reasons: type, code: int) -> str:
    return next((name for name, value in vars(reasons).items() if value == code), str(code))
