"""The fields that are measured only on request. Each comes from the laws' own UFL."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
import ufl

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.regions.finite_strain import DeformedPoint
from gbfenics.fem.regions.grain_points import GrainPoints
from gbfenics.fem.regions.grains import Grains
from gbfenics.fem.regions.points import Values
from gbfenics.fem.stages import Part, Stage
from gbfenics.fem.terms.integral import Integral
from gbfenics.kernels.compiler import build_ordered
from gbfenics.kernels.symbols import Array
from gbfenics.laws.material import NO_LATTICE, Material
from gbfenics.laws.points import Expr
from gbfenics.parallel import together
from gbfenics.simulation.recording.chosen_fields import variable_names
from gbfenics.simulation.recording.measures import COLUMNS, ROWS, logarithmic


class FurtherFields:
    """Every method is collective. With nothing chosen it compiles nothing and does nothing.

    Attributes:
        sums: What adds up from step to step in each of this rank's cells, for a checkpoint to keep.
    """

    def __init__(self, potential: Potential, chosen: Collection[str]) -> None:
        self._potential, unknowns, model = potential, potential.unknowns, potential.model
        # A variable of the user's keeps its name.
        self._chosen = set(chosen) - (set(variable_names(model)) - {"resistance"})
        n_cells, n_slips = len(potential.subdomain.cells), unknowns.n_slips
        shapes = {
            "elastic_strain": (n_cells, 9),
            "plastic_strain": (n_cells, 9),
            "resolved_shear_stress": (n_cells, n_slips),
            "resistance": (len(unknowns.solved_slips), n_slips),
        }
        self._arrays = {
            name: Array(np.zeros(shape)) for name, shape in shapes.items() if name in self._chosen
        }
        self.sums = {"dissipated": np.zeros(n_cells)} if "dissipation" in self._chosen else {}
        self._values, self._temperature = Values(), model.temperature_at(0)
        with together(potential.comm):
            self._fills = [stage.compiled() for stage in self._stages(self._values)]
        build_ordered(potential.comm)

    def _stages(self, values: Values) -> list[Stage]:
        materials, stages = self._potential.model.laws.at(self._temperature).materials, []
        for name, array in self._arrays.items():
            phases = zip(self._potential.body.phases, materials, strict=True)
            stages.append(
                Stage(array, [part for V, m in phases for part in PARTS[name](V, m, values, self._potential)])
            )
        return stages

    def follow(self) -> None:
        """Adds what a converged step dissipates, just before it is accepted."""
        if self.sums:
            self._potential.x.is_anchored.array.values[:] = 0
            self.sums["dissipated"] += self._in_cells(Integral.work, "dissipated")

    def _in_cells(self, tabulate: Callable[[Integral], Floats], kind: str) -> Floats:
        """The terms of a kind in the grains. A node's part goes to the cells around it, by volume."""
        potential = self._potential
        in_cells, at_nodes = (
            np.zeros(len(potential.subdomain.cells)),
            np.zeros(len(potential.unknowns.solved_slips)),
        )
        for integral in potential.integrals:
            points, of_kind = integral.points, [term.kind == kind for term in integral.terms]
            if isinstance(points, GrainPoints) and any(of_kind):
                values = tabulate(integral)[:, of_kind].sum(axis=1)
                if points.place == "node":
                    at_nodes[points.rows] += values / points.volumes[:, 0]
                else:
                    in_cells[points.rows] += values
        for V in potential.body.phases:
            shares = V.means.volumes if potential.model.is_plain_cell else V.shapes.corner_volumes
            in_cells[V.cells] += (shares * at_nodes[V.means.nodes[:, :, 0]]).sum(axis=1)
        return in_cells

    def measure(
        self, volumes: Floats, turned: Callable[[], Floats]
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Means over the cells, and values at the solved nodes. `turned` gives each cell's orientation."""
        self._follow_temperature()
        for fill in self._fills:
            fill()
        found, at_nodes = {name: array.values.copy() for name, array in self._arrays.items()}, {}
        if "resistance" in found:
            self._potential.state.add_up("node", shares := found.pop("resistance"))
            at_nodes["resistance"] = shares / self._potential.body.node_volumes.values
        if "stored_energy" in self._chosen:
            found["stored_energy"] = self._in_cells(Integral.evaluate, "stored")
        if self.sums:
            found["dissipation"] = self.sums["dissipated"]
        found = {name: (values.T / volumes).T for name, values in found.items()}
        if "elastic_strain" in found:
            turns = turned()
            found["elastic_strain"] = (turns @ found["elastic_strain"].reshape(-1, 3, 3) @ turns.mT)[
                :, ROWS, COLUMNS
            ]
        if "plastic_strain" in found:
            tensors = found["plastic_strain"].reshape(-1, 3, 3)
            found["plastic_strain"] = (
                -logarithmic(tensors) if self._potential.model.is_finite else tensors[:, ROWS, COLUMNS]
            )
        return found, at_nodes

    def _follow_temperature(self) -> None:
        model = self._potential.model
        before, self._temperature = self._temperature, model.temperature_at(self._potential.state.time)
        if model.tabulated and before != self._temperature:
            self._stages(values := Values())
            self._values.take(values)


def _tensor(points: GrainPoints, tensor: Expr) -> Part:
    return points, lambda array: ufl.inner(tensor, points.by_row((3, 3)).of(array))


def _elastic_strain(V: Grains, material: Material, values: Values, _: Potential) -> Iterator[Part]:
    """In crystal axes."""
    yield _tensor(V.elastic, V.point(V.elastic, material, values).elastic_strain)


def _plastic_strain(V: Grains, material: Material, values: Values, _: Potential) -> Iterator[Part]:
    """Or at finite strain Fp⁻¹ − I, whose logarithmic strain is minus that of Fpᵀ."""
    point = V.point(V.means, material, values)
    tensor = point.plastic_inverse if isinstance(point, DeformedPoint) else ufl.sym(point.plastic_distortion)
    yield _tensor(V.means, V.means.in_sample_axes(tensor))


def _resolved_shear_stress(
    V: Grains, material: Material, values: Values, potential: Potential
) -> Iterator[Part]:
    """−∂Ψᵉ/∂γ, which is s·σ m, or at finite strain the same of Mandel's stress."""
    points, x, count = V.elastic, potential.x, material.lattice.n_systems
    energy = material.elasticity.energy(V.point(points, material, values))

    def work(array: Array) -> Expr:
        change = points.by_row((count,), array.values.shape[1]).of(array)
        if points.slips.weights is not None:
            change = ufl.outer(ufl.as_vector([1] + [0] * (points.slips.shape[0] - 1)), change)
        return -ufl.derivative(energy, [points.slips.of(x.total), points.slips.of(x.increment)], [change] * 2)

    if material.lattice is not NO_LATTICE:
        yield points, work


def _resistance(V: Grains, material: Material, values: Values, _: Potential) -> Iterator[Part]:
    """Where a law keeps it as a variable, it is known already."""
    if material.flow is not None and (material.hardening is None or material.slip_hardening is not None):
        point = V.point(V.nodes, material, values)
        S = point.initial_resistance if material.hardening is None else material.hardening.resistance(point)
        yield V.nodes, lambda array: ufl.inner(S, V.nodes.at_nodes(array, S.ufl_shape))


PARTS = {
    "elastic_strain": _elastic_strain,
    "plastic_strain": _plastic_strain,
    "resolved_shear_stress": _resolved_shear_stress,
    "resistance": _resistance,
}
