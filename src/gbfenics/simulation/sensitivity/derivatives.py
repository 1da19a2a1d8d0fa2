"""How a converged step changes with the laws' parameters and with the state before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.equations import Equations
from gbfenics.fem.stages import Linearised
from gbfenics.kernels.symbols import Array
from gbfenics.laws.parameters import Parameter
from gbfenics.parallel import together
from gbfenics.simulation.recording.weighted import Weighted
from gbfenics.simulation.sensitivity.parameter_derivatives import rates_of


@dataclass(frozen=True)
class Change:
    """The derivatives of the state with respect to one parameter, as local arrays."""

    totals: Floats
    rates: Floats
    variables: dict[str, Floats]
    reactions: Floats


def _state_arrays(potential: Potential) -> list[Array]:
    before = [stored.before for stored in potential.state.variables.values()]
    return [potential.x.total, potential.x.increment, *before]


class Tangents:
    """Carries changes forwards through the stages of a step. Every method is collective."""

    def __init__(self, potential: Potential, parameters: Sequence[Parameter]) -> None:
        self._potential, self._parameters, comm = potential, parameters, potential.comm
        with together(comm):
            self._rates = [rates_of(parameter, potential.body) for parameter in parameters]
        self._equations = [rates.equations or potential.equations for rates in self._rates]
        self._varied: dict[Equations, set[int]] = {equations: set() for equations in self._equations}
        for rates, equations in zip(self._rates, self._equations, strict=True):
            changes = np.array(
                [rate.any() or bool(potential.model.tabulated) for rate in rates.values.values()],
                dtype=np.int32,
            )
            comm.Allreduce(MPI.IN_PLACE, changes, op=MPI.MAX)
            self._varied[equations].update(np.flatnonzero(changes).tolist())
        with together(comm):
            self._chains = {equations: self._linearised(equations) for equations in self._varied}
        size, n_reactions = len(potential.state.totals), len(potential.reactions)
        self.changes = [
            Change(np.zeros(size), np.zeros(size), rates.initial, np.zeros(n_reactions))
            for rates in self._rates
        ]

    def follow_temperature(self) -> None:
        """The values of tables, and their rates, are those at the present temperature."""
        for number, parameter in enumerate(self._parameters if self._potential.model.tabulated else ()):
            with together(self._potential.comm):
                self._rates[number] = rates = rates_of(parameter, self._potential.body)
                if rates.equations is not None:
                    self._equations[number].take_values(rates.equations)

    def _linearised(self, equations: Equations) -> tuple[Linearised, Linearised]:
        """Of a step, and of the means in its final state."""
        varied = [
            *_state_arrays(self._potential),
            *(equations.values.arrays[k] for k in sorted(self._varied[equations])),
        ]
        after = [stored.after for stored in self._potential.state.variables.values()]
        return (
            Linearised([*equations.updates, equations.residual], {array: array.change for array in varied}),
            Linearised([equations.means], {array: array.change for array in (*varied, *after)}),
        )

    def _seed(self, number: int, increment: Floats | float) -> tuple[Linearised, Linearised]:
        x, change, equations = self._potential.x, self.changes[number], self._equations[number]
        x.total.change.values[:], x.increment.change.values[:] = change.totals + increment, increment
        for name, stored in self._potential.state.variables.items():
            stored.before.change.values[:] = stored.after.change.values[:] = change.variables[name]
        for k in self._varied[equations]:
            equations.values.arrays[k].change.values[:] = self._rates[number].values[k]
        return self._chains[equations]

    def residual(self, number: int, increment: Floats | float = 0.0) -> Floats:
        """Its owned change, if the increments change by this local array."""
        force = self._potential.x.force
        self._seed(number, increment)[0]()
        force.values[:] = force.change.values
        return self._potential.collected().copy()

    def energy(self, number: int) -> float:
        """Twice the energy that the change of the totals would store, as a scale for tolerances."""
        x, totals = self._potential.x, self.changes[number].totals
        x.direction.values[:], x.force.values[:] = totals, 0
        for integral in self._potential.integrals:
            if integral.terms[0].kind == "stored" and integral.terms[0].norms is None:
                integral.product()
        return abs(self._potential.comm.allreduce(float(x.force.values @ totals)))

    def accept(self, number: int, owned_increment: Floats, prescribed: Floats) -> None:
        """`prescribed` is a local array with the change of the fixed increments."""
        potential, change = self._potential, self.changes[number]
        increment = potential.spread(owned_increment) + prescribed
        change.reactions[:] = self.residual(number, increment)[: len(change.reactions)]
        change.totals[:] += increment
        change.rates[:] = increment / potential.step.duration
        for name, stored in potential.state.variables.items():
            change.variables[name][:] = stored.after.change.values

    def cell_means(self, number: int) -> Floats:
        """In the accepted state: of the integrals of stress and of strain over each of this rank's cells."""
        self._seed(number, 0.0)[1]()
        return self._potential.body.cell_means.change.values


