"""The Fourier transform of a real field on a periodic grid, of which each rank holds a slab."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import fft

from gbfenics.arrays import Floats, Integers
from gbfenics.ranks.routes import Routes, swapped


class SlabTransform:
    """Every method is collective. Space is cut along the first axis, and the waves along the second.

    Args:
        counts: Of the grid's nodes along each axis.
        nodes: The flat numbers of those for which this rank has values. Each node has one such rank.

    Attributes:
        frequencies: Along each axis, those of this rank's waves, in cycles for each node.
    """

    def __init__(self, comm: MPI.Comm, counts: Integers, nodes: Integers) -> None:
        self._comm, self._counts = comm, tuple(counts.tolist())
        self.frequencies = [*map(fft.fftfreq, counts[:-1]), fft.rfftfreq(counts[-1])]
        self._planes, self._columns = (
            np.arange(comm.size + 1) * len(along) // comm.size for along in self.frequencies[:2]
        )
        self.frequencies[1] = self.frequencies[1][slice(*self._columns[comm.rank : comm.rank + 2])]
        in_a_plane = counts[1:].prod()
        self._routes = Routes(comm, np.searchsorted(self._planes, nodes // in_a_plane, side="right") - 1)
        self._places = self._routes.send(nodes) - self._planes[comm.rank] * in_a_plane
        self._arrivals = np.argsort(self._places)
        self._across = tuple(range(2, len(counts) + 1))

    def forward(self, values: Floats) -> NDArray:
        """From a row for each node, to the shape (components, waves along each axis)."""
        slab = self._routes.send(values).take(self._arrivals, axis=0).T
        waves = fft.rfftn(slab.reshape(len(slab), -1, *self._counts[1:]), axes=self._across)
        return fft.fft(self._recut(waves, 2, self._columns, 1, self._planes), axis=1, overwrite_x=True)

    def backward(self, waves: NDArray) -> Floats:
        waves = self._recut(fft.ifft(waves, axis=1, overwrite_x=True), 1, self._planes, 2, self._columns)
        slab = fft.irfftn(waves, self._counts[1:], axes=self._across, overwrite_x=True)
        return self._routes.answer(slab.reshape(len(slab), -1).T.take(self._places, axis=0))

    def _recut(self, slab: NDArray, cut: int, cuts: Integers, joined: int, joints: Integers) -> NDArray:
        """Cuts an axis that is whole here, and makes one whole that was cut."""
        if self._comm.size == 1:
            return slab
        blocks = np.split(slab, cuts[1:-1], axis=cut)
        shapes = np.tile(blocks[self._comm.rank].shape, (self._comm.size, 1))
        shapes[:, joined] = np.diff(joints)
        sent, received = np.array([block.size for block in blocks]), shapes.prod(axis=1)
        flat = swapped(self._comm, np.concatenate(blocks, axis=None), sent, received)
        parts = np.split(flat, received.cumsum()[:-1])
        return np.concatenate(
            [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)], joined
        )
