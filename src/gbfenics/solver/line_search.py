"""How far to go along Newton's direction."""

import math
from collections.abc import Callable

from gbfenics.arrays import Floats
from gbfenics.solver.failures import Cause, Stopped
from gbfenics.solver.problem import Problem

# A step may raise J above the last value, though not above the largest of this many.
MEMORY = 4
# From there it must fall by this share of what its slope promises, but for round-off.
SUFFICIENT, ROUND_OFF = 1e-4, 1e-10
MOST_HALVINGS = 30
# After so many iterations, the steps are damped if two more leave this share of the residual.
PATIENCE, STALLED, LEAST_SHARE = 8, 0.7, 0.25


class Damping:
    """For one solve of a J that shifts with an implicit variable, and so may fall at each step of a cycle."""

    def __init__(self) -> None:
        self._share, self._count, self._norms, self._ceiling = 1.0, 0, list[float](), math.inf

    def share(self, norm: float) -> float:
        """Of the next step, from the residual that the last one left."""
        self._count, norms, share = self._count + 1, [*self._norms[-3:], norm], self._share
        fall = 1 - 0.8 * share  # Nearly what a linear problem would give.
        is_falling = len(norms) > 2 and norm < fall * norms[-2] < fall**2 * norms[-3]
        if self._count > PATIENCE and len(norms) == 4 and min(norms[2:]) > STALLED * min(norms[:2]):
            share = max(share / 2, LEAST_SHARE)
        elif share < 1 and is_falling and norm < self._ceiling:
            # Each release must come lower than the last, or damping and releasing would cycle too.
            share, self._ceiling = 2 * share, STALLED * norm
        self._share, self._norms = share, norms if share == self._share else [norm]
        return share


class LineSearch:
    """Collective. Armijo's rule, in the form of Grippo, Lampariello and Lucidi, for one solve."""

    def __init__(self, problem: Problem, precondition: Callable[[Floats, Floats], None]) -> None:
        self._problem, self._precondition = problem, precondition
        # Only changes of J are kept, since an implicit variable shifts it from one iteration to the next.
        self._levels, self._was_uphill, self._damping = [0.0], False, Damping()

    def shorten(self, x: Floats, gradient: Floats, step: Floats, norm: float) -> None:
        """Changes `step` in place, so that J is lower at x − step. The residual's `norm` is 0 at first."""
        problem = self._problem
        if norm and not problem.is_symmetric:
            step *= self._damping.share(norm)
        slope = problem.comm.allreduce(float(gradient @ step))
        is_again, self._was_uphill = self._was_uphill, not slope > 0
        if not slope > 0:
            if slope < 0 and is_again and not problem.is_symmetric:
                step *= -1  # Newton's method keeps aiming at an unstable state.
            else:
                self._precondition(gradient, step)  # It is positive, so its direction leads down.
            slope = problem.comm.allreduce(float(gradient @ step))
        start, size = problem.value()
        highest = start + max(self._levels[-MEMORY:]) - self._levels[-1] + ROUND_OFF * size
        for _ in range(MOST_HALVINGS):
            problem.move_to(x - step)
            if math.isfinite(value := problem.value()[0]) and value <= highest - SUFFICIENT * slope:
                self._levels.append(self._levels[-1] + value - start)
                return
            step *= 0.5
            slope *= 0.5
        if math.isfinite(value):
            raise Stopped(Cause.NO_DESCENT, "no step along Newton's direction lowered the potential")
        raise Stopped(Cause.NOT_FINITE, "every step turned a cell inside out, or left the range of the laws")
