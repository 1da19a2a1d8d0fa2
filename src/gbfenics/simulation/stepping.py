"""From one requested time to the next: corners of the load, first guesses, and cuts."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import ConvergenceError
from gbfenics.fem.anchors import anchor_stress
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.preconditioning.approximations import Approximations
from gbfenics.fem.state import Step
from gbfenics.loading.resolved import Conditions
from gbfenics.loading.steps import times_inside
from gbfenics.simulation.recording.measurer import Row
from gbfenics.simulation.step_lengths import StepLengths
from gbfenics.solver.failures import Cause, Failure
from gbfenics.solver.newton import Newton
from gbfenics.solver.settings import Solver

NO_WORK = {"newton_iterations": 0, "linear_iterations": 0, "step_cuts": 0}
# While the load rests, the grains still relax by about this share of the strain that they have seen.
RELAXATION = 1e-2
# At rest a resistance is as stiff as 1/smoothing, so a stress above it shows in the residual's norm only
# as √smoothing. The tolerance must lie this far below that, or a step past yield would pass as elastic.
YIELD_MARGIN = 1e-3
# A step with strong latent hardening is solved again until its anchors bear this share of the flow stress.
ANCHOR_STRESS, MOST_PASSES = 1e-4, 50
# Under this elastic stretch, a lattice is nearly at the largest stress that Green's strain lets it bear.
NEARLY_UNSTABLE = 0.75
# The smoothing and the tolerance of each rough solve that leads up to a difficult one.
APPROACH = [(0.1**k, min(1e-2, 0.1 ** (1 + k / 2))) for k in range(1, 12)]


class Stepper:
    """Every method is collective."""

    def __init__(self, potential: Potential, conditions: Conditions, settings: Solver) -> None:
        self._potential, self._conditions, self._settings = potential, conditions, settings
        self._shear_modulus = potential.model.shear_modulus
        self._corners = conditions.load.corner_times
        self._peaks = np.maximum.accumulate([self._strain_between(0, time) for time in self._corners])
        self.newton = Newton(potential, Approximations(potential), settings)
        self._is_gradual = False

    def advance(
        self, end: float, on_converged: Callable[[bool], None], at_corner: Callable[[], None]
    ) -> dict[str, int]:
        """Returns the work done. A corner of the load inside the step gets a step of its own."""
        start, counts = self._potential.state.time, Counter(NO_WORK)
        for first, last in pairwise([start, *times_inside(self._corners, start, end).tolist(), end]):
            self._cross(first, last, counts, on_converged)
            if last != end:
                at_corner()
        return dict(counts)

    def advance_by(
        self,
        lengths: StepLengths,
        corner: float,
        on_converged: Callable[[bool], None],
        measure: Callable[[], Row],
    ) -> dict[str, int]:
        """One step towards a corner, as long as the tolerance allows. The work of discarded tries counts."""
        start, counts = self._potential.state.time, Counter(NO_WORK)
        end = lengths.first_try(corner, *self._rates_around(start, corner))
        shortest = max(end - start, lengths.usual) * 0.5**self._settings.max_step_cuts
        while True:
            goes_on = self._load_goes_on(start, end)
            if (failure := self._attempt(end, counts, goes_on=goes_on)) is None:
                if (shorter := lengths.next_try(self._looked_ahead(measure))) is None:
                    on_converged(goes_on)
                    self._potential.accept_step()
                    return dict(counts)
                end = shorter
            elif self._turns_gradual(failure):
                continue
            elif end - start > 1.5 * shortest:
                end = (start + end) / 2
                counts["step_cuts"] += 1
            else:
                raise ConvergenceError(
                    f"the step from time {start:g} did not converge, even at a length of {end - start:.3g}: "
                    f"{failure.words}{self._diagnosis()}"
                )

    def rehearse(self) -> None:
        """Does all that an iteration of Newton's method does but solve, and leaves the state as it was."""
        potential, preconditioner = self._potential, self.newton.preconditioner
        end = potential.state.time + 1e-6 * self._conditions.load.step_times[1]
        strain = self._strain_between(potential.state.time, end) or 1e-12
        increment, residual, product = np.zeros((3, potential.n_owned))
        step = Step(end, end - potential.state.time, self._settings.smoothing * strain)
        potential.start_step(step, increment, strain)
        # The later ones keep the earlier tangent beside theirs.
        for _ in range(2):
            potential.gradient(residual)
            if potential.linearise():
                with self.newton.options.blamed():
                    preconditioner.update()
        preconditioner.apply(residual, increment)
        potential.apply_tangent(increment, product)
        potential.rest()

    def _looked_ahead(self, measure: Callable[[], Row]) -> Row:
        """Measures the solved step as if it were accepted, and then takes the acceptance back."""
        potential = self._potential
        increment = potential.x.increment.values[: potential.n_owned].copy()
        with potential.state.restored():
            potential.accept_step()
            row = measure()
        potential.rest()
        potential.start_step(potential.step, increment)
        potential.update_variables()
        return row

    def _rates_around(self, time: float, corner: float) -> tuple[float, float]:
        """The load's strain rate after this time, and by how much it has just changed."""
        span = 1e-3 * (corner - time)
        before, after = (self._strain_between(t, t + span) / span for t in (time - span, time))
        changes = [abs(b - a) / (max(abs(a), abs(b)) or 1) for a, b in self._paces(time, span)]
        return after, max(before, after) * max(changes)

    def _turns_gradual(self, failure: Failure) -> bool:
        """Near rate independence a shorter step is no easier, but a smoother one is."""
        turns = failure.may_yield_to_smoothing and not (self._is_gradual or self._potential.is_quadratic)
        self._is_gradual |= turns
        return turns

    def _cross(
        self, start: float, end: float, counts: Counter[str], on_converged: Callable[[bool], None]
    ) -> None:
        done, share = 0.0, 1.0
        while done < 1:
            time = end if done + share == 1 else start + (done + share) * (end - start)
            goes_on = self._load_goes_on(self._potential.state.time, time)
            if (failure := self._attempt(time, counts, goes_on=goes_on)) is None:
                on_converged(goes_on)
                self._potential.accept_step()
                done += share
                share *= 2 if done % (2 * share) == 0 else 1
            elif self._turns_gradual(failure):
                continue
            elif share > 0.5**self._settings.max_step_cuts:
                share /= 2
                counts["step_cuts"] += 1
            else:
                cuts = f", even at 1/{round(1 / share)} of its length" if share < 1 else ""
                raise ConvergenceError(
                    f"the step to time {end:g} did not converge{cuts}: {failure.words}{self._diagnosis()}"
                )

    def _diagnosis(self) -> str:
        if not self._potential.model.is_finite:
            return ""
        self._potential.rest()
        self._potential.reports.of_cells()
        stretch, place = self._potential.reports.weakest_cell()
        is_near = ", where Green's strain nears its instability at 42 %" * (stretch < NEARLY_UNSTABLE)
        return f". The lattice is pressed hardest {place}, by {100 * (1 - stretch):.2g} %{is_near}"

    def _attempt(self, end: float, counts: Counter[str], *, goes_on: bool) -> Failure | None:
        potential, start = self._potential, self._potential.state.time
        peak = max(
            self._peaks[np.searchsorted(self._corners, end, side="right") - 1], self._strain_between(0, end)
        )
        strain = max(self._strain_between(start, end), RELAXATION * peak) or 1e-12
        guess = potential.state.rates[: potential.n_owned] * (end - start) * goes_on
        if potential.model.is_finite and not goes_on:
            # Moving the grips' nodes alone would turn a thin cell beside them inside out.
            potential.start_step(Step(end, end - start, self._settings.smoothing * strain), guess, strain)
            potential.force_of_grips(force := np.empty_like(guess))
            counts["linear_iterations"] += self.newton.predict(force, guess)
        *rough, exact = self._stages()
        for number, (smoothing, tolerance) in enumerate([*rough, *[exact] * MOST_PASSES]):
            potential.start_step(Step(end, end - start, smoothing * strain), guess, strain)
            outcome = self.newton.solve(guess, tolerance)
            counts["newton_iterations"] += outcome.newton_iterations
            counts["linear_iterations"] += outcome.linear_iterations
            if outcome.failure is not None:
                return outcome.failure
            if number >= len(rough) and anchor_stress(potential) <= ANCHOR_STRESS:
                return None
        return Failure(
            Cause.TOO_MANY_ITERATIONS, f"latent hardening had not settled after {MOST_PASSES} solves"
        )

    def _stages(self) -> list[tuple[float, float]]:
        settings = self._settings
        rough = [stage for stage in APPROACH if self._is_gradual and stage[0] > 2 * settings.smoothing]
        loosest = math.inf if self._potential.is_quadratic else YIELD_MARGIN * math.sqrt(settings.smoothing)
        return [*rough, (settings.smoothing, min(settings.tolerance, loosest))]

    def _strain_between(self, start: float, end: float) -> float:
        heating = np.ptp(self._conditions.load.temperature_at([start, end]))
        expansion = max(np.abs(m.expansion_coefficients).max() for m in self._potential.model.materials)
        return max(
            self._conditions.strain_between(start, end, self._shear_modulus), float(expansion * heating)
        )

    def _load_goes_on(self, start: float, end: float) -> bool:
        """Whether the last step's rates are a fair guess: every condition keeps its pace."""
        paces = self._paces(start, 1e-3 * (end - start))
        return all(abs(after - before) <= 1e-3 * abs(before) for before, after in paces)

    def _paces(self, time: float, span: float) -> list[Floats]:
        """The change of each condition and of the temperature, in the spans before and after a time."""
        load, times = self._conditions.load, [time - span, time, time + span]
        return [
            *(np.diff(load.factor(c, times)) for c in load.conditions),
            np.diff(load.temperature_at(times)),
        ]
