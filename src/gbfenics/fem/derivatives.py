"""How the residual of a converged step changes with the laws' parameters and with the state before it."""

from collections.abc import Sequence

import numpy as np
from dolfinx import la

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.terms.families import Rates
from gbfenics.laws.parameters import Parameter
from gbfenics.parallel import together


class Derivatives:
    """Every method is collective, and acts at the potential's last `move_to` and `linearise`.

    Arguments are local arrays. A force is this rank's share of one, until `collected` adds the shares up.
    """

    def __init__(self, potential: Potential, parameters: Sequence[Parameter]) -> None:
        self._potential, self._vector = potential, potential.unknowns.create_vector()
        self._stored: list[Rates] = []
        self._dissipated: list[Rates] = []
        self._reported: list[Rates] = []
        with together(potential.comm):
            for region in potential.regions if parameters else ():
                self._stored += [Rates(family, parameters) for family in region.stored_families()]
                self._dissipated += [Rates(family, parameters) for family in region.dissipated_families()]
            for phase in potential.phases if parameters else ():
                self._reported.append(Rates(phase.reported_family(), parameters))

    def prepare(self) -> None:
        potential = self._potential
        for rates in (*self._stored, *self._dissipated, *self._reported):
            if rates.is_used:
                rates.family.move_to(potential.totals, potential.increment)

    def spread(self, owned: Floats) -> Floats:
        self._vector.array[: len(owned)] = owned
        self._vector.scatter_forward()
        return self._vector.array.copy()

    def collected(self, force: Floats) -> Floats:
        self._vector.array[:] = force
        self._vector.scatter_reverse(la.InsertMode.add)
        return self._vector.array[: self._potential.n_owned].copy()

    def energy_force(self, totals_change: Floats) -> Floats:
        """The tangent of the stored energy, times a change of the totals."""
        out = np.zeros(len(totals_change))
        with together(self._potential.comm):
            for term in self._potential.energies:
                term.add_tangent_product(totals_change, out)
        return out

    def parameter_forces(self, number: int, accumulated_change: Floats) -> tuple[Floats, Floats]:
        """The changes of the energy's and of the dissipation's gradient, at fixed unknowns."""
        forces = np.zeros((2, len(accumulated_change)))
        with together(self._potential.comm):
            for group, out in zip((self._stored, self._dissipated), forces, strict=True):
                for rates in group:
                    rates.add(number, accumulated_change, out)
        return forces[0], forces[1]

    def cell_changes(self, number: int, totals_change: Floats) -> Floats:
        """Of the integrals of stress and of strain over each of this rank's cells: (cells, 12)."""
        out = np.zeros((len(self._potential.subdomain.cells), 12))
        with together(self._potential.comm):
            for rates in self._reported:
                rates.add(number, totals_change, out)
        return out

    def history_force(self, multiplier: Floats) -> Floats:
        """The gradient of multiplier · residual with respect to the accumulated slips."""
        out = np.zeros(len(multiplier))
        with together(self._potential.comm):
            for phase in self._potential.phases:
                phase.add_history_force(multiplier, out)
        return out

    def resistance_force(self, multiplier: Floats) -> Floats:
        """Its gradient with respect to the resistance of each boundary; the same on all ranks."""
        potential, subdomain = self._potential, self._potential.subdomain
        with together(potential.comm):
            boundaries = potential.boundaries
            on_facets = np.empty(0) if boundaries is None else boundaries.resistance_force(multiplier)
        sums = np.bincount(subdomain.facet_tags, on_facets, minlength=len(subdomain.boundaries))
        return potential.comm.allreduce(sums)
