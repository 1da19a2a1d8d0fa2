"""What the solver needs to know of a minimisation. Arrays hold a rank's owned entries."""

from typing import Protocol

from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from gbfenics.arrays import Flags, Floats, Integers, MeanCompliance


class Problem(Protocol):
    """`value`, `gradient` and `linearise` act at the point of the last `move_to`.

    Unless the problem is symmetric, `gradient` changes the function that `value` gives, so that the two agree
    there, and the tangent is the derivative of that gradient.
    """

    comm: MPI.Comm
    n_owned: int
    fixed: Flags
    is_quadratic: bool
    is_convex: bool
    is_symmetric: bool

    @property
    def energy_scale(self) -> float: ...
    def move_to(self, increment: Floats) -> None: ...
    def value(self) -> tuple[float, float]:
        """With the size of the numbers whose sum it is."""

    def gradient(self, out: Floats) -> None: ...
    def linearise(self, *, at_solution: bool = False) -> bool: ...
    def make_tangent_exact(self) -> None: ...
    def apply_tangent(self, direction: Floats, out: Floats) -> None: ...


class Operator(Protocol):
    """A symmetric matrix on the slips."""

    diagonal: Floats

    def apply(self, slips: Floats) -> Floats: ...


class Inverse(Protocol):
    def apply(self, residual: Floats, out: Floats) -> None: ...
    def destroy(self) -> None: ...


class SystemMatrices(Protocol):
    has_soft_modes: bool

    def with_diagonal(self, diagonal: Floats) -> sparse.csr_array: ...


class SlipMatrices(Protocol):
    @property
    def systems(self) -> SystemMatrices | None:
        """The stiffness of the gradients as a matrix, if it varies by decades from place to place."""

    def update(self) -> tuple[list[Floats], Floats, Operator]:
        """Stacks of dense blocks that cover the slips in order; a diagonal that adds to them; and the
        stiffness of their gradients.
        """


class Matrices(Protocol):
    """Assembled parts of the tangent. The displacements come first in an array, and the slips follow."""

    n_displacements: int

    @property
    def slips(self) -> SlipMatrices: ...
    @property
    def is_quick_to_invert(self) -> bool: ...
    @property
    def is_elastically_linear(self) -> bool: ...
    @property
    def thin_cells(self) -> str:
        """The type of the cells in layers; empty if there are none."""

    def columns(self) -> Integers:
        """For each owned node of the displacements, a number that those joined across layers share."""

    def uniform_inverse(self) -> tuple[Inverse, MeanCompliance] | None:
        """Of the displacement block, where there is one that needs no matrix."""

    def elastic_matrix(self) -> tuple[PETSc.Mat, MeanCompliance]: ...
    def whole_tangent(self) -> PETSc.Mat: ...
