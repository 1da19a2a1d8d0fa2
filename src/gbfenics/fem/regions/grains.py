"""The grains of one phase, and the material points in them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import ufl

from gbfenics.arrays import Floats
from gbfenics.crystal.lattices import BCC, FCC, Lattice
from gbfenics.fem.model import Model
from gbfenics.fem.regions.grain_points import GrainPoints
from gbfenics.fem.regions.points import Points, Values, looked_up
from gbfenics.fem.regions.shapes import Shapes
from gbfenics.fem.regions.strain_modes import StrainModes
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.state import Iterate, State, Stored, first_places
from gbfenics.kernels.symbols import Array, Field, Weights, as_places
from gbfenics.laws.material import Material
from gbfenics.laws.points import Expr, MaterialPoint, literal, to_voigt


class Grains:
    """This rank's cells of one phase, at small strain. Each is in its own crystal axes.

    Attributes:
        cells: Their numbers among those of the subdomain.
        means: A point in each cell, with the cell's means.
        gauss: The Gauss points.
        elastic: Where the elastic energy is summed: `gauss`, or a point in each cell with all its modes.
        nodes: The slip nodes, each with its share of this rank's volume.
    """

    def __init__(self, unknowns: Unknowns, model: Model, index: int, state: State, x: Iterate) -> None:
        subdomain, mesh = unknowns.subdomain, model.microstructure
        self._model, self._unknowns, self._state, self._x = model, unknowns, state, x
        self.cells = np.flatnonzero(model.grain_materials[subdomain.cell_grains] == index)
        self._numbers, self._grains = subdomain.cells[self.cells], subdomain.cell_grains[self.cells]
        self._n_slips = model.materials[index].lattice.n_systems
        self._turns = model.orientations[self._grains]
        corners = mesh.cells[self._numbers]
        positions = subdomain.coordinates(corners)
        self.shapes = shapes = Shapes(mesh.cell_type, (positions - positions[:, :1]) @ self._turns)
        self.corner_nodes = unknowns.slip_nodes_of(corners, self._grains[:, None])
        self._nodes = unknowns.solved_nodes_of(self.cells, self.corner_nodes)
        self._motion_places = as_places(first_places(unknowns.displacement_dofs_of(corners, mesh.cell_type)))
        self._slip_places = as_places(unknowns.solved_dofs[self._nodes, 0])
        self._orientation = looked_up(Array(model.orientations), self._grains)

        volumes, degree = shapes.volumes.sum(axis=1, keepdims=True), unknowns.degree
        means = None if model.is_plain_cell else shapes.means()
        mean_gradients = self._gradients(shapes, degree, is_mean=True)
        mapped = self._gradients(shapes, 1, is_mean=True, is_mapped=True)
        self.means = self._points(volumes, means, mean_gradients, mapped)
        self.gauss = self._gauss_points(
            shapes if shapes.is_simplex else replace(shapes, exactness=2 * degree)
        )
        self._modes = StrainModes(shapes, degree, model.in_layers(self._numbers), model.is_plain_cell)
        self.elastic = self.gauss
        if model.uses_strain_modes:
            self.elastic = replace(
                self.means,
                motions=self._field(self._motion_places, mesh.dimension, self._modes.motions),
                slips=self._field(self._slip_places, self._n_slips, self._modes.slips),
            )
        self.nodes = self._nodal_points(volumes if model.is_plain_cell else shapes.corner_volumes)
        self._kept: dict[tuple[str, GrainPoints], tuple[Stored, tuple[int, ...]]] = {}

    def declare_state(self, number: int, material: Material) -> None:
        """That of the kinematics. At small strain the slips say all."""

    def updates(self, material: Material, values: Values) -> Iterable[tuple[Stored, Points, Expr]]:
        """The value at the end of a step of each of those variables, and where it is found."""
        return ()

    def barrier(self, points: GrainPoints) -> Expr:
        """Zero, or infinite where a cell has turned inside out."""
        return 0

    def pull_back(self, points: GrainPoints) -> Expr:
        """From a direction in the lattice to one in the mesh."""
        return ufl.Identity(3)

    def lattice_turn(self, point: MaterialPoint) -> Expr:
        """Fe − I."""
        return self.means.displacement_gradient - point.plastic_distortion

    def _gradients(
        self, shapes: Shapes, degree: int, *, is_mean: bool = False, is_mapped: bool = False
    ) -> Weights:
        """Beside a stepped boundary, the laws see a slip gradient that is corrected for the steps."""
        plain = partial(shapes.mean_gradients if is_mean else shapes.gradients, degree)

        def mapped(cells: slice) -> Floats:
            turns = self._turns[cells]
            maps = turns.mT @ self._model.gradient_maps_of(self._numbers[cells]) @ turns
            return maps[:, None] @ plain(cells)

        n_points, _, n_nodes = shapes.table(degree).shape
        shape = len(self.cells), 1 if is_mean else n_points, 3, n_nodes
        return Weights(shape, mapped if is_mapped and self._model.gradient_maps is not None else plain)

    def _field(self, places: np.ndarray, width: int, weights: Weights | None) -> Field:
        return Field(places, (width,) if weights is None else (weights.shape[2], width), weights)

    def _points(
        self, volumes: Floats, values: Weights | None, motions: Weights, gradients: Weights
    ) -> GrainPoints:
        return GrainPoints(
            volumes,
            "cell",
            self.cells,
            self._nodes[:, :, None],
            values,
            total=self._x.total,
            orientation=self._orientation,
            slips=self._field(self._slip_places, self._n_slips, values),
            motions=self._field(self._motion_places, self._unknowns.dimension, motions),
            gradients=None if values is None else self._field(self._slip_places, self._n_slips, gradients),
        )

    def _gauss_points(self, shapes: Shapes) -> GrainPoints:
        if self._model.is_plain_cell:
            return self.means
        shapes = self.shapes if shapes.exactness == self.shapes.exactness else shapes
        motions = self._gradients(shapes, self._unknowns.degree)
        slips = self._gradients(shapes, 1, is_mapped=True)
        return replace(self._points(shapes.volumes, shapes.values(), motions, slips), shapes=shapes)

    def _nodal_points(self, shares: Floats) -> GrainPoints:
        nodes, which = np.unique(self._nodes, return_inverse=True)
        volumes = np.bincount(which.ravel(), shares.ravel(), len(nodes)).astype(np.float64)
        return GrainPoints(
            volumes[:, None],
            "node",
            nodes,
            nodes[:, None, None],
            total=self._x.total,
            orientation=None,
            slips=Field(as_places(self._unknowns.solved_dofs[nodes, 0]), (self._n_slips,)),
        )

    @cached_property
    def dissipating(self) -> GrainPoints:
        is_nodal = self._model.dissipation_quadrature == "nodal"
        return self.nodes if is_nodal else self._gauss_points(self.shapes)

    def point(self, points: GrainPoints, material: Material, values: Values) -> MaterialPoint:
        """What a law is given there. Nodes have no strain, no slip gradient and no variables of cells."""
        x, lattice = self._x, material.lattice
        vectors = lattice.directions, lattice.normals, np.cross(lattice.normals, lattice.directions)
        wrap = literal if _has_cubic_systems(lattice) else values.constant
        s, m, lines = (wrap(rows.round(15) + 0.0) for rows in vectors)
        before, after = {}, {}
        for variable in material.variables():
            stored, shape = self._state.variables[variable.name], variable.initial_values(self._n_slips).shape
            if stored.place == "node" or points.place == "cell":
                before[variable.name] = points.variable(stored.place, stored.before, shape)
                after[variable.name] = points.variable(stored.place, stored.after, shape)
        return MaterialPoint(
            ufl.zero(3, 3) if points.motions is None else ufl.sym(points.displacement_gradient),
            points.slip(x.total),
            ufl.zero(self._n_slips, 3) if points.gradients is None else points.gradients.of(x.total).T,
            s,
            m,
            lines,
            *material.elasticity.isotropic_average(),
            values.constant,
            slip_increment=points.slip(x.increment),
            duration=x.duration,
            before=before,
            after=after,
            initial_resistance=self._initial_resistance(points, material, values),
            temperature=x.temperature,
            thermal_strain=None
            if material.thermal_expansion is None
            else x.heating * ufl.diag(values.constant(material.expansion_coefficients)),
            material=material,
        )

    def _initial_resistance(self, points: GrainPoints, material: Material, values: Values) -> Expr:
        if material.flow is None:
            return None
        if len(table := material.grain_resistances) == 1:
            return values.constant(table[0])
        return looked_up(values.array(table), self._unknowns.solved_grains[points.nodes[:, 0, 0]])

    def of_increments(self, points: GrainPoints, point: MaterialPoint, increments: Array) -> MaterialPoint:
        """The point with the changes of its slips and their gradients in place of those."""
        gradient = point.slip_gradient if points.gradients is None else points.gradients.of(increments).T
        return replace(point, slip=points.slip(increments), slip_gradient=gradient)

    def _mode_strain(self, point: MaterialPoint, distortion: Expr, mode: int) -> Expr:
        slip = self.elastic.slip(self._x.total, mode)
        return to_voigt(distortion - replace(point, slip=slip).plastic_distortion)

    def bending_strains(self, point: MaterialPoint, stiffness: Floats, values: Values) -> list[Expr]:
        """In a quadrilateral or hexahedron, an enhanced strain frees each of stress across its n."""
        modes = range(1, self._modes.count)
        strains = [self._mode_strain(point, self.elastic.distortion(self._x.total, k), k) for k in modes]
        if not self._normals:
            return strains
        reliefs = looked_up(values.array(self._modes.reliefs(stiffness)), np.arange(len(self.cells)))
        pairs = enumerate(zip(strains, self._normals, strict=True))
        return [e + to_voigt(ufl.outer(reliefs[k, :, :] * e, n)) for k, (e, n) in pairs]

    @cached_property
    def _normals(self) -> list[Expr]:
        table, cells = self._modes.normals, np.arange(len(self.cells))
        return [looked_up(Array(table[:, k]), cells) for k in range(table.shape[1])]

    def higher_modes(
        self, point: MaterialPoint, stiffness: Floats, values: Values
    ) -> tuple[list[Expr], list[Expr]]:
        """The elastic strains of a cell's bending modes and of its checkerboards of slip; and its twists."""
        points, total, count = self.elastic, self._x.total, self._modes.count
        if not self._model.uses_strain_modes:
            return [], []
        assert points.motions is not None
        bending = self.bending_strains(point, stiffness, values)
        n_rows = 0 if points.slips.weights is None else points.slips.shape[0]
        checkerboards = [self._mode_strain(point, ufl.zero(3, 3), mode) for mode in range(count, n_rows)]
        twists = [points.motions.of(total)[row, :] for row in range(3 * count, points.motions.shape[0])]
        return bending + checkerboards, twists

    def upwind_shares(self, headings: Expr, nodal: Array) -> Expr:
        """h/2 times a nodal field's slope along each heading, which moves its mean to the corners ahead."""
        assert self.means.gradients is not None
        places, spread = as_places(self.corner_nodes * nodal.values.shape[1]), self._corner_spread
        slopes = self._field(places, self._n_slips, self.means.gradients.weights).of(nodal)
        rows = [self.pull_back(self.means) * headings[k, :] for k in range(self._n_slips)]
        lengths = [ufl.sqrt(ufl.dot(q, spread * q) + 1e-60) for q in rows]
        return ufl.as_vector([ufl.dot(q, slopes[:, k]) / lengths[k] for k, q in enumerate(rows)])

    @cached_property
    def _corner_spread(self) -> Expr:
        """n Σ ∇N ⊗ ∇N over a cell's n corners, which is 4/h² along an edge of length h."""
        assert self.means.gradients is not None and self.means.gradients.weights is not None
        weights = self.means.gradients.weights
        slopes = weights.of_cells(slice(None)).reshape(weights.shape)[:, 0]
        return looked_up(Array(slopes.shape[2] * slopes @ slopes.mT), np.arange(len(self.cells)))

    def mean_gradient(self, nodal: Array) -> Expr:
        """Of slips that are given at the slip nodes, in each cell and as the mesh has it: n × 3."""
        places = as_places(self.corner_nodes * nodal.values.shape[1])
        return self._field(places, self._n_slips, self._gradients(self.shapes, 1, is_mean=True)).of(nodal).T


def _has_cubic_systems(lattice: Lattice) -> bool:
    """These never change, so they may be compiled in. Other systems are values like any other."""
    known = np.vstack([np.hstack([cubic.directions, cubic.normals]) for cubic in (FCC, BCC)])
    given = np.hstack([lattice.directions, lattice.normals])
    return bool((np.abs(given[:, None] - known).max(axis=2).min(axis=1) < 1e-14).all())
