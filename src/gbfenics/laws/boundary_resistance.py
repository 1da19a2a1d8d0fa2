"""A resistance that differs from one grain boundary to the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError, finite_array, require_number


@dataclass(frozen=True, eq=False)
class ByMisorientation:
    """Linear between the given angles, and constant outside them."""

    misorientation_deg: ArrayLike
    values: ArrayLike

    def __post_init__(self) -> None:
        angles = finite_array("misorientation_deg", self.misorientation_deg, (None,))
        if not len(angles) or (np.diff(angles) <= 0).any() or angles[0] < 0:
            raise InputError("misorientation_deg: give angles that increase, from 0 or more")
        require_number("values", finite_array("values", self.values, angles.shape).min(), at_least=0)

    def __call__(self, misorientation_deg: Floats) -> Floats:
        angles, values = np.asarray(self.misorientation_deg, float), np.asarray(self.values, float)
        return np.interp(misorientation_deg, angles, values)


@dataclass(frozen=True)
class ByGrainPair:
    """A value for each pair of grain ids, in either order, and a `default` for the other boundaries."""

    pairs: Mapping[tuple[int, int], float]
    default: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.pairs, Mapping) or not all(map(_is_pair_of_ids, self.pairs)):
            raise InputError("pairs: give a dict from two grain ids to a resistance, such as {(1, 2): 0.1}")
        for (a, b), value in self.pairs.items():
            require_number(f"pairs: grains {a} and {b}", value, at_least=0)
            if a == b or self.pairs.get((b, a), value) != value:
                raise InputError(f"pairs: grains {a} and {b}: give one value, for two different grains")
        if self.default is not None:
            require_number("default", self.default, at_least=0)

    def value(self, a: int, b: int) -> float:
        value = self.pairs.get((a, b), self.pairs.get((b, a), self.default))
        if value is None:
            raise InputError(f"resistance: grains {a} and {b} meet but have no value; add one, or a default")
        return value


def _is_pair_of_ids(key: object) -> bool:
    return isinstance(key, tuple) and len(key) == 2 and all(isinstance(part, Integral) for part in key)


BoundaryResistance = float | ByGrainPair | Callable[[Floats], ArrayLike]
"""A number, a table of pairs, or any function of an array of misorientations in degrees."""


def resistance_of_pairs(resistance: BoundaryResistance, pairs: Integers, angles_deg: Floats) -> Floats:
    """S̄ for each row of grain ids in `pairs`, which lists all the boundaries of the polycrystal."""
    if isinstance(resistance, ByGrainPair):
        grains = set(pairs.ravel().tolist())
        for a, b in resistance.pairs:
            if not {a, b} <= grains:
                raise InputError(f"resistance: no boundary between grains {a} and {b}; check their ids")
        return np.array([resistance.value(a, b) for a, b in pairs.tolist()], dtype=float)
    try:
        values = np.asarray(resistance(angles_deg) if callable(resistance) else resistance, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"resistance: the function failed on an array of angles ({error}); write it with NumPy, "
            "for instance np.where in place of `if`"
        ) from error
    if values.shape not in ((), angles_deg.shape) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("resistance: the function must return a finite value, 0 or more, for each angle")
    return np.broadcast_to(values, angles_deg.shape)
