"""The slopes that Newton's method uses for a force g(a) M, with a = √(|M|² + ε²), that is steep near rest.

The tangent at M holds only within a few per cent of M, while a slip may have to change by decades. Both
stand-ins here are positive, and tend to the tangent. Arrays have a row for each measure M.
"""

from functools import cached_property

import numpy as np

from gbfenics.arrays import Floats

# Keeps the tangent definite where a rate-independent law has no curvature at all.
LEAST_CURVATURE = 1e-10
# At |z| = 1 such a law has lost its stiffness, so each iteration keeps this share of z's distance from there.
GAP_KEPT = 0.15
# Secants are the quicker from this rate sensitivity up. A solve that outlasts these many goes on without.
LEAST_EXPONENT, MOST_SECANTS = 0.009, 15
# From rest they overshoot, and so wait until an iteration changes the slips by less than this share.
SETTLED = 0.1
# A predicted force gives way by this share of itself for each strain of a step that the slip moves.
GIVE = 0.2
# A slip that would move by less than this share keeps its tangent.
CLOSE = 0.02

type Slope = tuple[Floats, ...]
"""One number for a scalar measure. Otherwise c, p and q in c I + sym(p ⊗ q)."""


class Point:
    """Where the law was evaluated: M, a, g = D′/a, and D″."""

    def __init__(self, measure: Floats, force: Floats, curvature: Floats, smoothing: float) -> None:
        self.measure, self.curvature, self.smoothing = measure, curvature, smoothing
        self.square = _dot(measure, measure)
        self.norm = np.sqrt(self.square + smoothing**2)
        self.ratio = force / self.norm

    @cached_property
    def sign(self) -> Floats:
        """n = M/a."""
        return self.measure / self.norm

    @cached_property
    def radial(self) -> Floats:
        """The tangent along M."""
        return (self.ratio * self.smoothing**2 + self.curvature * self.square) / self.norm**2

    def tangent(self) -> Slope:
        if self.measure.shape[1] == 1:
            return (self.radial.copy(),)
        return self.ratio.copy(), (self.curvature - self.ratio) * self.sign, self.sign.copy()


class NewtonTangents:
    """For the iterations of one solve, in which slips change by about `strain`."""

    def __init__(self, strain: float) -> None:
        self._strain = strain
        self._last: tuple[Point, Slope] | None = None
        self._dual: Floats | None = None
        self._secants_left, self._is_settled = MOST_SECANTS, False

    def at(self, point: Point) -> Slope:
        if (point.curvature < LEAST_EXPONENT * point.ratio).any():
            point.curvature = np.maximum(point.curvature, LEAST_CURVATURE * point.ratio)
            self._secants_left = 0
        if self._last is None:
            slope, self._is_settled = point.tangent(), bool(point.square.any())
        elif self._secants_left and (self._is_settled or _has_settled(point, self._last[0])):
            slope, self._dual = self._secant(point, *self._last), None
            self._secants_left, self._is_settled = self._secants_left - 1, True
        else:
            slope = self._primal_dual(point, self._last[0])
        self._last = point, slope
        return slope

    def _secant(self, point: Point, last: Point, last_slope: Slope) -> Slope:
        """The force that the last iteration predicted is good. This aims at the M that has that force."""
        predicted = last.ratio * last.measure + _times(last_slope, point.measure - last.measure)
        miss, give = predicted - point.ratio * point.measure, GIVE / self._strain * point.norm
        is_far = _dot(miss, miss) > (CLOSE * (point.radial + give * point.ratio) * point.norm) ** 2
        far = np.flatnonzero(is_far & (point.curvature < point.ratio))
        ratio, norm, give = point.ratio[far], point.norm[far], give[far]
        # From here on, M is in units of a, and g in units of its present value.
        here = point.measure[far] / norm
        aim = predicted[far] / (ratio * norm) + give * here
        size = np.sqrt(_dot(aim, aim)) + 1e-100
        length, new_ratio = _inverted(size, give, point.curvature[far] / ratio, point.smoothing / norm)
        there = aim * (length / size)

        # The one symmetric secant that is isotropic but for the direction of the longer measure.
        longer, across = np.where(new_ratio < 1, there, here), np.maximum(new_ratio, 1)
        direction = longer / np.sqrt(_dot(longer, longer) + 1e-200)
        run, rise = _dot(direction, there - here), _dot(direction, new_ratio * there - here)
        # A force that misses may move its slip by no more than the strain of a step.
        least = np.sqrt(_dot(miss[far], miss[far])) / (self._strain * ratio) + 1e-12 * across
        along = np.divide(rise, run, out=across.copy(), where=run != 0).clip(least, across)
        slope = point.tangent()
        parts = [along * ratio]
        if len(slope) > 1:
            parts = [across * ratio, (along - across) * ratio * direction, direction]
        for whole, part in zip(slope, parts, strict=True):
            whole[far] = part
        return slope

    def _primal_dual(self, point: Point, last: Point) -> Slope:
        """In g I + (D″ − g) n ⊗ n, one n gives way to a z that follows a z = M (Chan, Golub and Mulet)."""
        old, change = last.sign if self._dual is None else self._dual, point.measure - last.measure
        # Symmetrised, as the tangent is; otherwise Newton's method can cycle at a boundary.
        radial = (old * _dot(last.sign, change) + last.sign * _dot(old, change)) / 2
        dual = (point.measure - radial) / last.norm
        size = np.maximum(np.sqrt(_dot(dual, dual)), 1e-100)
        gap = 1 - _dot(old, dual) / size
        self._dual = dual * np.minimum(1, (1 - GAP_KEPT * gap) / size)
        excess = point.curvature - point.ratio
        left = excess * np.where(excess < 0, self._dual, point.sign)
        return (point.ratio + left * point.sign,) if left.shape[1] == 1 else (point.ratio, left, point.sign)


def _has_settled(point: Point, last: Point) -> bool:
    change, force = point.measure - last.measure, point.ratio * point.norm
    return bool(np.vdot(force, np.sqrt(_dot(change, change))) < SETTLED * np.vdot(force, point.norm))


def _inverted(force: Floats, give: Floats, exponent: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
    """Roughly the x with (g + give) x = force, and g there, for the power law g = (x² + ε²)^((m − 1)/2)."""
    power, square = (exponent - 1) / 2, smoothing**2
    viscous = force / (np.exp(power * np.log(square)) + give)
    flowing = np.exp((np.log(force) / exponent).clip(-50, 50))
    x = np.minimum(force / give, np.maximum(viscous, flowing))
    for _ in range(4):
        norm_square = x * x + square
        ratio = np.exp(power * np.log(norm_square))
        steepness = 1 + 2 * power * (x * x / norm_square) * ratio / (ratio + give)
        x *= np.exp((np.log(force / ((ratio + give) * x)) / steepness).clip(-2, 2))
    return x, np.exp(power * np.log(x * x + square))


def _times(slope: Slope, change: Floats) -> Floats:
    product = slope[0] * change
    return product if len(slope) == 1 else product + slope[1] * _dot(slope[2], change)


def _dot(a: Floats, b: Floats) -> Floats:
    return a * b if a.shape[1] == 1 else np.einsum("pi,pi->p", a, b)[:, None]