class Adjoint:
    """Carries the multipliers of one result backwards, to the resistance of each boundary.

    They stand in the `change` of each array, as this rank's share. Every method is collective.
    """

    def __init__(self, potential: Potential) -> None:
        self._potential, equations, x = potential, potential.equations, potential.x
        self._resistances = equations.values.named.get("boundary resistance")
        self._inputs = [*_state_arrays(potential), *filter(None, [self._resistances])]
        changes = {array: array.change for array in self._inputs}
        after = {stage.output: stage.output.change for stage in equations.updates}
        with together(potential.comm):
            self._means = Linearised([equations.means], changes | after, is_transposed=True)
            self._step = Linearised([*equations.updates, equations.residual], changes, is_transposed=True)
            self._coupling = Linearised(
                potential.coupled,
                {},
                direct=x.along(x.force),
                is_transposed=True,
                moving=potential.body.moving,
            )
        self._totals = np.zeros(len(potential.state.totals))
        self._reactions: Floats | float = 0.0
        self._variables: dict[str, Floats] = {}
        self.resistances = np.zeros(len(potential.subdomain.boundaries))

    def begin(self, result: Weighted) -> None:
        """In the final state."""
        potential, x = self._potential, self._potential.x
        self._clear()
        potential.body.cell_means.change.values[:] = result.cell_means
        self._means()
        self._totals[:], self.resistances[:] = x.total.change.values + result.totals, 0
        for name, stored in potential.state.variables.items():
            self._variables[name] = stored.before.change.values + stored.after.change.values
        self._weigh_reactions(result)

    def add(self, result: Weighted) -> None:
        """What the result owes to the totals and reactions of the step that is next to be taken back."""
        self._totals += result.totals
        self._weigh_reactions(result)

    def _weigh_reactions(self, result: Weighted) -> None:
        x = self._potential.x
        x.direction.values[:] = 0
        if result.reactions is not None:
            x.direction.values[: len(result.reactions)] = result.reactions
        x.vectors["direction"].scatter_forward()
        self._reactions = x.direction.values.copy()

    def _clear(self) -> None:
        for array in (*self._inputs, *(stored.after for stored in self._potential.state.variables.values())):
            array.change.values[:] = 0

    def _pull_back(self, multiplier: Floats | float) -> None:
        self._clear()
        x = self._potential.x
        x.force.change.values[:], x.total.change.values[:] = multiplier + self._reactions, self._totals
        for name, stored in self._potential.state.variables.items():
            stored.after.change.values[:] = self._variables[name]
        self._step()

    def force(self) -> Floats:
        """The derivative of the result with respect to the step's owned increments."""
        x = self._potential.x
        self._coupling.prepare()
        self._pull_back(0.0)
        x.force.values[:] = x.total.change.values + x.increment.change.values
        return self._potential.collected().copy()

    def apply_transposed_tangent(self, direction: Floats, out: Floats) -> None:
        def couple() -> None:
            self._potential.x.force.change.values[:] = self._potential.x.direction.values
            self._coupling()

        self._potential.apply_tangent(direction, out, couple)

    def step_back(self, owned_multiplier: Floats) -> Floats:
        """With the solution of the transposed tangent for `force`. Returns what is left of that force."""
        x = self._potential.x
        self._pull_back(-self._potential.spread(owned_multiplier))
        self._totals[:], self._reactions = self._potential.x.total.change.values, 0.0
        self._potential.unknowns.fold(self._totals)  # The step before may have other frames.
        for name, stored in self._potential.state.variables.items():
            self._variables[name][:] = stored.before.change.values
        if self._resistances is not None:
            self.resistances += self._potential.comm.allreduce(self._resistances.change.values)
        x.force.values[:] = x.total.change.values + x.increment.change.values
        return self._potential.collected().copy()
