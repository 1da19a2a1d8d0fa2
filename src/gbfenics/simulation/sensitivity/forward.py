"""Carries the derivative of the state with respect to each parameter from step to step."""

from dataclasses import dataclass

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.derivatives import Derivatives
from gbfenics.fem.discrete_potential import Potential
from gbfenics.solver.tangent import TangentSolver

TOLERANCE = 1e-4


@dataclass
class Change:
    """Derivatives of the arrays of the state, and of the potential's reactions."""

    totals: Floats
    rates: Floats
    accumulated: Floats
    reactions: Floats


class Forward:
    """Every method is collective."""

    def __init__(self, potential: Potential, derivatives: Derivatives, count: int) -> None:
        self._potential, self._derivatives = potential, derivatives
        size, n_reactions = len(potential.state.totals), len(potential.reactions)
        self.changes = [Change(*np.zeros((3, size)), np.zeros(n_reactions)) for _ in range(count)]  # type: ignore[call-arg]

    def advance(self, solver: TangentSolver, *, goes_on: bool) -> None:
        """Differentiates ∂J/∂x = 0 at a converged step. With `goes_on`, the last rates are a guess."""
        potential, derivatives = self._potential, self._derivatives
        duration, signs = potential.step.duration, np.sign(potential.increment)
        solver.linearise()
        derivatives.prepare()
        for number, change in enumerate(self.changes):
            stored, dissipated = derivatives.parameter_forces(number, change.accumulated)
            carried = derivatives.energy_force(change.totals)
            energy = potential.comm.allreduce(float(carried @ change.totals))
            increment = change.rates[: potential.n_owned] * duration * goes_on
            solver.solve(-derivatives.collected(stored + dissipated + carried), increment, TOLERANCE, energy)
            increment = derivatives.spread(increment)
            change.totals += increment
            change.accumulated += signs * increment
            change.rates[:] = increment / duration
            forces = derivatives.collected(stored + derivatives.energy_force(change.totals))
            change.reactions[:] = forces[: len(change.reactions)]
