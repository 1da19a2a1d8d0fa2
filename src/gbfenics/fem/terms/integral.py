"""Terms of J on one set of points, with the derivatives that UFL finds for them."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.state import Iterate
from gbfenics.fem.terms.term import Term
from gbfenics.kernels.kernel import Kernel
from gbfenics.kernels.symbols import Array, Field, Symbol, arrays_in, variation
from gbfenics.laws.points import Expr


class Integral:
    """Σ w ψ(B x). Its gradient is Bᵀ w ψ′, and its tangent Bᵀ w ψ″ B, which is applied and never stored.

    Args:
        moving: The arrays that change from one iteration or step to the next.
        adds_gradient: False if something else does.

    Attributes:
        product: Adds the tangent times `x.direction` to `x.force`.
    """

    def __init__(
        self, terms: Sequence[Term], x: Iterate, moving: Collection[Array], *, adds_gradient: bool = True
    ) -> None:
        self.terms, self.points, self._x, self._moving = terms, terms[0].points, x, moving
        self.density = sum(term.density for term in terms)
        self._table = Array(np.zeros((self.points.volumes.size, len(terms))))
        columns = self.points.at_points((len(terms),)).of(self._table)
        values = sum(term.density * column for term, column in zip(terms, columns, strict=True))
        gradient = self.residual(x.force) if adds_gradient else 0
        self._evaluate = self.points.kernel(values + gradient, [self._table, x.force])
        works = [
            variation(term.density, x.along(x.increment)) * column
            for term, column in zip(terms, columns, strict=True)
            if term.kind == "dissipated"
        ]
        self._work = self.points.kernel(sum(works), [self._table]) if works else None
        self.product = self._tangent()

    def residual(self, test: Array) -> Expr:
        """The first variation."""
        return variation(self.density, self._x.along(test))

    def _tangent(self) -> Kernel:
        x = self._x
        action = variation(self.residual(x.force), x.along(x.direction))
        return self.points.kernel(action, [x.force], [x.direction], self._moving)

    @property
    def is_quadratic(self) -> bool:
        """The tangent is the same in every state."""
        return not any(symbol.array in self._moving for symbol in self.product.reads)

    @property
    def is_steady(self) -> bool:
        """It is the same in steps of any length too."""
        return self.is_quadratic and self._x.duration.array not in arrays_in(self.density)

    @cached_property
    def directions(self) -> list[Symbol]:
        return [symbol for symbol in self.product.reads if symbol.array is self._x.direction]

    def field_of(self, unknowns: str) -> Field | None:
        """The points' "motions" or "slips", if the tangent acts on those unknowns."""
        field = getattr(self.points, unknowns, None)
        return field if field and any(s.field.places is field.places for s in self.directions) else None

    def evaluate(self) -> Floats:
        """Adds the gradient to `x.force`, and returns each term's value in each cell."""
        return self._tabulated(self._evaluate)

    def work(self) -> Floats:
        """What each dissipation takes in each cell, in the present step."""
        if self._work is None:
            return np.zeros((len(self.points.rows), len(self.terms)))
        return self._tabulated(self._work)

    def _tabulated(self, kernel: Kernel) -> Floats:
        self._table.values[:] = 0
        kernel()
        return self._table.values.reshape(*self.points.volumes.shape, len(self.terms)).sum(axis=1)

    def start_solve(self, strain: float) -> None:
        """Newton's method begins anew, and the slips are to change by about `strain`."""

    def linearise(self, *, exact: bool = False) -> None:
        """Fixes the tangent at the present state. Unless `exact`, it may be one that suits Newton better."""
        self.product.prepare()
