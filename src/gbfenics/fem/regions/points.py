"""A set of points, grouped in cells, and how they see the arrays of a problem."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import ufl
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats, Integers
from gbfenics.kernels.kernel import Kernel
from gbfenics.kernels.symbols import Array, Field, Weights, as_places, uniform
from gbfenics.laws.points import Expr


@dataclass(frozen=True, eq=False)
class Points:
    """An integral over a region is the sum over these points of `volumes` times the density.

    Attributes:
        volumes: (cells, points). On a boundary they are areas.
        place, rows: Each cell stands for a "cell", a "node" or a "facet" of this rank, with this number.
        nodes: The slip nodes of each cell: (cells, nodes, sides).
        values: Interpolates between those; None where a cell is a single node.
    """

    volumes: Floats
    place: str
    rows: Integers
    nodes: Integers
    values: Weights | None = None
    _fields: dict[tuple, Field] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def volume(self) -> Expr:
        return self.at_points(()).of(Array(self.volumes))

    def kernel(
        self,
        density: Expr,
        tests: Collection[Array],
        directions: Collection[Array] = (),
        moving: Collection[Array] = (),
    ) -> Kernel:
        n_cells, n_points = self.volumes.shape
        return Kernel(self.volume * density, n_cells, n_points, tests, directions, moving)

    def _field(
        self,
        key: tuple,
        numbers: Integers,
        shape: tuple[int, ...],
        stride: int,
        weights: Weights | None = None,
    ) -> Field:
        if (key := (*key, shape, stride)) not in self._fields:
            self._fields[key] = Field(as_places(numbers * (stride or int(np.prod(shape)))), shape, weights)
        return self._fields[key]

    def at_points(self, shape: tuple[int, ...]) -> Field:
        """For an array with a row for each of these points."""
        return self._field(("point",), np.arange(self.volumes.size).reshape(self.volumes.shape), shape, 0)

    def by_row(self, shape: tuple[int, ...], stride: int = 0) -> Field:
        """For an array with a row for each cell, node or facet of this rank."""
        return self._field(("row",), self.rows, shape, stride)

    def kept(self, shape: tuple[int, ...], *, is_at_points: bool) -> Field:
        """For an array with a row for each cell of this rank, which holds one value or one for each point."""
        count = self.volumes.shape[1] if is_at_points else 1
        return self._field(("kept", count), self.rows[:, None] * count + np.arange(count), shape, 0)

    def at_nodes(self, array: Array, shape: tuple[int, ...]) -> Expr:
        """The value here of an array with a row for each slip node. A second side follows the first."""
        size, stride = int(np.prod(shape)) * self.nodes.shape[2], array.values.shape[1]
        if self.values is None:
            flat = self._field(("node",), self.nodes, (size,), stride).of(array)
        else:
            flat = self._field(("node",), self.nodes, (1, size), stride, self.values).of(array)[0, :]
        return flat if shape or size > 1 else flat[0]


def looked_up(array: Array, rows: Integers) -> Expr:
    """For each cell, the given row of an array."""
    shape = array.values.shape[1:]
    return Field(as_places(rows * int(np.prod(shape))), shape).of(array)


class Values:
    """Wraps the numbers that depend on the laws, and lists them so that other laws can be compared.

    Attributes:
        named: Those that something else needs to find.
    """

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.named: dict[str, Array] = {}

    def constant(self, value: ArrayLike) -> Expr:
        if isinstance(value, ufl.core.expr.Expr):
            return value
        if isinstance(value, list | tuple) and any(isinstance(entry, ufl.core.expr.Expr) for entry in value):
            return ufl.as_vector(value)
        self.arrays.append((symbol := uniform(value)).array)
        return symbol

    def array(self, values: ArrayLike, name: str = "") -> Array:
        self.arrays.append(array := Array(np.array(values, dtype=float)))
        self.named[name] = array
        return array

    def take(self, other: "Values") -> None:
        """The numbers of other laws, whose UFL must be the same."""
        for own, new in zip(self.arrays, other.arrays, strict=True):
            own.values[:] = new.values
