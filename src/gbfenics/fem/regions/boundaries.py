"""The grain boundaries, and the points on them."""

from dataclasses import dataclass

import numpy as np
import ufl

from gbfenics.arrays import Floats, Integers
from gbfenics.crystal.lattices import SlipSystems
from gbfenics.errors import located
from gbfenics.fem.model import Model
from gbfenics.fem.regions.finite_strain import rotation_in
from gbfenics.fem.regions.points import Points, Values, looked_up
from gbfenics.fem.regions.shapes import Shapes
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.state import Iterate, State, Stored
from gbfenics.kernels.symbols import Array, Field, Weights, as_places
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.boundary_resistance import resistance_of_pairs
from gbfenics.laws.points import BoundaryPoint, BoundarySide, Expr
from gbfenics.laws.variables import declared_by
from gbfenics.microstructure.faces import FACET_TYPES

# A facet that the smooth boundary sees edge on keeps this much area, so that it has mean values.
LEAST_AREA_SHARE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class FacetPoints(Points):
    """`slips` has those of side A, and then those of side B."""

    slips: Field

    def slip(self, array: Array) -> Expr:
        return self.slips.of(array) if self.values is None else self.slips.of(array)[0, :]


class Boundaries:
    """This rank's grain-boundary facets, whose corners carry the slips of both sides.

    Attributes:
        corner_nodes: The slip nodes, by facet, corner and side.
        normals: For each facet, at the start.
        misorientations_deg: For each pair of grains that meet, on any rank.
        means, gauss: A point on each facet, with its means; and the Gauss points.
        dissipating: The Gauss points, or each corner of each facet.
    """

    def __init__(self, unknowns: Unknowns, model: Model, state: State, x: Iterate) -> None:
        self._subdomain = subdomain = unknowns.subdomain
        self._unknowns, self._model, self._state, self._x = unknowns, model, state, x
        self.corner_nodes = unknowns.slip_nodes_of(
            subdomain.facets[..., None], subdomain.facet_grains[:, None]
        )
        self.normals, shares = subdomain.facet_normals(), np.ones((len(subdomain.facets), 1))
        if model.smooth_normals is not None:
            smooth = np.zeros_like(self.normals)
            smooth[:, : unknowns.dimension] = model.smooth_normals[subdomain.facet_sides]
            shares[:, 0] = np.maximum(np.abs(np.vecdot(smooth, self.normals)), LEAST_AREA_SHARE)
            self.normals = smooth
        self._systems = model.oriented_systems(np.arange(model.microstructure.n_grains))
        kept = ("lattice_turn", "deformation") if model.is_finite and not model.is_plain_cell else ()
        self._present = [state.declare(name, "node", 9) for name in kept]
        self.misorientations_deg = model.misorientations_deg(subdomain.boundaries)

        shapes = Shapes(FACET_TYPES[model.microstructure.cell_type], subdomain.coordinates(subdomain.facets))
        facets, areas = np.arange(len(shares)), shares * shapes.volumes
        self.means = self._points(areas.sum(axis=1, keepdims=True), facets, self.corner_nodes, shapes.means())
        self.gauss = self.dissipating = self._points(areas, facets, self.corner_nodes, shapes.values())
        if model.dissipation_quadrature == "nodal":
            areas = (shares * shapes.corner_areas).reshape(-1, 1)
            corners = self.corner_nodes.reshape(-1, 1, 2)
            self.dissipating = self._points(areas, facets.repeat(subdomain.facets.shape[1]), corners, None)

    def _points(
        self, areas: Floats, facets: Integers, nodes: Integers, values: Weights | None
    ) -> FacetPoints:
        # A plain cell has no slips on its boundaries, and no term there.
        places = 0 * nodes if self._model.is_plain_cell else self._unknowns.solved_dofs[nodes, 0]
        slips = Field(as_places(places), (1,) * (values is not None) + (2 * self._unknowns.n_slips,), values)
        return FacetPoints(areas, "facet", facets, nodes, values, slips=slips)

    def geometry(self) -> tuple[SlipSystems, SlipSystems, Floats]:
        """Of each facet in the accepted state: the systems of its two sides, and its unit normal."""
        a, b = map(self._model.oriented_systems, self._subdomain.facet_grains.T)
        if not self._present:
            return a, b, self.normals
        means = (stored.before.values[self.corner_nodes].mean(axis=1) for stored in self._present)
        turns, F = (np.eye(3) + mean.reshape(-1, 2, 3, 3) for mean in means)
        turns = turns @ (3 * np.eye(3) - turns.mT @ turns) / 2
        a, b = (SlipSystems(*(rows @ turns[:, k].mT for rows in side)) for k, side in enumerate((a, b)))
        normals = np.linalg.solve(F.mean(axis=1).mT, self.normals[:, :, None])[:, :, 0]
        return a, b, normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def _on_both_sides(self, points: FacetPoints, stored: Stored) -> list[Expr]:
        """I + a tensor that the nodes have kept from the start of the step."""
        flat = points.at_nodes(stored.before, (9,))
        sides = ([[flat[9 * k + 3 * i + j] for j in range(3)] for i in range(3)] for k in (0, 1))
        return [ufl.Identity(3) + ufl.as_matrix(side) for side in sides]

    def _area_vector(self, points: FacetPoints) -> Expr:
        """The normal, times the present area over the first."""
        normal = looked_up(Array(self.normals), points.rows)
        if not self._present:
            return normal
        return ufl.cofac(sum(self._on_both_sides(points, self._present[1])) / 2) * normal

    def stretch(self, points: FacetPoints) -> Expr:
        return ufl.sqrt(ufl.dot(area := self._area_vector(points), area)) if self._present else 1

    def resistances(self, law: BoundaryLaw) -> Floats:
        """For each pair of grains that meet."""
        pairs = self._model.microstructure.grain_ids[self._subdomain.boundaries]
        with located("grain_boundary."):
            return resistance_of_pairs(law.resistance, pairs, self.misorientations_deg)

    def resistance(self, points: FacetPoints, law: BoundaryLaw, values: Values) -> Expr:
        array = values.array(self.resistances(law), "boundary resistance")
        return looked_up(array, self._subdomain.facet_tags[points.rows])

    def point(self, points: FacetPoints, law: BoundaryLaw, values: Values, slips: Expr) -> BoundaryPoint:
        """What a law is given there, with `slips` as the slips of the two sides."""
        n_slips, facets, increments = self._unknowns.n_slips, points.rows, points.slip(self._x.increment)

        def side(number: int) -> BoundarySide:
            own = range(number * n_slips, (number + 1) * n_slips)
            slip, increment = (ufl.as_vector([both[k] for k in own]) for both in (slips, increments))
            grains = self._subdomain.facet_grains[facets, number]
            vectors = [looked_up(Array(table), grains) for table in self._systems]
            if self._present:
                turn = rotation_in(self._on_both_sides(points, self._present[0])[number], 1)
                vectors = [rows * turn.T for rows in vectors]
            return BoundarySide(slip, *vectors, slip_increment=increment)

        tables = {name: looked_up(values.array(table), facets) for name, table in self._tables(law).items()}
        before, after = {}, {}
        for variable in declared_by([law]):
            stored = self._state.variables[variable.name]
            seen = points.by_row(variable.initial_values(n_slips).shape)
            before[variable.name], after[variable.name] = seen.of(stored.before), seen.of(stored.after)
        normal = self._area_vector(points) / self.stretch(points)
        angle = looked_up(Array(self.misorientations_deg), self._subdomain.facet_tags[facets])
        state: dict[str, Expr] = {"duration": self._x.duration, "before": before, "after": after}
        return BoundaryPoint(side(0), side(1), normal, angle, values.constant, tables, **state)

    def _tables(self, law: BoundaryLaw) -> dict[str, Floats]:
        if len(self.normals):
            return law.tabulate(*self.geometry())
        # A rank without facets still needs the shapes, and a law need not cope with empty arrays.
        one = self._model.oriented_systems(np.zeros(1, dtype=np.int64))
        return {name: np.asarray(table)[:0] for name, table in law.tabulate(one, one, np.eye(3)[:1]).items()}
