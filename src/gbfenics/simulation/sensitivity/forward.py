"""Carries the derivative of the state with respect to each parameter from step to step."""

from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.terms.grouping import reads_slip_gradient
from gbfenics.loading.handover import Handover, Standing
from gbfenics.simulation.sensitivity.derivatives import Tangents
from gbfenics.simulation.sensitivity.tangent import TangentSolver


def tolerance_of(potential: Potential) -> float:
    """The preconditioner's norm understates the error where lattices turn, or gradients are held fast."""
    if any(reads_slip_gradient(i.terms[0]) and not i.is_quadratic for i in potential.integrals):
        return 1e-7
    return 1e-6 if potential.model.is_finite else 1e-4


def carry_forward(
    potential: Potential,
    tangents: Tangents,
    solver: TangentSolver,
    handover: Handover,
    standings: list[Standing],
    *,
    goes_on: bool,
) -> None:
    """Collective. Differentiates ∂J/∂x = 0 at a converged step. With `goes_on`, the last rates guide it.

    Where a stage begins depends on each parameter too, and `standings` has those derivatives.
    """
    solver.linearise()
    tangents.follow_temperature()
    end, n_owned, caught = potential.step.end, potential.n_owned, handover.caught
    for number, (change, standing) in enumerate(zip(tangents.changes, standings, strict=True)):
        potential.unknowns.complete(change.totals)  # Its frames may have turned.
        increment = change.rates[:n_owned] * potential.step.duration * goes_on * ~potential.fixed
        prescribed = handover.faded(standing.totals, caught, end)
        prescribed[caught] -= change.totals[caught]
        potential.unknowns.complete(prescribed)
        force = handover.faded(standing.forces, handover.freed, end)[:n_owned]
        force -= tangents.residual(number, prescribed)
        solver.solve(force, increment, tolerance_of(potential), tangents.energy(number))
        tangents.accept(number, increment, prescribed)
        handover.note(standing, end, change.totals, change.reactions)
