"""Dissipation: convex functions of norms, smoothed at rest, with a primal-dual tangent."""

from collections.abc import Callable
from itertools import chain

import numpy as np
import ufl

from gbfenics.arrays import Floats
from gbfenics.fem.assembly.assembler import Assembler
from gbfenics.fem.assembly.compiler import FAST
from gbfenics.fem.assembly.patch import Patch, PointValues, Rule, Space
from gbfenics.fem.potential import variation
from gbfenics.fem.terms.integrals import Integral, SlipLayout
from gbfenics.laws.points import Expr, Increment, MakeConstant

# Keeps the tangent definite where a rate-independent law has no curvature at all.
LEAST_CURVATURE = 1e-10
# At |z| = 1 such a law has lost its stiffness, so each iteration keeps this share of z's distance from there.
GAP_KEPT = 0.15

type Measure = Callable[[Expr], Expr] | None
type Potentials = Callable[[Increment], list[Expr]]


class Dissipation(Integral):
    """The integral of Σ D(a), with a = √(|M|² + ε²) for each measure M of the slip increments.

    The exact tangent of one summand is g I + (D″ − g) n ⊗ n, with g = D′/a and n = M/a. Near rest n
    swings wildly, and Newton's method crawls. So one factor n is replaced by a dual variable z, |z| ≤ 1,
    that follows the linearisation of a z = M (Chan, Golub and Mulet). At convergence z = n.

    Where each D also depends on the sum of all the norms, the tangent gains κ z ⊗ z over the summands.
    It leaves out whatever curvature is negative, so that every Newton step lowers J.

    Args:
        measure: From slip increments to one tensor M; None makes each slip a measure of its own.
        potentials: From the norms a to the list of densities D.
        uses_total: Whether they need the sum of the norms.
    """

    def __init__(
        self,
        patch: Patch,
        rule: Rule,
        space: Space,
        slips: SlipLayout,
        measure: Measure,
        potentials: Potentials,
        *,
        is_quadratic: bool,
        diagonal_share: float,
        uses_total: bool = False,
    ) -> None:
        super().__init__(space, slips, is_quadratic=is_quadratic, diagonal_share=diagonal_share)
        self._patch, self._rule, self._measure, self._uses_total = patch, rule, measure, uses_total
        self._duration, self._smoothing = patch.constant(1), patch.constant(1)
        measures = _measures(measure, self.field)
        squares = [ufl.inner(m, m) for m in measures]
        step = self._increment(measures, uses_total, patch.constant)
        norms, total, densities = step.sizes, step.total, potentials(step)
        functional = sum(densities) * patch.measure(rule)
        self._value = Assembler(functional, self.field)
        self._residual = Assembler(variation(functional, self.field, self._test), self.field)

        slopes = [ufl.diff(density, a) for density, a in zip(densities, norms, strict=True)]
        curvatures = [ufl.diff(slope, a) for slope, a in zip(slopes, norms, strict=True)]
        columns = [slopes, curvatures]
        if uses_total:
            shared = ufl.diff(sum(densities), total)
            couplings = [2 * ufl.diff(slope, total) + ufl.diff(shared, total) for slope in slopes]
            slopes = [slope + shared for slope in slopes]
            columns = [slopes, curvatures, couplings]
        self.density = sum(
            slope * square / a for slope, square, a in zip(slopes, squares, norms, strict=True)
        )
        state = [[*m, *derivatives] for m, *derivatives in zip(measures, *columns, strict=True)]
        self._state = PointValues(patch, rule, [*chain(*state)], self.field)
        self._state_shape = len(state), len(state[0])
        self._prepare_tangent()
        self._last: tuple[Floats, Floats] | None = None
        self._dual: Floats | None = None

    @property
    def is_diagonal(self) -> bool:
        return self._measure is None and not self._uses_total

    def _increment(self, measures: list[Expr], uses_total: bool, constant: MakeConstant) -> Increment:
        roots = [ufl.sqrt(ufl.inner(m, m) + self._smoothing**2) for m in measures]
        total = ufl.variable(sum(roots)) if uses_total else None
        return Increment([*map(ufl.variable, roots)], total, self._duration, constant)

    def functional(self, measure: Measure, potentials: Potentials, constant: MakeConstant) -> ufl.Form:
        """This integral for other laws."""
        step = self._increment(_measures(measure, self.field), True, constant)
        return sum(potentials(step)) * self._patch.measure(self._rule)

    def _prepare_tangent(self) -> None:
        """The tangent is that of a quadratic model, whose coefficients `linearise` stores."""
        measures = [ufl.variable(m) for m in _measures(self._measure, self._direction)]
        if self._measure is None:
            stored = self._patch.point_data(self._rule, len(measures) * (1 + 2 * self._uses_total))
            model = sum(stored[k] * m[0] ** 2 for k, m in enumerate(measures))
            if self._uses_total:
                left, right = (
                    sum(stored[k] * m[0] for k, m in enumerate(measures, first * len(measures)))
                    for first in (1, 2)
                )
                model += left * right
        else:
            (m,) = measures
            stored = self._patch.point_data(self._rule, 1 + 2 * len(m))
            dual, primal = (
                ufl.as_vector([stored[first + k] for k in range(len(m))]) for first in (1, 1 + len(m))
            )
            model = stored[0] * ufl.dot(m, m) + ufl.dot(dual, m) * ufl.dot(primal, m)
        self._stored, self._stored_rows = stored, self._patch.dofs(stored.function_space)
        # The measures are linear, and this chain rule takes a third of the operations of ufl.derivative.
        action = sum(
            ufl.dot(ufl.diff(model / 2, m), change)
            for m, change in zip(measures, _measures(self._measure, self._test), strict=True)
        )
        self._action = action * self._patch.measure(self._rule)
        # GCC takes half a minute to unroll a nodal rule, whose tables are mostly zeros.
        is_nodal = self.diagonal_share == 1
        self._tangent = Assembler(
            self._action, self._direction, FAST if is_nodal else self._linear_kernel_flags
        )

    def start_step(self, duration: float, smoothing: float) -> None:
        self._duration.value, self._smoothing.value = duration, smoothing
        self.forget_dual()

    def forget_dual(self) -> None:
        self._last = self._dual = None

    def history_changed(self) -> None:
        """To be called when a function in the potentials has new values."""
        self._value.repack()
        self._residual.repack()
        self._state.assembler.repack()

    def linearise(self, *, exact: bool = False) -> None:
        """`exact` keeps all of the curvature of latent hardening, also what is negative."""
        state = self._state().reshape(*self._stored_rows.shape, *self._state_shape)
        measure, slope, curvature, coupling = np.split(
            state, np.arange(3) - 2 - self._uses_total + state.shape[-1], axis=-1
        )
        norm = np.sqrt(_dot(measure, measure) + float(self._smoothing) ** 2)
        primal, secant = measure / norm, slope / norm
        excess = np.maximum(curvature, LEAST_CURVATURE * secant) - secant
        if exact:
            excess, dual = curvature - secant, primal
        else:
            dual = np.where(excess < 0, self._next_dual(measure, norm), primal)
        if self._measure is None:
            stored = (secant + excess * dual * primal)[..., 0]
            if self._uses_total:
                shared = coupling if exact else np.average(coupling, -2, norm, keepdims=True).clip(0)
                stored = np.concatenate([stored, (shared * dual)[..., 0], dual[..., 0]], axis=-1)
        else:
            stored = np.concatenate([secant, excess * dual, primal], axis=-1)[..., 0, :]
        self._stored.x.array.reshape(-1, stored.shape[-1])[self._stored_rows] = stored
        self._tangent.repack()

    def _next_dual(self, measure: Floats, norm: Floats) -> Floats:
        if self._last is None or self._dual is None:
            dual = measure / norm
        else:
            last_measure, last_norm = self._last
            change, last_primal = measure - last_measure, last_measure / last_norm
            # Symmetrised, as the tangent is; otherwise Newton's method can cycle at a boundary.
            radial = (self._dual * _dot(last_primal, change) + last_primal * _dot(self._dual, change)) / 2
            dual = (measure - radial) / last_norm
            size = np.maximum(np.sqrt(_dot(dual, dual)), 1e-100)
            gap = 1 - _dot(self._dual, dual) / size
            dual *= np.minimum(1, (1 - GAP_KEPT * gap) / size)
        if not self.is_quadratic:
            self._last, self._dual = (measure, norm), dual
        return dual

    def nodal_blocks(self) -> Floats:
        if not (self._uses_total and self._patch.cell_type == "interval"):
            return super().nodal_blocks()
        # Each point is a node, so its block is the quadratic model itself.
        stored = self._stored.x.array.reshape(len(self._stored_rows), 3, -1)[self._stored_rows[:, 0]]
        blocks = stored[:, 1, :, None] * stored[:, 2, None, :]
        np.einsum("nii->ni", blocks)[:] += stored[:, 0]
        return blocks

    def add_diagonal(self, out: Floats) -> None:
        self._direction.x.array[:] = self.diagonal_share
        self.space.scatter_add(self._tangent.vector(self._product), out)

    def dissipated(self) -> float:
        """The work of the dissipative forces over the step, in the state of the last gradient."""
        return float(self._gradient @ self.field.x.array)


def _measures(measure: Measure, increments: Expr) -> list[Expr]:
    if measure is None:
        return [ufl.as_vector([increments[k]]) for k in range(increments.ufl_shape[0])]
    tensor = measure(increments)
    return [ufl.as_vector([tensor[index] if index else tensor for index in np.ndindex(tensor.ufl_shape)])]


def _dot(a: Floats, b: Floats) -> Floats:
    return a * b if a.shape[-1] == 1 else np.einsum("...i,...i->...", a, b)[..., None]
