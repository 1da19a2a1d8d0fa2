"""Gathers, for each vertex, one dense block over all its slips in all the grains that meet there."""

from collections.abc import Iterable

import numpy as np
from dolfinx import la
from mpi4py import MPI

from gbfenics.arrays import Floats, Integers, as_slice
from gbfenics.fem.regions import Term
from gbfenics.fem.spaces.numbering import Numbering
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.parallel import together

NODES_AT_ONCE = 256


class VertexTiles:
    """Collective. A tile couples two slip nodes of one vertex; ranks add up tiles like any ghosted vector."""

    def __init__(self, unknowns: Unknowns, terms: Iterable[Term]) -> None:
        self._nodes, self._size = unknowns.solved_slips, unknowns.n_slips
        comm, starts = unknowns.subdomain.comm, self._nodes.starts
        self._comm, self._total = comm, int(starts[-1])
        keys = [self._keys(np.arange(len(self._nodes))[:, None])]
        keys += [self._keys(term.slip_nodes) for term in terms if term.slip_nodes.shape[1] > 1]
        self._tiles = Numbering(
            comm,
            np.concatenate([part.ravel() for part in keys]),
            lambda keys: np.searchsorted(starts, keys // self._total, side="right") - 1,
        )
        self._index_map = self._tiles.index_map()
        owned = self._tiles.keys[: self._tiles.n_owned]
        self._rows, self._columns = np.array(np.divmod(owned, self._total)) - starts[comm.rank]
        self._joins_grains = comm.allreduce(len(keys) > 1, op=MPI.LOR)
        sharing = unknowns.owned_grains_at_vertex() if self._joins_grains else np.empty(0)
        self._groups = np.unique(sharing, return_index=True, return_counts=True)
        self._places: dict[Term, Integers] = {}

    def _keys(self, nodes: Integers) -> Integers:
        numbers = self._nodes.global_numbers[nodes]
        return numbers[:, :, None] * self._total + numbers[:, None, :]

    def of(self, terms: Iterable[Term]) -> Floats:
        """The owned tiles of the sum of the terms."""
        vector = la.vector(self._index_map, self._size**2)
        tiles = vector.array.reshape(-1, self._size, self._size)
        with together(self._comm):
            for term in terms:
                if len(term.slip_nodes):
                    self._add(term, tiles)
        vector.scatter_reverse(la.InsertMode.add)
        return tiles[: self._tiles.n_owned]

    def _add(self, term: Term, tiles: Floats) -> None:
        (count, sides), blocks = term.slip_nodes.shape, term.nodal_blocks()
        size = blocks.shape[1] // sides
        if term not in self._places:
            self._places[term] = self._tiles.find(self._keys(term.slip_nodes)).reshape(
                count, sides, 1, sides, 1
            )
        if sides == 1 and isinstance(run := as_slice(self._places[term]), slice):
            tiles[run, :size, :size] += blocks
            return
        within = np.arange(size)[:, None, None] * self._size + np.arange(size)
        for first in range(0, count, NODES_AT_ONCE):
            part = slice(first, first + NODES_AT_ONCE)
            places = self._places[term][part] * self._size**2 + within
            np.add.at(tiles.reshape(-1), places.ravel(), blocks[part].ravel())

    def blocks(self, tiles: Floats, diagonal: Floats) -> list[Floats]:
        """A stack of blocks for each number of grains at a vertex. Grains that no term joins stay apart."""
        stacks, size = [], self._size
        if not self._joins_grains:
            np.einsum("vii->vi", tiles)[:] += diagonal.reshape(-1, size)
            return [tiles]
        for n_grains, first, n_nodes in zip(*self._groups, strict=True):
            chosen = slice(*np.searchsorted(self._rows, [first, first + n_nodes]))
            vertex, row = np.divmod(self._rows[chosen] - first, n_grains)
            stack = np.zeros((n_nodes // n_grains, n_grains, size, n_grains, size))
            stack[vertex, row, :, (self._columns[chosen] - first) % n_grains, :] = tiles[chosen]
            stack = stack.reshape(len(stack), n_grains * size, n_grains * size)
            np.einsum("vii->vi", stack)[:] += diagonal[first * size : (first + n_nodes) * size].reshape(
                len(stack), -1
            )
            stacks.append(stack)
        return stacks
