"""All that a converged step hands on to the next, and the arrays in which the next is solved."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from dolfinx import la

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.kernels.symbols import Array, uniform
from gbfenics.laws.variables import Hidden, Variable


@dataclass(frozen=True)
class Step:
    """`smoothing` is the ε in √(Δγ² + ε²)."""

    end: float
    duration: float
    smoothing: float


@dataclass(frozen=True, eq=False)
class Stored:
    """A variable on this rank: a row for each slip node, cell or facet, as wide as any phase needs."""

    place: str
    is_scalar: bool
    before: Array
    after: Array
    is_shown: bool


class State:
    """Collective. Arrays are local to a rank; numbers are the same on all.

    Attributes:
        totals, rates: The unknowns, and their rates in the last step.
        dissipated: What each dissipation has taken so far in the whole specimen, by name.
        facet_dissipation: The same for each grain-boundary facet.
    """

    def __init__(self, unknowns: Unknowns, declared: Iterable[tuple[Variable, int]]) -> None:
        """With each variable comes the number of slip systems of its phase."""
        subdomain, size = unknowns.subdomain, len(unknowns.create_vector().array)
        self.totals, self.rates = np.zeros(size), np.zeros(size)
        self.facet_dissipation = np.zeros(len(subdomain.facets))
        self.dissipated: dict[str, float] = {}
        self.time, self.peak_energy = 0.0, 0.0
        self._counts = {"node": len(unknowns.solved_slips), "cell": len(subdomain.cells)}
        self._counts["facet"] = len(subdomain.facets)
        layouts: dict[str, tuple[str, bool, int]] = {}
        hidden = set()
        for variable, n_systems in declared:
            hidden |= {variable.name} if isinstance(variable, Hidden) else set()
            initial = variable.initial_values(n_systems)
            place, is_scalar, width = layouts.get(variable.name, (variable.place, not initial.ndim, 0))
            if (place, is_scalar) != (variable.place, not initial.ndim):
                raise InputError(
                    f"material: two laws declare {variable.name} differently; rename one of them"
                )
            layouts[variable.name] = place, is_scalar, max(width, initial.size)
        self.variables: dict[str, Stored] = {}
        for name, (place, is_scalar, width) in layouts.items():
            self.declare(name, place, width, is_scalar=is_scalar, is_shown=name not in hidden)
        self._nodes, self._sums = unknowns.solved_slips.index_map(), dict[int, la.Vector]()

    def declare(
        self, name: str, place: str, width: int, *, is_scalar: bool = False, is_shown: bool = False
    ) -> Stored:
        """It starts from zero. Those of the kinematics are not shown."""
        before, after = np.zeros((2, self._counts[place], width))
        return self.variables.setdefault(
            name, Stored(place, is_scalar, Array(before), Array(after), is_shown)
        )

    def values_on(self, place: str) -> dict[str, Floats]:
        """Copies of the variables there, by name."""
        return {
            name: stored.before.values[:, 0 if stored.is_scalar else slice(None)].copy()
            for name, stored in self.variables.items()
            if stored.place == place and stored.is_shown
        }

    @contextmanager
    def restored(self) -> Iterator[None]:
        """Takes back whatever is accepted inside. Kernels point at the arrays, so those are refilled."""
        attributes = dict(vars(self))
        arrays = [value for value in attributes.values() if isinstance(value, np.ndarray)]
        arrays += [stored.before.values for stored in self.variables.values()]
        kept = [array.copy() for array in arrays]
        yield
        vars(self).update(attributes)
        for array, values in zip(arrays, kept, strict=True):
            array[:] = values

    def add_up(self, place: str, shares: Floats) -> None:
        """Collective. Gives each copy of a node the sum of the shares that the ranks hold of it."""
        if place == "node" and self._nodes.comm.size > 1:
            if (width := shares.shape[1]) not in self._sums:
                self._sums[width] = la.vector(self._nodes, width)
            sums = self._sums[width]
            sums.array[:] = shares.ravel()
            sums.scatter_reverse(la.InsertMode.add)
            sums.scatter_forward()
            shares[:] = sums.array.reshape(shares.shape)


class Iterate:
    """Collective. What the terms of J read and write while a step is solved.

    Attributes:
        total, increment: The unknowns at the end of the step, and their change in it.
        anchor: The increments of the last solve of this step.
        direction, force: What the tangent is applied to, and where it and the gradient are added.
        is_anchored: 1, or 0 to let go of the anchors.
        heating: The temperature less the first.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self.vectors = {name: unknowns.create_vector() for name in ("increment", "direction", "force")}
        self.increment, self.direction, self.force = (Array(v.array) for v in self.vectors.values())
        self.total, self.anchor = map(Array, np.zeros((2, len(self.force.values))))
        self.duration, self.smoothing, self.is_anchored = uniform(1), uniform(1), uniform(1)
        self.temperature, self.heating = uniform(0), uniform(0)

    def along(self, array: Array) -> dict[Array, Array]:
        """The directions in which a change of the unknowns moves the arrays."""
        return {self.total: array, self.increment: array}


def first_places(dofs: Integers) -> Integers:
    """From places with shape (cells, components, nodes), whose components follow one another."""
    assert (np.diff(dofs, axis=1) == 1).all()
    return dofs[:, 0]
