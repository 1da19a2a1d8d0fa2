"""A term that is steep at rest, since it is a function of norms."""

from collections.abc import Collection
from itertools import chain

import numpy as np
import ufl
from ufl.corealg.traversal import unique_pre_traversal

from gbfenics.arrays import Floats
from gbfenics.fem.state import Iterate
from gbfenics.fem.terms.integral import Integral
from gbfenics.fem.terms.newton_tangents import NewtonTangents, Point
from gbfenics.fem.terms.term import Term
from gbfenics.kernels.kernel import Kernel
from gbfenics.kernels.symbols import Array, arrays_in, variation


class NormIntegral(Integral):
    """Σ w D(a), with a = √(|M|² + ε²) for each measure M.

    The exact tangent of one summand is g I + (D″ − g) n ⊗ n, with g = D′/a and n = M/a. Near rest it
    swings wildly and Newton's method would crawl, so `NewtonTangents` stand in for it until convergence.

    Where each D also depends on the sum of all the norms, the tangent gains κ n ⊗ n over the summands.
    Newton's leaves out whatever curvature is negative.
    """

    def __init__(self, term: Term, x: Iterate, moving: Collection[Array]) -> None:
        norms = term.norms
        assert norms is not None
        self._norms, self._tangents = norms, NewtonTangents(1.0)
        self._uses_total = any(part is norms.total for part in unique_pre_traversal(term.density))
        self._shape = term.points.volumes.size, len(norms.measures), len(norms.measures[0])
        widths = [1] + [self._shape[2]] * 2 * ((self._shape[2] > 1) + self._uses_total)
        self._coefficients = [Array(np.zeros((*self._shape[:2], width))) for width in widths]
        super().__init__([term], x, moving)

        slopes = [ufl.diff(density, a) for density, a in zip(term.densities, norms.sizes, strict=True)]
        columns = [slopes, [ufl.diff(slope, a) for slope, a in zip(slopes, norms.sizes, strict=True)]]
        if self._uses_total:
            shared = ufl.diff(term.density, norms.total)
            curvature = ufl.diff(shared, norms.total)
            columns.append([2 * ufl.diff(slope, norms.total) + curvature for slope in slopes])
            columns[0] = [slope + shared for slope in slopes]
        weighted = [[self.points.volume * entry for entry in column] for column in columns]
        columns = [[norms.smoothing], [*chain(*norms.measures)], *weighted]
        self._state = [Array(np.zeros((self._shape[0], len(column)))) for column in columns]
        tests = [self.points.at_points(array.values.shape[1:]).of(array) for array in self._state]
        table = sum(ufl.dot(ufl.as_vector(column), test) for column, test in zip(columns, tests, strict=True))
        self._tabulate = Kernel(table, len(self.points.rows), self.points.volumes.shape[1], self._state)

    def _tangent(self) -> Kernel:
        """That of a quadratic model, whose coefficients `linearise` stores. They include the weights."""
        x = self._x
        own, *vectors = (self.points.at_points(a.values.shape[1:]).of(a) for a in self._coefficients)
        changes = [variation(measure, x.along(x.direction)) for measure in self._norms.measures]
        tests = [variation(measure, x.along(x.force)) for measure in self._norms.measures]
        summands = range(len(changes))
        action = sum(own[k, 0] * ufl.dot(changes[k], tests[k]) for k in summands)
        groups = [[[k] for k in summands]] * (self._shape[2] > 1) + [[summands]] * self._uses_total
        for p, q, group in zip(vectors[::2], vectors[1::2], groups, strict=True):
            for members in group:
                (p_in, q_in), (p_out, q_out) = (
                    [sum(ufl.dot(v[k, :], m[k]) for k in members) for v in (p, q)] for m in (changes, tests)
                )
                action += (p_in * q_out + q_in * p_out) / 2
        n_cells, n_points = self.points.volumes.shape
        return Kernel(action, n_cells, n_points, [x.force], [x.direction], self._moving)

    @property
    def is_quadratic(self) -> bool:
        return self.terms[0].is_viscous and arrays_in(self.density) & {*self._moving} <= {self._x.increment}

    def start_solve(self, strain: float) -> None:
        self._tangents = NewtonTangents(strain)

    def linearise(self, *, exact: bool = False) -> None:
        if not self._shape[0]:
            return
        for array in self._state:
            array.values[:] = 0
        self._tabulate()
        n_rows = self._shape[0] * self._shape[1]
        measure, force, curvature, *coupling = (array.values.reshape(n_rows, -1) for array in self._state[1:])
        point = Point(measure.copy(), force, curvature.copy(), float(self._state[0].values[0, 0]))
        parts = [*(point.tangent() if exact or self.terms[0].is_viscous else self._tangents.at(point))]
        if coupling:
            parts += self._shared_part(point, coupling[0], exact=exact)
        for array, part in zip(self._coefficients, parts, strict=True):
            array.values[:] = part.reshape(array.values.shape)
        self.product.prepare()

    def _shared_part(self, point: Point, coupling: Floats, *, exact: bool) -> list[Floats]:
        coupling, norm = (part.reshape(self._shape[:2]) for part in (coupling, point.norm))
        if not exact:
            coupling = (np.vecdot(coupling, norm) / norm.sum(axis=1)).clip(0)[:, None]
        signs = point.sign.reshape(self._shape)
        return [coupling[:, :, None] * signs, signs]
