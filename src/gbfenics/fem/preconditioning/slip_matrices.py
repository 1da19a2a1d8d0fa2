"""The parts of the tangent among the slips that their preconditioner is made of."""

from collections.abc import Sequence

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.preconditioning.entries import add_diagonal
from gbfenics.fem.preconditioning.system_matrices import SystemMatrices
from gbfenics.fem.preconditioning.vertex_tiles import Parts, VertexTiles
from gbfenics.fem.terms.grouping import reads_slip_gradient
from gbfenics.fem.terms.integral import Integral


class GradientStiffness:
    """Collective. What the slips get from their gradients. Arrays hold the owned slips."""

    def __init__(self, potential: Potential, integrals: Sequence[Integral], diagonal: Floats) -> None:
        self._potential, self._integrals, self.diagonal = potential, integrals, diagonal

    def apply(self, slips: Floats) -> Floats:
        potential, x = self._potential, self._potential.x
        owned = slice(potential.unknowns.n_owned_displacements, potential.n_owned)
        x.direction.values[: owned.start], x.direction.values[owned], x.force.values[:] = 0, slips, 0
        x.vectors["direction"].scatter_forward()
        for integral in self._integrals:
            integral.product()
        return potential.collected()[owned]


class SlipMatrices:
    """Collective. It is made in a state at rest.

    The blocks of a term that strains the lattice are those of that state: there they are convex, and
    in crystal axes they hardly change.
    """

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        parts = [(i, field) for i in potential.integrals if (field := i.field_of("slips")) is not None]
        self._gradients = [part for part in parts if reads_slip_gradient(part[0].terms[0])]
        coupled = [p for p in parts if p not in self._gradients and p[0].product.couples_components]
        self._diagonals = [part for part in parts if part not in (*self._gradients, *coupled)]
        steady = [(i, field) for i, field in coupled if i.is_steady or i.field_of("motions") is not None]
        for integral, _ in steady:
            integral.linearise()
        self._tiles = VertexTiles(potential.unknowns, steady, [p for p in coupled if p not in steady])
        self._gradient: GradientStiffness | None = None
        is_steep = any(integral.terms[0].norms for integral, _ in self._gradients)
        is_coupled = any(integral.product.couples_components for integral, _ in self._gradients)
        has_matrix = is_steep and not is_coupled
        self.systems = SystemMatrices(potential.unknowns, self._gradients) if has_matrix else None

    def _diagonal(self, parts: Parts) -> Floats:
        unknowns = self._potential.unknowns
        diagonal = np.zeros((len(unknowns.solved_slips) + 1, unknowns.n_slips))
        for integral, slips in parts:
            add_diagonal(integral, slips, diagonal)
        self._potential.state.add_up("node", diagonal[:-1])
        return np.abs(diagonal[: unknowns.solved_slips.n_owned]).ravel()

    def update(self) -> tuple[list[Floats], Floats, GradientStiffness]:
        """After `linearise`. The diagonal includes that of the gradients' stiffness."""
        integrals = [integral for integral, _ in self._gradients]
        if self._gradient is None or not all(integral.is_steady for integral in integrals):
            self._gradient = GradientStiffness(self._potential, integrals, self._diagonal(self._gradients))
        return self._tiles.blocks(), self._diagonal(self._diagonals) + self._gradient.diagonal, self._gradient
