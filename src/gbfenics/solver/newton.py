"""Minimises a convex potential with PETSc's SNES, without assembling the tangent."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.parallel import is_shared
from gbfenics.solver.callbacks import Guard, Shell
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
}
# The Krylov methods that can measure a residual as Newton's method does here.
WITH_ENERGY_NORM = ("cg", "cr", "fcg", "groppcg", "pipecg", "pipecg2", "pipecgrr", "pipefcg", "pipeprcg")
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


class Newton:
    """Collective. Convergence is judged in the norm √(r·P⁻¹r), which is an energy and so free of units.

    Attributes:
        on_success: Called once, when the solver has been seen to work: after one whole iteration, or
            with a user's PETSc options after a whole solve.
    """

    def __init__(self, problem: Problem, matrices: Matrices, settings: Solver) -> None:
        self._problem, self.guard = problem, Guard(problem.comm)
        self.on_success: Callable[[], None] | None = None
        self.options = Options(settings.petsc_options)
        try:
            with self.options.blamed():
                self._set_up(matrices, settings)
        except BaseException:
            self.options.clear()
            raise

    def _set_up(self, matrices: Matrices, settings: Solver) -> None:
        problem, guard = self._problem, self.guard
        self.options.set_defaults(DEFAULTS)
        if self.options.chosen("ksp_type") in WITH_ENERGY_NORM:
            self.options.set_defaults({"ksp_norm_type": "natural"})
        if problem.is_quadratic:
            # The tangent stays, so earlier solutions span most of the next one.
            self.options.set_defaults({"ksp_guess_type": "fischer", "ksp_guess_fischer_model": "2,12"})
        kind = DirectPreconditioner if settings.linear_solver == "direct" else BlockPreconditioner
        with STOPWATCH.phase("preconditioner_setup"):
            self.preconditioner = kind(problem, matrices, self.options)

        sizes = (problem.n_owned, None)
        self.tangent = PETSc.Mat().createPython(
            (sizes, sizes), Shell(problem.apply_tangent, "tangent", guard), problem.comm
        )
        self.tangent.setUp()
        self._x, self._residual = self.tangent.createVecs()
        self.snes = PETSc.SNES().create(problem.comm)
        self.snes.setOptionsPrefix(self.options.prefix)
        self.snes.setFunction(guard(self._evaluate), self._residual)
        self.snes.setJacobian(guard(self._linearise), self.tangent)
        self.snes.setTolerances(max_it=settings.max_newton_iterations)
        self.snes.ksp.setTolerances(rtol=FORCING, max_it=MAX_LINEAR_ITERATIONS)
        self.snes.ksp.pc.setType("python")
        self.snes.ksp.pc.setPythonContext(Shell(self.preconditioner.apply, "preconditioner", guard))
        self.snes.setFromOptions()
        self._forcing = self.snes.ksp.rtol
        self._has_energy_norm = self.snes.ksp.getNormType() == PETSc.KSP.NormType.NATURAL
        self.snes.setConvergenceTest(guard(self._converged, Reason.DIVERGED_MAX_IT))
        if not problem.is_quadratic:
            self.snes.setLineSearchPreCheck(guard(self._shorten, False))

    def solve(self, x: Floats, tolerance: float) -> Outcome:
        """Improves `x` in place, and leaves the problem with its last gradient taken there."""
        self._values: list[float] = []
        self._tolerance, self._norm, self._floor = tolerance, 0.0, 0.0
        self._x.array[:] = x
        self._is_linearised = False
        failure: str | None
        try:
            with self.options.blamed(), self.guard.raising_afterwards():
                self.snes.solve(None, self._x)
        except np.linalg.LinAlgError as error:
            if not is_shared(error, self._problem.comm):
                raise
            failure = "the tangent is not positive definite, as happens with a law that is not convex"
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
                self.preconditioner.update()
                tangent.stateIncrease()
        self._is_linearised, norm = True, self._norm
        if snes.getIterationNumber() == 0:
            norm = self._residual_norm()
            self._floor = ROUND_OFF * norm
        is_linear = self._problem.is_quadratic and self._problem.energy_scale > 0
        may_be_last = is_linear or 0 < self._norm < WITHIN_REACH * self._target
        if self._has_energy_norm:
            snes.ksp.setTolerances(rtol=0.0 if may_be_last else self._forcing, atol=self._target / 2)
        else:
            # The target has no meaning in another norm, but the reduction that it asks for has.
            needed = FORCING * self._target / norm if may_be_last and norm > 0 else 1.0
            snes.ksp.setTolerances(rtol=min(needed, self._forcing), atol=0.0)

    @property
    def _target(self) -> float:
        return max(self._tolerance * math.sqrt(2 * self._problem.energy_scale), self._floor)

    def _residual_norm(self) -> float:
        residual = self._residual.array_r
        with STOPWATCH.phase("preconditioner"):
            self.preconditioner.apply(residual, correction := np.empty_like(residual))
        return math.sqrt(abs(self._problem.comm.allreduce(float(residual @ correction))))

    def _converged(self, snes: PETSc.SNES, iteration: int, _: tuple[float, float, float]) -> int:
        if iteration > 0:
            if not self._is_linearised:
                raise InputError(
                    f"solver.petsc_options: snes_type = {snes.getType()!r} takes no tangent, without which "
                    "convergence cannot be judged; remove it"
                )
            self._norm = self._residual_norm()
            is_done = self._norm <= self._target < math.inf
            if (announce := self.on_success) is not None and (is_done or not self.options.are_changed):
                self.on_success = None
                announce()
            if is_done:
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
        for part in (self.snes, self.tangent, self._x, self._residual, self.preconditioner):
            with suppress(PETSc.Error):  # A solve that PETSc broke off leaves its vectors locked.
                part.destroy()
        self.options.clear()


def _in_words(snes: PETSc.SNES) -> str | None:
    reason = snes.getConvergedReason()
    if reason == Reason.CONVERGED_FNORM_RELATIVE:
        return None
    if reason in (Reason.DIVERGED_MAX_IT, Reason.CONVERGED_ITS):
        return f"Newton's method had not converged after {snes.getIterationNumber()} iterations"
    if reason == Reason.DIVERGED_LINEAR_SOLVE:
        name = reason_name(PETSc.KSP.ConvergedReason, snes.ksp.getConvergedReason())
        return f"the linear solver stopped with {name}"
    return f"SNES stopped with {reason_name(Reason, reason)}"


def reason_name(reasons: type, code: int) -> str:
    return next((name for name, value in vars(reasons).items() if value == code), str(code))
