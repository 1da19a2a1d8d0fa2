"""A step for one set of laws, in UFL: the updates of the variables, the residual, and each cell's means."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from graphlib import TopologicalSorter

import numpy as np
import ufl

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.fem import potential as page
from gbfenics.fem.regions.body import Body
from gbfenics.fem.regions.grain_points import GrainPoints
from gbfenics.fem.regions.grains import Grains
from gbfenics.fem.regions.points import Points, Values
from gbfenics.fem.stages import Part, Stage
from gbfenics.fem.state import Stored
from gbfenics.kernels.symbols import Array, arrays_in, symbols_in, variation
from gbfenics.laws.material import Material
from gbfenics.laws.parameters import Laws
from gbfenics.laws.points import Expr
from gbfenics.laws.variables import Upwinded, Variable, declared_by
from gbfenics.tensors import TENSOR_COMPONENTS


class Equations:
    """Nothing is compiled here, so they are cheap to state again for other laws.

    Attributes:
        updates: They fill each variable's `after`, in an order that works.
        implicit: Those of them that J depends on. It takes their values as given.
        residual: The gradient of J.
        means: The integrals of stress and of strain over each cell.
    """

    def __init__(self, body: Body, laws: Laws, values: Values | None = None) -> None:
        laws = laws.at(float(body.x.temperature.array.values[0]))
        self._body, self._laws, self.values = body, laws, values or Values()
        self.terms = list(page.potential(body, laws, self.values))
        gradients = [(term.points, partial(self._varied, term.density)) for term in self.terms]
        self.residual = Stage(body.x.force, gradients)
        self.means = Stage(body.cell_means, [*self._stresses(), *map(self._strains, body.phases)])

        parts: dict[Stored, list[Part]] = defaultdict(list)
        for stored, part in self._update_parts():
            parts[stored].append(part)
        stages = {
            stored.after: Stage(stored.after, parts[stored], partial(self._complete, stored.place))
            for stored in body.state.variables.values()
        }
        needs = {after: [a for a in stages if a in stage.inputs] for after, stage in stages.items()}
        self.updates = [stages[after] for after in TopologicalSorter(needs).static_order()]
        self.implicit: list[Stage] = []
        for stage in reversed(self.updates):
            if any(stage.output in later.inputs for later in (*self.implicit, self.residual)):
                self.implicit.insert(0, stage)

    @property
    def signatures(self) -> list[list[str]]:
        """The same for laws that differ only in the values that they wrap."""
        return [stage.signatures for stage in (*self.updates, self.residual)]

    def take_values(self, other: "Equations") -> None:
        if other.signatures != self.signatures:
            raise InputError(
                "material: your law writes a table's value into its density; wrap it in `constant(…)`"
            )
        self.values.take(other.values)

    def _varied(self, density: Expr, test: Array) -> Expr:
        return variation(density, self._body.x.along(test))

    def _stresses(self) -> Iterator[Part]:
        """Whatever term depends on a cell's mean strain has a part in its stress."""
        for term in self.terms:
            if isinstance(points := term.points, GrainPoints) and _reads(term.density, points.motions):
                H = points.displacement_gradient
                P, F = ufl.diff(term.density, H), ufl.Identity(3) + H
                if self._body.model.is_finite:
                    yield _cell_means(points, {0: ufl.sym(P * F.T), 12: P})
                else:
                    yield _cell_means(points, {0: ufl.sym(P)})

    def _strains(self, V: Grains) -> Part:
        H = V.means.displacement_gradient
        if not self._body.model.is_finite:
            return _cell_means(V.means, {6: ufl.sym(H)})
        spin = V.means.in_sample_axes(ufl.skew(H))
        swelling = ufl.det(ufl.Identity(3) + H) - 1
        return _cell_means(V.means, {6: ufl.sym(H)}, [spin[0, 1], spin[1, 2], spin[0, 2], swelling])

    def _update_parts(self) -> Iterator[tuple[Stored, Part]]:
        body, law = self._body, self._laws.boundary_law
        for V, material in zip(body.phases, self._laws.materials, strict=True):
            for variable in material.variables():
                yield body.state.variables[variable.name], self._in_grains(V, material, variable)
            for stored, points, new in V.updates(material, self.values):
                if stored.place == "node":
                    yield stored, _averaging(points, new)
                else:
                    yield stored, _assigning(points, new, points.kept(new.ufl_shape, is_at_points=True).of)
        if (A := body.boundaries) is not None:
            for variable in declared_by([law]):
                new = variable.update(A.point(A.means, law, self.values, A.means.slip(body.x.total)))
                test = A.means.by_row(new.ufl_shape).of
                yield body.state.variables[variable.name], _assigning(A.means, new, test)

    def _in_grains(self, V: Grains, material: Material, variable: Variable) -> Part:
        """A variable at the nodes is updated there, unless it needs what only cells have."""
        points = V.means
        new = variable.update(V.point(points, material, self.values))
        on_cells = [s for s in self._body.state.variables.values() if s.place == "cell"]
        reads_cells = any(arrays_in(new) & {stored.before, stored.after} for stored in on_cells)
        needs_cells = reads_cells or _reads(new, points.motions, points.gradients)
        if variable.place == "node" and not needs_cells:
            points = V.nodes
            new = variable.update(V.point(points, material, self.values))
        test = partial(points.variable, variable.place, shape=new.ufl_shape)
        if isinstance(variable, Upwinded):
            headings = variable.heading(V.point(points, material, self.values))
            return points, lambda array: ufl.inner(new, test(array) + V.upwind_shares(headings, array))
        if variable.place == "node":
            return _averaging(points, new)
        return _assigning(points, new, test)

    def _complete(self, place: str, shares: Floats) -> None:
        if place == "node":
            self._body.state.add_up(place, shares)
            shares /= self._body.node_volumes.values

    def initial_state(self) -> dict[str, Floats]:
        body, unknowns = self._body, self._body.unknowns
        state = {name: np.zeros(stored.before.values.shape) for name, stored in body.state.variables.items()}
        grains = {"node": unknowns.solved_grains, "cell": unknowns.subdomain.cell_grains}
        for index, material in enumerate(self._laws.materials):
            for variable in material.variables():
                initial = variable.initial_values(material.lattice.n_systems)
                in_phase = body.model.grain_materials[grains[variable.place]] == index
                state[variable.name][in_phase, : initial.size] = initial
        for variable in declared_by([self._laws.boundary_law]) if body.boundaries else ():
            state[variable.name][:] = variable.initial_values(unknowns.n_slips)
        return state


def _reads(expression: Expr, *fields: object) -> bool:
    return any(symbol.field in fields for symbol in symbols_in(expression))


def _averaging(points: Points, value: Expr) -> Part:
    return points, lambda array: ufl.inner(value, points.at_nodes(array, value.ufl_shape))


def _assigning(points: Points, value: Expr, test: Callable[[Array], Expr]) -> Part:
    return points, lambda array: ufl.inner(value, test(array)) / points.volume


def _cell_means(points: GrainPoints, tensors: dict[int, Expr], last: Sequence[Expr] = ()) -> Part:
    """Six columns in sample axes for each tensor, from the given one on; and then the last columns."""
    turned = {first: points.in_sample_axes(tensor) for first, tensor in tensors.items()}
    pairs = TENSOR_COMPONENTS.values()
    columns = {k: T[ij] for first, T in turned.items() for k, ij in enumerate(pairs, first)}
    columns |= dict(enumerate(last, 18))
    return points, lambda array: sum(
        value * points.by_row(array.values.shape[1:]).of(array)[k] for k, value in columns.items()
    )
