"""A term of J: an integral over a patch, with the derivatives that UFL finds for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.assembler import Assembler
from gbfenics.fem.compiler import FAST, UNOPTIMISED, UNROLLED, compile_form
from gbfenics.fem.patch import Space

# ∫φ²/∫φ for a linear shape function: the diagonal of a mass matrix over its row sum.
DIAGONAL_SHARE = {
    "interval": 2 / 3,
    "triangle": 1 / 2,
    "quadrilateral": 4 / 9,
    "tetrahedron": 2 / 5,
    "hexahedron": 8 / 27,
}

# Twelve systems on a trilinear hexahedron. GCC fails to vectorise a longer kernel, and takes minutes on it.
MOST_UNROLLED_DOFS = 120


@dataclass(frozen=True)
class SlipLayout:
    """Where the slips are in a term's space.

    Attributes:
        dofs: Shape (patch nodes, sides, slips), with one side in a grain and two on a boundary.
        nodes: Shape (patch nodes, sides): the slip nodes that these stand for.
    """

    dofs: Integers
    nodes: Integers


class Term:
    """An integral over a patch that depends on the function `field`.

    Attributes:
        is_quadratic: The tangent is the same in every state.
        diagonal_share: What turns row sums of the tangent into its diagonal; 1 for nodal quadrature.
    """

    _value: Assembler
    _residual: Assembler
    _tangent: Assembler
    _action: ufl.Form

    def __init__(self, space: Space, slips: SlipLayout, *, is_quadratic: bool, diagonal_share: float) -> None:
        self.space, self.slips = space, slips
        self.is_quadratic, self.diagonal_share = is_quadratic, diagonal_share
        self.field, self._direction = fem.Function(space.functions), fem.Function(space.functions)
        self._test = ufl.TestFunction(space.functions)
        self._gradient, self._product = np.zeros((2, len(space.places)))

    @property
    def _linear_kernel_flags(self) -> list[str]:
        element = self.space.functions.ufl_element()
        has_many_points = element.cell in (ufl.quadrilateral, ufl.hexahedron)
        return UNROLLED if has_many_points and element.dim <= MOST_UNROLLED_DOFS else FAST

    def move_to(self, unknowns: Floats) -> None:
        self.space.gather(unknowns, self.field)

    def value(self) -> float:
        return self._value.scalar()

    def gradient(self) -> Floats:
        """On the dofs of the patch."""
        return self._residual.vector(self._gradient)

    def linearise(self) -> None:
        """Fixes the tangent at the present state."""
        if not self.is_quadratic:
            self._tangent.repack()

    def add_tangent_product(self, direction: Floats, out: Floats) -> None:
        self.space.gather(direction, self._direction)
        self.space.scatter_add(self._tangent.vector(self._product), out)

    def nodal_blocks(self) -> Floats:
        """How the slips at each node couple without their gradients: the response to uniform slips."""
        dofs = self.slips.dofs.reshape(len(self.slips.dofs), -1)
        blocks = np.empty((dofs.shape[1], *dofs.shape))
        for column, uniform in zip(blocks, dofs.T, strict=True):
            self._direction.x.array[:] = 0
            self._direction.x.array[uniform] = self.diagonal_share
            np.take(self._tangent.vector(self._product), dofs, out=column)
        return blocks.transpose(1, 0, 2)

    def assembled_tangent(self) -> sparse.csr_array:
        from dolfinx.fem.petsc import assemble_matrix  # Slow to import, and only the direct solver needs it.

        matrix = assemble_matrix(self._matrix_form)
        matrix.assemble()
        starts, columns, values = matrix.getValuesCSR()
        matrix.destroy()
        return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1,) * 2)

    @cached_property
    def _matrix_form(self) -> fem.Form:
        return compile_form(ufl.derivative(self._action, self._direction), UNOPTIMISED)


class Energy(Term):
    """A stored energy, `functional(field)`. Its field holds the totals at the end of the step."""

    def __init__(
        self,
        space: Space,
        functional: Callable[[fem.Function], ufl.Form],
        slips: SlipLayout,
        *,
        is_quadratic: bool,
        diagonal_share: float,
    ) -> None:
        super().__init__(space, slips, is_quadratic=is_quadratic, diagonal_share=diagonal_share)
        energy = functional(self.field)
        residual = ufl.derivative(energy, self.field, self._test)
        flags = self._linear_kernel_flags if is_quadratic else FAST
        self._residual = Assembler(residual, self.field, flags)
        if is_quadratic:
            # The residual is linear, so its kernel serves as the tangent, and gives the value too.
            self._action = ufl.derivative(functional(self._direction), self._direction, self._test)
        else:
            self._action = ufl.derivative(residual, self.field, self._direction)
            self._value = Assembler(energy, self.field)
        self._tangent = Assembler(self._action, self._direction, flags)
        self._gradient_point = np.full(len(space.places), np.nan)
        self._matrix: sparse.csr_array | None = None

    def assembled_tangent(self) -> sparse.csr_array:
        if self._matrix is None or not self.is_quadratic:
            self._matrix = super().assembled_tangent()
        return self._matrix

    def value(self) -> float:
        return float(self.gradient() @ self.field.x.array) / 2 if self.is_quadratic else super().value()

    def gradient(self) -> Floats:
        if not np.array_equal(self._gradient_point, self.field.x.array):
            self._gradient_point[:] = self.field.x.array
            super().gradient()
        return self._gradient
