"""The stiffness that each slip gets from its own gradient: one scalar matrix for each system."""

import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.discrete_potential import Potential
from gbfenics.parallel import together


class GradientStiffness:
    """Collective. Arrays hold the owned slips; the matrices stay on their patches, unassembled."""

    def __init__(self, potential: Potential) -> None:
        unknowns = potential.unknowns
        self._owned = slice(unknowns.n_owned_displacements, unknowns.n_owned)
        self._in, self._out = unknowns.create_vector(), unknowns.create_vector()
        self._parts: list[tuple[sparse.csr_array, Integers]] = []
        with together(potential.comm):
            for phase in potential.phases:
                if phase.material.defect_energy is not None:
                    self._parts.append(phase.gradient_matrix(potential.totals))
        for matrix, places in self._parts:
            np.add.at(self._out.array, places, matrix.diagonal())
        self._out.scatter_reverse(la.InsertMode.add)
        self.diagonal = self._out.array[self._owned].copy()

    def apply(self, slips: Floats) -> Floats:
        self._in.array[self._owned] = slips
        self._in.scatter_forward()
        self._out.array[:] = 0
        for matrix, places in self._parts:
            np.add.at(self._out.array, places, matrix @ self._in.array[places])
        self._out.scatter_reverse(la.InsertMode.add)
        return self._out.array[self._owned]
