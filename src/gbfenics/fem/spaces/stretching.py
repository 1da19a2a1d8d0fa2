"""The unknowns of a beam whose ends are held plane, and whose length is free."""

import numpy as np
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.fem.spaces.subdomain import Subdomain


class StretchingUnknowns(PeriodicUnknowns):
    """u = Ē x + ũ as in a periodic cell, though nothing repeats, and Ē is just the strain along one axis.

    The conditions on the ends hold ũ. Ē moves one end as a whole, and its equation is that of the net force.
    """

    def __init__(self, subdomain: Subdomain, displacement_degree: int, n_slips: int, axis: int) -> None:
        super().__init__(subdomain, displacement_degree, n_slips)
        self.components = ["xyz"[axis] * 2]
        self.length = float(np.ptp(subdomain.microstructure.bounding_box[:, axis]))
        self.mean_strain_dofs, self.spare_dofs = np.split(self.spare_dofs, [1])
        self.unit_gradients = np.diag(np.eye(self.dimension)[axis])[None] / self.length


class BendingUnknowns(StretchingUnknowns):
    """At finite strain u = a + R (Ē x + P ũ). The load sets a and R at each node, and P takes out a spin."""

    frames: sparse.csr_array
    shifts: Floats
    spin: Floats | None = None  # A motion, and this rank's share of the weights that measure it.

    def _ends_of_mesh_nodes(self) -> Integers:
        return np.column_stack(self._vertices_of((keys := self.displacement_nodes.keys)[keys >= 0]))

    def _projected(self, array: Floats, row: int) -> Floats:
        if self.spin is None:
            return array
        return array - self.spin[row] * self.subdomain.comm.allreduce(self.spin[1 - row] @ array)

    def complete(self, array: Floats) -> None:
        super().complete(array)
        array[:] = self.frames @ self._projected(array, 0)

    def fold(self, forces: Floats) -> None:
        forces[:] = self._projected(self.frames.T @ forces, 1)
        super().fold(forces)

    def place(self, totals: Floats) -> None:
        self.complete(totals)
        totals[self._whole] += self.shifts

    def fluctuations_at(self, places: Integers) -> sparse.csr_array:
        return self.frames[places] @ super().fluctuations_at(np.arange(self._length_of_array))

    def forced_points(self) -> tuple[Integers, Floats]:
        return self.displaced_points()

    def forces_at(self, places: Integers, length: int) -> sparse.csr_array:
        """A reaction acts in the frame of its node."""
        return self.fluctuations_at(places) @ sparse.eye_array(len(self.global_numbers), length)

    def mean_displacements(self, places: Integers) -> Floats:
        return self.frames[places] @ super().mean_displacements(np.arange(self._length_of_array))
