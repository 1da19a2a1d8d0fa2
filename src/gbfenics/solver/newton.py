"""Minimises a potential, which need not be convex, with PETSc's SNES, without assembling the tangent."""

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
from gbfenics.solver.failures import Cause, Failure, Stopped, failure_of
from gbfenics.solver.gmres import Gmres
from gbfenics.solver.line_search import LineSearch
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
    # CG ends where it meets a negative curvature, and what it has found by then still leads down.
    "ksp_converged_neg_curve": True,
}
# The Krylov methods that can measure a residual as Newton's method does here.
WITH_ENERGY_NORM = ("cg", "cr", "fcg", "groppcg", "pipecg", "pipecg2", "pipecgrr", "pipefcg", "pipeprcg")
MAX_LINEAR_ITERATIONS = 5000
ROUND_OFF = 1e-13
# Each linear solve of a nonlinear step reduces the residual by this factor.
FORCING = 0.1
# From this many times the target, one tighter solve is cheaper than two more iterations.
WITHIN_REACH = 100
# A displacement block is built anew once the linear solves take this many times as long as with a fresh one.
STALE = 2
PREDICTION = 1e-3


@dataclass(frozen=True)
class Outcome:
    newton_iterations: int
    linear_iterations: int
    failure: Failure | None


class Newton:
    """Collective. Convergence is judged in the norm √(r·P⁻¹r), which is an energy and so free of units.

    Attributes:
        on_success: Called once, when the solver has been seen to work: after one whole iteration, or
            with a user's PETSc options after a whole solve.
    """

    def __init__(self, problem: Problem, matrices: Matrices, settings: Solver) -> None:
        self._problem, self.guard = problem, Guard(problem.comm)
        self.on_success: Callable[[], None] | None = None
        self.options, self._matrices = Options(settings.petsc_options), matrices
        self._tolerance, self._norm, self._floor, self._is_linearised = 0.0, 0.0, 0.0, False
        self._fresh_effort: float | None = None
        try:
            with self.options.blamed():
                self._set_defaults()
                kind = DirectPreconditioner if settings.linear_solver == "direct" else BlockPreconditioner
                with STOPWATCH.phase("preconditioner_setup"):
                    self.preconditioner = kind(problem, matrices, self.options)
                self.tangent = operator(problem, problem.apply_tangent, self.guard)
                self._x, self._residual = self.tangent.createVecs()
                self.snes = self._create_snes(settings)
        except BaseException:
            self.options.clear()
            raise
        ksp = self.snes.ksp
        self._forcing, self._search = ksp.rtol, LineSearch(problem, self.preconditioner.apply)
        self._has_energy_norm = ksp.getType() == "python" or ksp.getNormType() == PETSc.KSP.NormType.NATURAL

    def _set_defaults(self) -> None:
        problem = self._problem
        self.options.set_defaults({"ksp_type": "cg" if problem.is_symmetric else "python"})
        self.options.set_defaults(DEFAULTS)
        if self.options.chosen("ksp_type") in WITH_ENERGY_NORM:
            self.options.set_defaults({"ksp_norm_type": "natural"})
        if problem.is_quadratic:
            # The tangent stays, so earlier solutions span most of the next one.
            self.options.set_defaults({"ksp_guess_type": "fischer", "ksp_guess_fischer_model": "2,12"})

    def _create_snes(self, settings: Solver) -> PETSc.SNES:
        snes, guard = PETSc.SNES().create(self._problem.comm), self.guard
        snes.setOptionsPrefix(self.options.prefix)
        snes.setFunction(guard(self._evaluate), self._residual)
        snes.setJacobian(guard(self._linearise), self.tangent)
        snes.setTolerances(max_it=settings.max_newton_iterations)
        snes.ksp.setTolerances(rtol=FORCING, max_it=MAX_LINEAR_ITERATIONS)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(Shell(self.preconditioner.apply, "preconditioner", guard))
        snes.setFromOptions()
        if snes.ksp.getType() == "python":
            snes.ksp.setPythonContext(Gmres())
        snes.setConvergenceTest(guard(self._converged, Reason.DIVERGED_MAX_IT))
        if not self._problem.is_quadratic:
            snes.setLineSearchPreCheck(guard(self._shorten, False))
        return snes

    def solve(self, x: Floats, tolerance: float) -> Outcome:
        """Improves `x` in place, and leaves the problem with its last gradient taken there."""
        self._tolerance, self._norm, self._floor, self._is_linearised = tolerance, 0.0, 0.0, False
        self._x.array[:], self._search = x, LineSearch(self._problem, self.preconditioner.apply)
        try:
            with self.options.blamed(), self.guard.raising_afterwards():
                self.snes.solve(None, self._x)
            failure = failure_of(self.snes)
        except Stopped as stop:
            failure = stop.failure
        except np.linalg.LinAlgError as error:
            if not is_shared(error, self._problem.comm):
                raise
            failure = Failure(Cause.NOT_FINITE, "the tangent of a law is not finite")
        x[:] = self._x.array_r
        outcome = Outcome(self.snes.getIterationNumber(), self.snes.getLinearSolveIterations(), failure)
        if failure is None and not self._matrices.is_elastically_linear:
            self._keep_fresh(outcome.linear_iterations / outcome.newton_iterations)
        return outcome

    def predict(self, force: Floats, x: Floats) -> int:
        """One rough solve with the problem's present tangent. Returns its iterations."""
        ksp, self._residual.array[:] = self.snes.ksp, force
        self.preconditioner.update()
        ksp.setOperators(self.tangent)
        ksp.setTolerances(rtol=PREDICTION, atol=0.0)
        with self.options.blamed(), self.guard.raising_afterwards():
            ksp.solve(self._residual, self._x)
        x[:] = -self._x.array_r
        return int(ksp.getIterationNumber())

    def _keep_fresh(self, effort: float) -> None:
        self._fresh_effort = self._fresh_effort or effort
        if effort > STALE * self._fresh_effort or self._matrices.is_quick_to_invert:
            with STOPWATCH.phase("preconditioner_setup"):
                self.preconditioner.rebuild()
            self._fresh_effort = None

    def _evaluate(self, _: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        with STOPWATCH.phase("residual"):
            self._problem.move_to(x.array_r)
            self._problem.gradient(residual.array_w)
            if not math.isfinite(self._problem.value()[0]):
                raise Stopped(
                    Cause.NOT_FINITE,
                    "a cell turned inside out, or left the range in which the laws are defined",
                )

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
        """SNES then subtracts `step` from `x`."""
        with STOPWATCH.phase("line_search"):
            self._search.shorten(x.array_r, self._residual.array_r, step.array, self._norm)
        return True

    def destroy(self) -> None:
        """Collective, so it is not left to the garbage collector."""
        for part in (self.snes, self.tangent, self._x, self._residual, self.preconditioner):
            with suppress(PETSc.Error):  # A solve that PETSc broke off leaves its vectors locked.
                part.destroy()
        self.options.clear()


def operator(problem: Problem, product: Callable[[Floats, Floats], None], guard: Guard) -> PETSc.Mat:
    sizes = (problem.n_owned, None)
    return PETSc.Mat().createPython((sizes, sizes), Shell(product, "tangent", guard), problem.comm).setUp()
