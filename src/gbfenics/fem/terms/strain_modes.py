"""The modes of strain in which a cell stores elastic energy.

Slip is continuous and the gradient of the displacement is not. A full integration charges that mismatch
at the elastic modulus, and the mesh locks. So only those modes count that both fields can form: the
cell's mean, and a linear change in each direction, which is what bending needs.
"""

from dataclasses import dataclass

import basix.ufl
import numpy as np
from scipy.linalg import helmert

from gbfenics.arrays import Flags, Floats
from gbfenics.fem.assembly.patch import Patch

# The share of its energy that a change across a layer keeps. Slip rises too steeply there for more.
ACROSS_LAYER = 0.003
# The stiffness of a hexahedron's twist, u ∝ ξηζ, which no other mode sees, over the shear modulus.
# With much less, a point load leaves an hourglass pattern.
TWIST = 1.0
# The share of its elastic energy that a checkerboard of slip keeps, which no displacement can follow.
CHECKERBOARD = 0.03
BATCH = 2000


@dataclass(frozen=True)
class StrainModes:
    """Weights that turn nodal values into each mode's root mean square. Axes 0 and 1 are cell and mode.

    Attributes:
        gradients: For the displacement: (…, 4, nodes). The last of the four rows gives the twist.
        values: For the slips: (…, corners).
        normals: The direction along which a bending mode varies, and across which it has no stress.
            Zero for a mode without that relief.
        volumes: For each cell.
        checkerboards: Modes of the slips alone, the same in every cell: (modes, corners).
    """

    gradients: Floats
    values: Floats
    normals: Floats
    volumes: Floats
    checkerboards: Floats


def strain_modes(patch: Patch, degree: int, in_layers: Flags) -> StrainModes:
    starts = range(0, len(patch.cells), BATCH)
    parts = [_modes(patch, degree, slice(k, k + BATCH), in_layers[k : k + BATCH]) for k in starts]
    gradients, values, normals, volumes = map(np.concatenate, zip(*parts, strict=True))
    return StrainModes(gradients, values, normals, volumes, _checkerboards(patch))


def _checkerboards(patch: Patch) -> Floats:
    """Those of ξη, and of the other products of a cell's axes."""
    corners = np.arange(patch.cells.shape[1])
    axes = corners[(np.bitwise_count(corners) > 1) & (not patch.is_simplex), None]
    signs = (-1.0) ** np.bitwise_count(corners & axes)
    return signs / len(corners) * np.sqrt(CHECKERBOARD / 3.0 ** np.bitwise_count(axes))


def _modes(patch: Patch, degree: int, cells: slice, in_layers: Flags) -> tuple[Floats, ...]:
    rule, corners = patch.gauss_rule(), patch.points[patch.cells[cells]]
    linear, shapes = (
        basix.ufl.element("P", patch.cell_type, d).tabulate(1, rule.points) for d in (1, degree)
    )
    tangents = linear[1:].swapaxes(0, 1) @ corners[:, None]
    metric = tangents @ tangents.mT
    weights = np.sqrt(np.linalg.det(metric)) * rule.weights
    volumes = weights.sum(axis=1)
    weights /= volumes[:, None]
    slopes = np.linalg.solve(metric, tangents).mT @ shapes[1:].swapaxes(0, 1)

    if not patch.is_simplex:
        changes = _along_axes(rule.points, weights, in_layers)
    elif degree == 2:
        changes = _linear_in_simplex(len(rule.weights), in_layers)
    else:
        changes = np.empty((len(corners), 0, len(rule.weights)))
    moments = np.concatenate([weights[:, None], changes], axis=1)

    gradients = np.zeros((*moments.shape[:2], 4, shapes.shape[2]))
    gradients[:, :, :3] = np.einsum("cmq,cqin->cmin", moments, slopes, optimize=True)
    normals = np.zeros((*moments.shape[:2], 3))
    if not patch.is_simplex:
        axes = tangents.mean(axis=1)
        normals[:, 1:] = np.linalg.solve(axes @ axes.mT, axes)
    if patch.cell_type == "hexahedron":
        signs = np.array([1, -1, -1, 1, -1, 1, 1, -1]) / 8
        twist = signs - np.vecmat(signs @ corners, gradients[:, 0, :3])
        gradients[:, 0, 3] = twist * np.sqrt(TWIST / (axes**2).sum(axis=(1, 2)) * 12)[:, None]
    return gradients, moments @ linear[0], normals, volumes


def _along_axes(reference: Floats, weights: Floats, in_layers: Flags) -> Floats:
    """The last axis of a quadrilateral or hexahedron in a layer runs across it."""
    offsets = reference.T - (weights @ reference)[:, :, None]
    changes = weights[:, None] * offsets
    changes /= np.sqrt(np.vecdot(changes, offsets))[..., None]
    changes[in_layers, -1] *= np.sqrt(ACROSS_LAYER)
    return changes


def _linear_in_simplex(n_points: int, in_layers: Flags) -> Floats:
    """These hold all the rest of a quadratic simplex's elastic strain. In a layer none is along the wall."""
    shares = np.where(in_layers, ACROSS_LAYER, 1)
    return np.sqrt(shares / n_points)[:, None, None] * helmert(n_points)
