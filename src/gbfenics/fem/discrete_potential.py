"""J as a function of one distributed vector: the increments of the unknowns in a step."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from dolfinx import la
from mpi4py import MPI

from gbfenics.arrays import Floats
from gbfenics.fem.equations import Equations
from gbfenics.fem.model import Model
from gbfenics.fem.regions.body import Body
from gbfenics.fem.regions.faces import Loads
from gbfenics.fem.reports import Reports
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.fem.spaces.plain_cell import PlainCellUnknowns
from gbfenics.fem.spaces.subdomain import Subdomain
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.stages import Linearised, Stage
from gbfenics.fem.state import Step
from gbfenics.fem.terms.grouping import integrals_of, plain_forms
from gbfenics.fem.terms.integral import Integral
from gbfenics.fem.terms.term import Term
from gbfenics.kernels.compiler import build_ordered
from gbfenics.kernels.symbols import arrays_in
from gbfenics.laws.probing import softens
from gbfenics.parallel import together

AT_REST = Step(end=0.0, duration=1.0, smoothing=1e-30)


def unknowns_of(model: Model, comm: MPI.Comm) -> Unknowns:
    """Collective."""
    given = Subdomain(model.microstructure, comm), model.displacement_degree, model.n_slips
    if not model.microstructure.periodicity:
        return Unknowns(*given)
    return (PlainCellUnknowns if model.is_plain_cell else PeriodicUnknowns)(*given, is_finite=model.is_finite)


class Potential:
    """Every method is collective. Arrays hold the owned entries; the fixed ones get no gradient.

    Attributes:
        is_symmetric: False if J reads a variable at the end of the step. `gradient` updates those, `value`
            holds them, and the tangent has their change too.
        reactions: The last gradient at the displacements, the fixed ones included.
    """

    def __init__(self, model: Model, unknowns: Unknowns, loading: Loads) -> None:
        self.model, self.unknowns, self.loading = model, unknowns, loading
        self.subdomain, self.comm = unknowns.subdomain, unknowns.subdomain.comm
        self.body = body = Body(model, unknowns, loading)
        self.state, self.x = body.state, body.x
        with together(self.comm):
            if model.tabulated or model.has_turning_tables:
                Equations(body, model.laws)  # It makes the symbols that later ones share, so all sort alike.
            self.equations = equations = Equations(body, model.laws)
            self.integrals = integrals_of(body, equations.terms)
            self._updates = {stage: stage.compiled() for stage in equations.updates}
            self.coupled = [*equations.implicit, self._of_variables()] if equations.implicit else []
            direction = self.x.along(self.x.direction)
            self._coupling = Linearised(self.coupled, {}, direct=direction, moving=body.moving)
            self.reports = Reports(body, equations)
        build_ordered(self.comm)
        with together(self.comm):
            self._plain_forms = plain_forms(body, self.integrals)
        self.is_symmetric = not equations.implicit
        is_steady = self.is_symmetric and not model.tabulated
        self.is_quadratic = is_steady and all(integral.is_quadratic for integral in self.integrals)
        self.is_convex = not (model.is_finite or any(m.latent_excess or softens(m) for m in model.materials))
        self.n_owned, self.fixed = unknowns.n_owned, loading.fixed[: unknowns.n_owned]
        self._fixed_places = np.flatnonzero(self.fixed)
        self._prescribed = np.zeros(len(self._fixed_places))
        self.reactions = np.zeros(unknowns.n_owned_displacements)
        self.step = AT_REST
        self._evaluated: tuple[Floats, Floats] | None = None
        self._stored_energy, self._linearised_duration = 0.0, 0.0
        self.begin()

    def _of_variables(self) -> Stage:
        """The part of the residual that reads the implicit variables."""
        implicit, residual = {stage.output for stage in self.equations.implicit}, self.equations.residual
        parts = [part for part in residual.parts if arrays_in(part[1](residual.output)) & implicit]
        return Stage(residual.output, parts)

    def begin(self) -> None:
        """The state at time 0. A variable that nothing remembers gets what its update gives there."""
        self.set_step(AT_REST)
        self.state.totals[:] = 0
        for name, values in self.equations.initial_state().items():
            self.state.variables[name].before.values[:] = values
        self.rest()
        self.update_variables()
        remembered = {array for stage in (*self._updates, self.equations.residual) for array in stage.inputs}
        for stored in self.state.variables.values():
            if stored.before not in remembered:
                stored.before.values[:] = stored.after.values
        self.rest()

    def rest(self) -> None:
        """Stands at the state, with no step under way."""
        self.x.total.values[:], self.x.increment.values[:], self._evaluated = self.state.totals, 0, None
        for stored in self.state.variables.values():
            stored.after.values[:] = stored.before.values

    def enter_stage(self, time: float) -> bool:
        """That of the load at this time. True if it fixes other unknowns, which outdates a preconditioner."""
        if has_changed := self.loading.enter(time):
            self._fixed_places, self._linearised_duration = np.flatnonzero(self.fixed), 0.0
            self._prescribed = np.zeros(len(self._fixed_places))
        return has_changed

    def set_step(self, step: Step) -> None:
        self.step, x = step, self.x
        x.duration.array.values[:], x.smoothing.array.values[:] = step.duration, step.smoothing
        self.body.faces.move_to(step.end)
        self.loading.turn_frames(step.end)
        temperature, model = self.model.temperature_at(step.end), self.model
        has_changed = temperature != x.temperature.array.values[0]
        x.temperature.array.values[:] = temperature
        x.heating.array.values[:] = temperature - model.temperature_at(0)
        if (model.tabulated and has_changed) or model.has_turning_tables:
            with together(self.comm):
                self.equations.take_values(Equations(self.body, model.laws))

    def start_step(self, step: Step, guess: Floats, strain: float = 1.0) -> None:
        """Writes the prescribed increments into `guess`. The size of the step's `strain` guides Newton."""
        self.set_step(step)
        self.x.is_anchored.array.values[:] = 1
        for integral in self.integrals:
            integral.start_solve(strain)
        self._prescribed = (self.loading.prescribed(step.end) - self.state.totals)[self._fixed_places]
        guess[self._fixed_places], self._evaluated = self._prescribed, None
        self.move_to(guess)
        self.x.anchor.values[:] = self.x.increment.values

    def force_of_grips(self, out: Floats) -> None:
        """Stands at the start of the step, and gives the gradient with its grips moved, to first order."""
        prescribed, self._prescribed, self._evaluated = self._prescribed, 0 * self._prescribed, None
        self.move_to(np.zeros(self.n_owned))
        self.gradient(out)
        self.linearise()
        self._prescribed, self._evaluated = prescribed, None
        self.x.direction.values[:], self.x.force.values[:] = 0, 0
        self.x.direction.values[self._fixed_places] = prescribed
        self.x.vectors["direction"].scatter_forward()
        for integral in self.integrals:
            integral.product()
        out += self.collected() * ~self.fixed

    def move_to(self, increment: Floats) -> None:
        x = self.x
        has_moved = np.array(not np.array_equal(increment, x.increment.values[: self.n_owned]))
        self.comm.Allreduce(MPI.IN_PLACE, has_moved, op=MPI.LOR)
        if has_moved or self._evaluated is None:
            x.increment.values[: self.n_owned], self._evaluated = increment, None
            x.increment.values[self._fixed_places] = self._prescribed
            x.vectors["increment"].scatter_forward()
            np.add(self.state.totals, x.increment.values, out=x.total.values)
            self.unknowns.place(x.total.values)

    def _evaluate(self) -> tuple[Floats, Floats]:
        """J, the sum of its terms' sizes and the stored energy; and the gradient. One pass gives all."""
        if self._evaluated is None:
            self.x.force.values[:], sums = 0, np.zeros(3)
            for term, values in self._by_term(Integral.evaluate):
                value = values.sum()
                sums += value, abs(value), value * (term.kind == "stored")
            for form in self._plain_forms:
                form.add_gradient()
            self.comm.Allreduce(MPI.IN_PLACE, sums)
            self._evaluated = sums, self.collected().copy()
        return self._evaluated

    def _by_term(
        self, tabulate: Callable[[Integral], Floats], kind: str = ""
    ) -> Iterator[tuple[Term, Floats]]:
        for integral in self.integrals:
            if any(kind in term.kind for term in integral.terms):
                columns = zip(integral.terms, tabulate(integral).T, strict=True)
                yield from ((term, values) for term, values in columns if kind in term.kind)

    def value(self) -> tuple[float, float]:
        """J, and the size of the numbers whose sum it is."""
        value, size, _ = self._evaluate()[0].tolist()
        return value, size

    @property
    def energy_scale(self) -> float:
        """The largest stored energy so far, that at the last `gradient` included."""
        return max(self.state.peak_energy, self._stored_energy)

    def gradient(self, out: Floats) -> None:
        for stage in self.equations.implicit:
            self._updates[stage]()
            self._evaluated = None
        sums, out[:] = self._evaluate()
        self._stored_energy, self.reactions[:] = float(sums[2]), out[: len(self.reactions)]
        out[self._fixed_places] = 0

    def linearise(self, *, at_solution: bool = False) -> bool:
        """Fixes the tangent at the present state, and says whether it has changed."""
        if self.is_quadratic and abs(self._linearised_duration / self.step.duration - 1) < 1e-12:
            return False
        self._linearised_duration = self.step.duration
        with together(self.comm):
            for integral in self.integrals:
                if at_solution:
                    integral.start_solve(1.0)
                integral.linearise()
            self._coupling.prepare()
        return True

    def make_tangent_exact(self) -> None:
        """After `linearise` at a solution, this adds what may be indefinite."""
        self.x.is_anchored.array.values[:] = 0
        with together(self.comm):
            for integral in self.integrals:
                integral.linearise(exact=True)

    def apply_tangent(self, direction: Floats, out: Floats, couple: Callable[[], None] | None = None) -> None:
        """`couple` adds the change through the implicit variables in place of the usual one."""
        self.spread(direction)
        self.x.force.values[:] = 0
        for integral in self.integrals:
            integral.product()
        if not self.is_symmetric:
            (couple or self._couple)()
        out[:] = self.collected()
        out[self._fixed_places] = direction[self._fixed_places]

    def _couple(self) -> None:
        self._coupling()
        self.x.force.values[:] += self.x.force.change.values

    def spread(self, owned: Floats) -> Floats:
        """Makes it `x.direction`, with zeros where the unknowns are fixed."""
        self.x.direction.values[: self.n_owned] = owned
        self.x.direction.values[self._fixed_places] = 0
        self.x.vectors["direction"].scatter_forward()
        return self.x.direction.values

    def collected(self) -> Floats:
        """The owned part of `x.force`, with the shares of all ranks added up."""
        self.x.vectors["force"].scatter_reverse(la.InsertMode.add)
        return self.x.force.values[: self.n_owned]

    def totals(self, tabulate: Callable[[Integral], Floats], kind: str) -> tuple[dict[str, float], Floats]:
        """Over the terms of a kind: the sums by name, and the sum on each of this rank's facets."""
        sums: dict[str, float] = defaultdict(float)
        on_facets = np.zeros(len(self.subdomain.facets))
        for term, values in self._by_term(tabulate, kind):
            sums[term.name] += values.sum()
            if term.points.place == "facet":
                np.add.at(on_facets, term.points.rows, values)
        self.comm.Allreduce(MPI.IN_PLACE, whole := np.array([*sums.values()], dtype=float))
        return dict(zip(sums, whole.tolist(), strict=True)), on_facets

    def update_variables(self) -> None:
        """Each from the values at the start of the step."""
        for update in self._updates.values():
            update()

    def accept_step(self) -> None:
        """Makes the present state the start of the next step."""
        state, self.x.is_anchored.array.values[:] = self.state, 0
        self.update_variables()
        works, on_facets = self.totals(Integral.work, "dissipated")
        state.dissipated = {name: state.dissipated.get(name, 0.0) + work for name, work in works.items()}
        state.facet_dissipation += on_facets
        state.rates[:] = self.x.increment.values / self.step.duration
        state.time, state.peak_energy = self.step.end, self.energy_scale
        self.commit()

    def commit(self) -> None:
        self.state.totals[:] = self.x.total.values
        for stored in self.state.variables.values():
            stored.before.values[:] = stored.after.values
        self.rest()
