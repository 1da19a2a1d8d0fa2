"""Where the load does work: the faces with a traction, and the mean strain of a periodic cell."""

from typing import Protocol

import numpy as np

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.fem.regions.points import Points
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.state import Iterate, first_places
from gbfenics.kernels.symbols import Array, Field, as_places
from gbfenics.laws.points import Expr


class Loads(Protocol):
    """The load on one rank.

    Attributes:
        fixed: Marks the prescribed entries of a local array.
        forced: The entries on which forces act; None if no rank has any.
    """

    fixed: Flags
    forced: Integers | None

    def enter(self, time: float) -> bool:
        """Makes the stage of this time the present one, and says whether `fixed` has changed on any rank."""

    def turn_frames(self, time: float) -> None:
        """Those in which the displacements of a bent beam are measured."""

    def prescribed(self, time: float) -> Floats:
        """A local array with the value of every fixed entry."""

    def forces(self, time: float) -> Floats:
        """This rank's share for each of `forced`. That of a traction is ∫ t N dA."""

    def mean_stresses(self, time: float) -> Floats:
        """V Σ̄ for each unknown of the mean strain, in the measure that does work on it."""


class Faces:
    """Each region comes with its force and its displacement; it is None where the load has no such part."""

    def __init__(self, unknowns: Unknowns, loads: Loads, x: Iterate) -> None:
        self._loads, no_nodes = loads, np.empty((0, 0, 1), dtype=np.int64)
        self._forces = Array(np.zeros(0 if loads.forced is None else len(loads.forced)))
        self._stresses = Array(loads.mean_stresses(0.0))
        self.loaded: tuple[Points, Expr, Expr] | None = None
        self.periodic: tuple[Points, Expr, Expr] | None = None
        if (forced := loads.forced) is not None:
            points = Points(np.ones((len(forced), 1)), "face", np.arange(len(forced)), no_nodes)
            u = Field(as_places(forced), (1,)).of(x.increment)
            self.loaded = points, points.by_row((1,)).of(self._forces), u
        if len(dofs := unknowns.mean_strain_dofs):
            mine = np.flatnonzero(dofs[:1] < unknowns.n_owned)
            points = Points(np.ones((len(mine), 1)), "mean", mine, no_nodes)
            strain = Field(as_places(first_places(dofs[None, :, None])[mine]), dofs.shape).of(x.increment)
            self.periodic = points, points.by_row(dofs.shape).of(self._stresses), strain

    def move_to(self, time: float) -> None:
        if self.loaded is not None:
            self._forces.values[:] = self._loads.forces(time)
        self._stresses.values[:] = self._loads.mean_stresses(time)
