"""A term of J: an integral over a patch, with the derivatives that UFL finds for it."""

from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.compiler import compile_form
from gbfenics.fem.patch import Space

# ∫φ²/∫φ for a linear shape function: the diagonal of a mass matrix over its row sum.
DIAGONAL_SHARE = {
    "interval": 2 / 3,
    "triangle": 1 / 2,
    "quadrilateral": 4 / 9,
    "tetrahedron": 2 / 5,
    "hexahedron": 8 / 27,
}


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
    """The integral `functional` of the function `field`.

    Attributes:
        is_quadratic: The tangent is the same in every state.
        diagonal_share: What turns row sums of the tangent into its diagonal; 1 for nodal quadrature.
    """

    def __init__(
        self,
        space: Space,
        field: fem.Function,
        functional: ufl.Form,
        slips: SlipLayout,
        *,
        is_quadratic: bool,
        diagonal_share: float,
    ) -> None:
        self.space, self.field, self.slips = space, field, slips
        self.is_quadratic, self.diagonal_share = is_quadratic, diagonal_share
        self._test = ufl.TestFunction(space.functions)
        self._residual = ufl.derivative(functional, field, self._test)
        hot = isinstance(self, Energy)
        self._value_form, self._residual_form = (
            compile_form(functional),
            compile_form(self._residual, hot=hot),
        )
        self.last_gradient = np.zeros(len(space.places))
        self._product = np.zeros(len(space.places))

    def _set_tangent(self, action: ufl.Form, direction: fem.Function) -> None:
        self._action, self._direction = action, direction
        self._action_form = compile_form(action, hot=True)

    def move_to(self, unknowns: Floats) -> None:
        self.space.gather(unknowns, self.field)

    def value(self) -> float:
        return fem.assemble_scalar(self._value_form)

    def add_gradient(self, out: Floats) -> None:
        self.last_gradient[:] = 0
        fem.assemble_vector(self.last_gradient, self._residual_form)
        self.space.scatter_add(self.last_gradient, out)

    def linearise(self) -> None:
        """Fix the tangent at the present state."""

    def add_tangent_product(self, direction: Floats, out: Floats) -> None:
        self.space.gather(direction, self._direction)
        self.space.scatter_add(self._apply_tangent(), out)

    def _apply_tangent(self) -> Floats:
        self._product[:] = 0
        fem.assemble_vector(self._product, self._action_form)
        return self._product

    def nodal_blocks(self) -> Floats:
        """How the slips at each node couple without their gradients: the response to uniform slips."""
        dofs = self.slips.dofs.reshape(len(self.slips.dofs), -1)
        blocks = np.empty((dofs.shape[1], *dofs.shape))
        for column, uniform in zip(blocks, dofs.T, strict=True):
            self._direction.x.array[:] = 0
            self._direction.x.array[uniform] = self.diagonal_share
            np.take(self._apply_tangent(), dofs, out=column)
        return blocks.transpose(1, 0, 2)

    def assembled_tangent(self) -> sparse.csr_array:
        if not hasattr(self, "_matrix_form"):
            self._matrix_form = compile_form(ufl.derivative(self._action, self._direction))
        matrix = assemble_matrix(self._matrix_form)
        matrix.assemble()
        starts, columns, values = matrix.getValuesCSR()
        matrix.destroy()
        return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1,) * 2)


class Energy(Term):
    """A stored energy. Its field holds the totals at the end of the step."""

    def __init__(
        self,
        space: Space,
        field: fem.Function,
        functional: ufl.Form,
        slips: SlipLayout,
        *,
        is_quadratic: bool,
        diagonal_share: float,
    ) -> None:
        super().__init__(
            space, field, functional, slips, is_quadratic=is_quadratic, diagonal_share=diagonal_share
        )
        direction = fem.Function(space.functions)
        if is_quadratic:
            # The residual is linear, so its kernel serves twice.
            self._set_tangent(ufl.replace(self._residual, {field: direction}), direction)
        else:
            self._set_tangent(ufl.derivative(self._residual, field, direction), direction)
