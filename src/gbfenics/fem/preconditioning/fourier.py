"""The inverse stiffness of a plain cell, were it all of one isotropic material, by Fourier transforms."""

import numpy as np
from mpi4py import MPI

from gbfenics.arrays import Flags, Floats
from gbfenics.fem.model import Model
from gbfenics.fem.regions.strain_modes import HOURGLASS, twist_weight
from gbfenics.fem.spaces.periodic import PeriodicUnknowns
from gbfenics.microstructure.remeshing.topology import voxel_size
from gbfenics.ranks.slabs import SlabTransform


class FourierInverse:
    """Collective."""

    def __init__(self, unknowns: PeriodicUnknowns, model: Model, fixed: Flags, F: Floats) -> None:
        """F is the cell's mean deformation gradient."""
        mesh, self._comm = model.microstructure, unknowns.subdomain.comm
        size = voxel_size(mesh)
        assert size is not None
        counts = (model.extent / size).round().astype(int)
        size = model.extent / counts
        owned = slice(unknowns.displacement_nodes.n_owned)
        is_vertex = unknowns.displacement_nodes.keys[owned] >= 0
        points = unknowns.displacement_coordinates()[owned][is_vertex] - mesh.bounding_box[0]
        nodes = np.ravel_multi_index((points / size).round().astype(int).T, counts, "wrap")
        self._dofs = unknowns.displacement_dofs[owned][is_vertex]
        self._transform = SlabTransform(self._comm, counts, nodes)
        self._pin = np.flatnonzero(fixed[self._dofs[:, 0]])

        shear, lame = _mean_moduli(model)
        self._prepare_waves(size, shear, lame, F)
        rates = unknowns.unit_gradients @ np.linalg.inv(F)
        strains, traces = ((rates + rates.mT) / 2).reshape(len(rates), -1), np.trace(rates, axis1=1, axis2=2)
        self.mean_stiffness = (
            lame * np.outer(traces, traces) + 2 * shear * strains @ strains.T
        ) * model.extent.prod()

    def _prepare_waves(self, size: Floats, shear: float, lame: float, F: Floats) -> None:
        """A wave has the stiffness a I + (λ + μ) b ⊗ b, where b is its mean gradient in a voxel."""
        angles = np.pi * np.array(np.meshgrid(*self._transform.frequencies, indexing="ij"))
        sines, cosines = np.sin(angles), np.cos(angles)
        amplitudes = np.array(
            [sines[k] * np.delete(cosines, k, axis=0).prod(axis=0) for k in range(len(size))]
        )
        hourglass = 1 - cosines.prod(axis=0) ** 2 - (amplitudes**2).sum(axis=0)
        self._slopes = (2 * amplitudes.T / size @ np.linalg.inv(F)).T
        squares = (self._slopes**2).sum(axis=0)
        own = shear * (squares + twist_weight(np.diag(size), HOURGLASS) * hourglass)
        own[~angles.any(axis=0)] = np.inf
        self._own = 1 / (own * size.prod())
        self._along = self._slopes * (lame + shear) / (own + (lame + shear) * squares)

    def apply(self, residual: Floats, out: Floats) -> None:
        forces = residual.take(self._dofs)
        self._comm.Allreduce(MPI.IN_PLACE, total := np.einsum("ni->i", forces))
        forces[self._pin] -= total
        waves = self._transform.forward(forces)
        waves -= self._along * (self._slopes * waves).sum(axis=0)
        waves *= self._own
        moves = self._transform.backward(waves)
        self._comm.Allreduce(MPI.IN_PLACE, at_pin := moves[self._pin].sum(axis=0))
        out[:] = 0
        out[self._dofs] = moves - at_pin

    def destroy(self) -> None:
        """It holds nothing of PETSc's."""


def _mean_moduli(model: Model) -> tuple[float, float]:
    """The shear modulus and Lamé's λ."""
    mesh = model.microstructure
    materials = model.grain_materials[np.searchsorted(mesh.grain_ids, mesh.cell_grains)]
    shear, poisson = np.transpose([material.elasticity.isotropic_average() for material in model.materials])
    return shear[materials].mean(), (2 * shear * poisson / (1 - 2 * poisson))[materials].mean()
