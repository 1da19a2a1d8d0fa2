"""A polycrystal together with its laws, before anything is distributed."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.crystal.lattices import SlipSystems
from gbfenics.crystal.symmetry import misorientation_deg
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.material import Material
from gbfenics.microstructure.polycrystal import Microstructure

CELLS_IN_A_CUBE = {"triangle": 2, "tetrahedron": 6}


@dataclass(frozen=True, eq=False)
class Model:
    """`grain_materials` holds, for each grain, its index into `materials`."""

    microstructure: Microstructure
    materials: list[Material]
    grain_materials: Integers
    boundary_law: BoundaryLaw
    displacement_degree: int
    dissipation_quadrature: str

    @property
    def orientations(self) -> Floats:
        assert self.microstructure.orientations is not None
        return self.microstructure.orientations

    @cached_property
    def grain_slip_counts(self) -> Integers:
        return np.array([material.lattice.n_systems for material in self.materials])[self.grain_materials]

    @property
    def n_slips(self) -> int:
        return int(self.grain_slip_counts.max())

    @cached_property
    def extent(self) -> Floats:
        return np.ptp(self.microstructure.bounding_box, axis=0)

    def _size_of_one_in(self, count: float) -> float:
        return float((self.extent.prod() / count) ** (1 / self.microstructure.dimension))

    @property
    def grain_size(self) -> float:
        """The edge of a cube, as if equal grains filled the bounding box."""
        return self._size_of_one_in(self.microstructure.n_grains)

    @property
    def cell_size(self) -> float:
        cells = self.microstructure
        return self._size_of_one_in(len(cells.cells) / CELLS_IN_A_CUBE.get(cells.cell_type, 1))

    @property
    def shear_modulus(self) -> float:
        return max(material.elasticity.isotropic_average()[0] for material in self.materials)

    @property
    def slip_stiffness(self) -> float:
        """Roughly, the force per length with which one layer of cells resists slip at a boundary."""
        length = max(material.length_scale or 0 for material in self.materials)
        return self.shear_modulus * (self.cell_size + length**2 / (4 * self.cell_size))

    def oriented_systems(self, grains: Integers) -> SlipSystems:
        """In sample axes, with zero vectors after the last system of a short lattice."""
        padded = np.zeros((2, len(self.materials), self.n_slips, 3))
        for k, material in enumerate(self.materials):
            padded[:, k, : material.lattice.n_systems] = material.lattice.directions, material.lattice.normals
        return SlipSystems(*(padded[:, self.grain_materials[grains]] @ self.orientations[grains].mT))

    def misorientations_deg(self, pairs: Integers) -> Floats:
        angles = np.zeros(len(pairs))
        for (i, a), (j, b) in product(enumerate(self.materials), repeat=2):
            chosen = (self.grain_materials[pairs] == (i, j)).all(axis=1)
            first, second = self.orientations[pairs[chosen].T]
            angles[chosen] = misorientation_deg(first, second, a.lattice.symmetry, b.lattice.symmetry)
        return angles
