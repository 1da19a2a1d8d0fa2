"""The unknowns of a periodic cell, in which u = Ē x + ũ. The fluctuation ũ and the slips repeat."""

import numpy as np
from dolfinx import la
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.spaces.numbering import Numbering
from gbfenics.fem.spaces.subdomain import Subdomain
from gbfenics.fem.spaces.unknowns import Unknowns, Vector
from gbfenics.matrices import picking
from gbfenics.tensors import TENSOR_COMPONENTS

# Ē fills two more displacement nodes, which the first rank owns and all the others see.
MEAN_STRAIN_KEYS = np.array([-2, -1])


class PeriodicUnknowns(Unknowns):
    """ũ and Ē are numbered. A local array goes on with u at each node of the mesh, for the terms to use.

    Attributes:
        components: The names of those of Ē that lie in the periodic directions.
        length: Ē is stored times this, so that it is a displacement like its neighbours.
        unit_gradients: The mean ∇u of each. At finite strain it is upper triangular, which fixes its turn.
        spare_dofs: What Ē leaves of its two nodes.
    """

    def __init__(
        self, subdomain: Subdomain, displacement_degree: int, n_slips: int, *, is_finite: bool = False
    ) -> None:
        super().__init__(subdomain, displacement_degree, n_slips)
        mesh, axes = subdomain.microstructure, np.flatnonzero(self._periodicity.axes)
        self.components = [name for name, pair in TENSOR_COMPONENTS.items() if np.isin(pair, axes).all()]
        self.length = float(self._periodicity.periods.max())
        dofs = self.displacement_dofs[self.displacement_nodes.find(MEAN_STRAIN_KEYS)].ravel()
        self.mean_strain_dofs, self.spare_dofs = np.split(dofs, [len(self.components)])
        self.unit_gradients = np.zeros((len(self.components), self.dimension, self.dimension))
        for gradient, name in zip(self.unit_gradients, self.components, strict=True):
            gradient[TENSOR_COMPONENTS[name]] = len(set(name)) / self.length
        if not is_finite:
            self.unit_gradients = (self.unit_gradients + self.unit_gradients.mT) / 2

        self._mesh_keys = np.unique(self._ends_of_mesh_nodes() @ [self._n_vertices, 1])
        ends = np.column_stack(np.divmod(self._mesh_keys, self._n_vertices))
        self._fluctuations = super()._displacements_between(ends)
        self._points = mesh.points[ends].mean(axis=1)
        self._offsets = self._points - mesh.bounding_box[0]
        self._whole = len(self.global_numbers) + np.arange(self._points.size).reshape(self._points.shape)
        self._length_of_array = len(self.global_numbers) + self._whole.size
        self._whole_part = slice(len(self.global_numbers), self._length_of_array)

    def _ends_of_mesh_nodes(self) -> Integers:
        mesh = self.subdomain.microstructure
        return self._node_ends(mesh.cells[self.subdomain.cells], mesh.cell_type)

    def _number_displacements(self, keys: Integers) -> Numbering:
        return super()._number_displacements(np.append(MEAN_STRAIN_KEYS, keys))

    def _displacement_owners(self, keys: Integers) -> Integers:
        return np.where(keys < 0, 0, super()._displacement_owners(keys))

    def _displacements_between(self, ends: Integers) -> Integers:
        return self._whole[np.searchsorted(self._mesh_keys, ends @ [self._n_vertices, 1])]

    def displacement_coordinates(self) -> Floats:
        """The nodes of Ē get places off the mesh, so that even one voxel has distinct rigid motions."""
        coordinates = super().displacement_coordinates()
        low, high = self.subdomain.microstructure.bounding_box
        coordinates[self.displacement_nodes.find(MEAN_STRAIN_KEYS)] = low - np.diag(high - low)[:2]
        return coordinates

    def displaced_points(self) -> tuple[Integers, Floats]:
        return self._whole, self._points

    def forced_points(self) -> tuple[Integers, Floats]:
        """Reactions act on ũ, and tractions on u."""
        dofs = np.vstack([self.displacement_dofs, self._whole])
        return dofs, np.vstack([self.displacement_coordinates(), self._points])

    def create_vector(self) -> Vector:
        return _Vector(self, super().create_vector(), self._length_of_array)

    def mean_gradient(self, array: Floats) -> Floats:
        return np.matvec(self.unit_gradients.T, array[self.mean_strain_dofs]).T

    def complete(self, array: Floats) -> None:
        np.matmul(
            self._offsets,
            self.mean_gradient(array).T,
            out=array[self._whole_part].reshape(self._offsets.shape),
        )
        array[self._whole_part] += array.take(self._fluctuations.ravel(), mode="clip")

    def fold(self, forces: Floats) -> None:
        """The transpose of `complete`: moves the forces on u to ũ and Ē."""
        # ufunc.at is five times slower where it has to allow for values that overlap its target.
        whole = forces[self._whole_part].copy()
        np.add.at(forces, self._fluctuations.ravel(), whole)
        moments = self._offsets.T @ whole.reshape(self._offsets.shape)
        forces[self.mean_strain_dofs] += (self.unit_gradients * moments.T).sum(axis=(1, 2))
        forces[self._whole_part] = 0

    def fluctuations_at(self, places: Integers) -> sparse.csr_array:
        """`as_sum_of_numbered` without the part of Ē."""
        count = len(self.global_numbers)
        return picking(np.append(np.arange(count), self._fluctuations)[places], count)

    def mean_displacements(self, places: Integers) -> Floats:
        """That part, with a column for each component."""
        moves = (self._offsets @ self.unit_gradients.mT).reshape(len(self.components), -1).T
        rows = places - len(self.global_numbers)
        return np.vstack([moves, np.zeros(len(self.components))])[rows.clip(-1)]

    def as_sum_of_numbered(self, places: Integers) -> sparse.csr_array:
        mean = sparse.csr_array(self.mean_displacements(places))
        return self.fluctuations_at(places) + mean @ super().as_sum_of_numbered(self.mean_strain_dofs)


class _Vector:
    def __init__(self, unknowns: PeriodicUnknowns, numbered: Vector, length: int) -> None:
        self._unknowns, self._numbered = unknowns, numbered
        self.array = np.zeros(length)
        self._shared, self._is_parallel = self.array[: len(numbered.array)], unknowns.subdomain.comm.size > 1

    def scatter_forward(self) -> None:
        if self._is_parallel:
            self._numbered.array[:] = self._shared
            self._numbered.scatter_forward()
            self._shared[:] = self._numbered.array
        self._unknowns.complete(self.array)

    def scatter_reverse(self, mode: la.InsertMode) -> None:
        self._unknowns.fold(self.array)
        if self._is_parallel:
            self._numbered.array[:] = self._shared
            self._numbered.scatter_reverse(mode)
            self._shared[:] = self._numbered.array
