"""The modes of strain in which a cell stores elastic energy.

Slip is continuous and the gradient of the displacement is not. A full integration charges that mismatch
at the elastic modulus, and the mesh locks. So only those modes count that both fields can form: the
cell's mean, and a linear change in each direction, which is what bending needs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.fem.regions.shapes import Shapes
from gbfenics.kernels.symbols import Weights

# The share of its energy that a change across a layer keeps. Slip rises too steeply there for more.
ACROSS_LAYER = 0.003
# The stiffness of a hexahedron's twist, u ∝ ξηζ, which no other mode sees, over the shear modulus.
# With much less, a point load leaves an hourglass pattern.
TWIST = 1.0
# The share of its elastic energy that a checkerboard of slip keeps, which no displacement can follow.
CHECKERBOARD = 0.03
# In a plain cell the mean alone has slip to relieve it, so all the other modes keep only this stiffness.
HOURGLASS = 0.003


@dataclass(frozen=True, eq=False)
class StrainModes:
    """Weights that turn nodal values into each mode's root mean square. The mean is the first mode.

    Attributes:
        degree: Of the displacement.
        is_plain: The cells are boxes with slips of their own, and every hourglass pattern is a weak twist.
    """

    shapes: Shapes
    degree: int
    in_layers: Flags
    is_plain: bool

    @property
    def count(self) -> int:
        if self.is_plain or (self.shapes.is_simplex and self.degree == 1):
            return 1
        return 1 + self.shapes.rule[0].shape[1]

    @cached_property
    def motions(self) -> Weights:
        """For the displacement: three rows of the gradient for each mode, and then the twists."""
        rows, nodes = 3 * self.count + len(self._twists), self.shapes.table(self.degree).shape[2]
        return Weights((len(self.in_layers), 1, rows, nodes), self._motions)

    @cached_property
    def slips(self) -> Weights | None:
        """A row for each mode, and then for each checkerboard."""
        if self.is_plain:
            return None
        signs, degrees = self._products_of_axes
        checkerboards, linear = signs * np.sqrt(CHECKERBOARD / 3.0**degrees), self.shapes.table(1)[:, 0]

        def weights(cells: slice) -> Floats:
            modes = self._moments(cells) @ linear
            return np.hstack([modes, np.broadcast_to(checkerboards, (len(modes), *signs.shape))])

        return Weights((len(self.in_layers), 1, self.count + len(signs), linear.shape[1]), weights)

    @cached_property
    def normals(self) -> Floats:
        """For each bending mode of a cell, the direction in which it varies and is free of stress."""
        if self.shapes.is_simplex or self.is_plain:
            return np.empty((len(self.in_layers), 0, 3))
        axes = self._axes(slice(None))
        normals = np.linalg.solve(axes @ axes.mT, axes)
        return normals / np.linalg.norm(normals, axis=2, keepdims=True)

    def reliefs(self, stiffness: Floats) -> Floats:
        """From a bending mode's strain to the a for which sym(a ⊗ n) cancels its stress across n."""
        strains = np.zeros((*self.normals.shape, 6))
        for component, (i, j) in enumerate([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]):
            strains[..., i, component] = self.normals[..., j]
            strains[..., j, component] = self.normals[..., i]
        tractions = strains @ (stiffness / stiffness.max())
        return -np.linalg.solve(tractions @ strains.mT, tractions)

    @cached_property
    def _products_of_axes(self) -> tuple[Floats, Integers]:
        """The weights that find the amplitude of ξη and of the other such products, and their degrees."""
        corners = np.arange(self.shapes.corners.shape[1])
        axes = corners[(np.bitwise_count(corners) > 1) & (not self.shapes.is_simplex), None]
        return (-1.0) ** np.bitwise_count(corners & axes) / len(corners), np.bitwise_count(axes)

    @property
    def _twists(self) -> Floats:
        signs, degrees = self._products_of_axes
        return signs if self.is_plain else signs[degrees[:, 0] == 3]

    def _axes(self, cells: slice) -> Floats:
        return self.shapes.table(1)[:, 1:].mean(axis=0) @ self.shapes.corners[cells]

    def _motions(self, cells: slice) -> Floats:
        slopes = self.shapes.gradients(self.degree, cells)
        modes = np.einsum("cmq,cqin->cmin", self._moments(cells), slopes, optimize=True)
        gradients = modes.reshape(len(modes), -1, modes.shape[3])
        if not len(self._twists):
            return gradients
        twists = self._twists - self._twists @ self.shapes.corners[cells] @ modes[:, 0]
        stiffness = twist_weight(self._axes(cells), HOURGLASS if self.is_plain else TWIST)
        return np.hstack([gradients, twists * np.sqrt(stiffness)[:, None, None]])

    def _moments(self, cells: slice) -> Floats:
        """Each mode's weights at the quadrature points."""
        volumes, in_layers = self.shapes.volumes[cells], self.in_layers[cells]
        weights, n_points = volumes / volumes.sum(axis=1, keepdims=True), volumes.shape[1]
        if self.count == 1:
            return weights[:, None]
        if self.shapes.is_simplex:
            # These hold all the rest of a quadratic simplex's strain. In a layer none is along the wall.
            shares = np.where(in_layers, ACROSS_LAYER, 1) / n_points
            changes = np.sqrt(shares)[:, None, None] * helmert(n_points)
        else:
            offsets = self.shapes.rule[0].T - (weights @ self.shapes.rule[0])[:, :, None]
            changes = weights[:, None] * offsets
            changes /= np.sqrt(np.vecdot(changes, offsets))[..., None]
            changes[in_layers, -1] *= np.sqrt(ACROSS_LAYER)  # In a layer the last axis runs across it.
        return np.concatenate([weights[:, None], changes], axis=1)


def twist_weight(axes: Floats, share: float) -> Floats:
    """From a cell's edges: the stiffness of a pattern's amplitude, over the shear modulus and the volume."""
    return share * 12 / (axes**2).sum(axis=(-2, -1))
