"""A polycrystal together with its laws, before anything is distributed."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.crystal.lattices import Lattice, SlipSystems
from gbfenics.crystal.symmetry import misorientation_deg
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.material import Material
from gbfenics.laws.parameters import Laws
from gbfenics.laws.probing import stores_energy
from gbfenics.microstructure.grain_size import cells_across_a_grain, grain_size
from gbfenics.microstructure.polycrystal import Microstructure

CELLS_IN_A_CUBE = {"triangle": 2, "tetrahedron": 6}


@dataclass(frozen=True, eq=False)
class Model:
    """What is solved.

    Attributes:
        grain_materials: For each grain, its index into `materials`.
        given: The user's mesh, where `microstructure` has been made from it.
        layers: The thicknesses of the layers that were added, from the wall inwards.
        smooth_normals: On stepped boundaries, a normal for each side of each cell.
        gradient_maps: With those, a matrix for each cell of the layers, which corrects its slip gradients.
        wall_height: The usual height of the user's cells where slip is resisted; zero if it is nowhere.
        refinement: Into how many parts each edge was cut, for a study of convergence.
        smoothing: The solver's setting.
        is_plain_cell: It is a periodic grid of voxels in which nothing resists a gradient or a jump of slip.
        tabulated: The materials with their tables over temperature; `materials` have their first values.
        temperatures: Pairs of a time and the temperature then.
    """

    microstructure: Microstructure
    materials: list[Material]
    grain_materials: Integers
    boundary_law: BoundaryLaw
    displacement_degree: int
    dissipation_quadrature: str
    discretisation: str = "textbook"
    given: Microstructure | None = None
    layers: tuple[float, ...] = ()
    smooth_normals: Floats | None = None
    gradient_maps: Floats | None = None
    wall_height: float = 0.0
    refinement: int = 1
    smoothing: float = 1e-6
    is_plain_cell: bool = False
    is_finite: bool = False
    tabulated: list[Material] | None = None
    temperatures: Floats = field(default_factory=lambda: np.zeros((1, 2)))

    @property
    def is_textbook(self) -> bool:
        return self.discretisation == "textbook"

    @property
    def uses_strain_modes(self) -> bool:
        """They cover no more than linear strains in a cell."""
        is_simplex = self.microstructure.cell_type in CELLS_IN_A_CUBE
        return not self.is_textbook and (is_simplex or self.displacement_degree == 1)

    @property
    def laws(self) -> Laws:
        return Laws(self.tabulated or self.materials, self.boundary_law)

    @cached_property
    def has_turning_tables(self) -> bool:
        """Whether the boundary law tabulates something of lattices that turn."""
        one = self.oriented_systems(np.zeros(1, dtype=np.int64))
        return self.is_finite and bool(self.boundary_law.tabulate(one, one, np.eye(3)[:1]))

    def temperature_at(self, time: float) -> float:
        return float(np.interp(time, self.temperatures[:, 0], self.temperatures[:, 1]))

    @property
    def largest_lattice(self) -> Lattice:
        return max((material.lattice for material in self.materials), key=lambda lattice: lattice.n_systems)

    @property
    def resists_slip(self) -> bool:
        """Whether slip may change steeply beside the grain boundaries."""
        return self.boundary_law.resists_slip or stores_energy(self.boundary_law, self.largest_lattice)

    def in_layers(self, cells: Integers) -> Flags:
        """The cells of the layers come after all that were cut from the user's."""
        return cells >= len(self.own_mesh.cells) * self.refinement**self.microstructure.dimension

    def gradient_maps_of(self, cells: Integers) -> Floats:
        """3 × 3, in sample axes, and the identity outside the layers."""
        assert self.gradient_maps is not None
        dimension, chosen = self.microstructure.dimension, self.in_layers(cells)
        maps = np.tile(np.eye(3), (len(cells), 1, 1))
        rows = cells[chosen] // self.refinement**dimension - len(self.own_mesh.cells)
        maps[chosen, :dimension, :dimension] = self.gradient_maps[rows]
        return maps

    @property
    def n_layer_cells(self) -> int:
        return int(self.in_layers(np.arange(len(self.microstructure.cells))).sum())

    @property
    def own_mesh(self) -> Microstructure:
        """The user's."""
        return self.given or self.microstructure

    @property
    def orientations(self) -> Floats:
        assert self.microstructure.orientations is not None
        return self.microstructure.orientations

    @cached_property
    def grain_slip_counts(self) -> Integers:
        """Of the slips that are free; an elastic phase has none."""
        counts = np.array([m.lattice.n_systems * (m.flow is not None) for m in self.materials])
        return counts[self.grain_materials]

    @property
    def n_slips(self) -> int:
        return self.largest_lattice.n_systems

    @cached_property
    def extent(self) -> Floats:
        """That of the bounding box, or the period."""
        periods = self.microstructure.periodicity.periods
        return np.where(periods > 0, periods, np.ptp(self.microstructure.bounding_box, axis=0))

    @cached_property
    def grain_size(self) -> float:
        """The edge of a cube, as if equal grains filled the bounding box; of a square in a slab's plane."""
        return grain_size(self.own_mesh, self.extent)

    @cached_property
    def cells_across_a_grain(self) -> float:
        """Without the layers."""
        return cells_across_a_grain(self.own_mesh) * self.refinement

    @property
    def cell_size(self) -> float:
        """Away from the layers."""
        mesh = self.own_mesh
        cubes = len(mesh.cells) / CELLS_IN_A_CUBE.get(mesh.cell_type, 1)
        return float((self.extent.prod() / cubes) ** (1 / mesh.dimension)) / self.refinement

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

    def misorientations_deg(self, pairs: Integers, orientations: Floats | None = None) -> Floats:
        angles, turns = np.zeros(len(pairs)), self.orientations if orientations is None else orientations
        for (i, a), (j, b) in product(enumerate(self.materials), repeat=2):
            chosen = (self.grain_materials[pairs] == (i, j)).all(axis=1)
            first, second = turns[pairs[chosen].T]
            angles[chosen] = misorientation_deg(first, second, a.lattice.symmetry, b.lattice.symmetry)
        return angles
