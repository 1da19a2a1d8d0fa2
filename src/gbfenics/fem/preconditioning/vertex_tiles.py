"""Gathers, for each vertex, one dense block over all its slips in all the grains that meet there."""

from collections.abc import Iterable

import numpy as np
from dolfinx import la
from mpi4py import MPI
from scipy import sparse

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.regions import Term
from gbfenics.fem.spaces.numbering import Numbering
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.parallel import together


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
        self._vector = la.vector(self._tiles.index_map(), self._size**2)
        owned = self._tiles.keys[: self._tiles.n_owned]
        self._rows, self._columns = np.array(np.divmod(owned, self._total)) - starts[comm.rank]
        self._joins_grains = comm.allreduce(len(keys) > 1, op=MPI.LOR)
        sharing = unknowns.owned_grains_at_vertex() if self._joins_grains else np.empty(0)
        self._groups = np.unique(sharing, return_index=True, return_counts=True)
        self._adders: dict[Term, tuple[Integers, sparse.csr_array]] = {}

    def _keys(self, nodes: Integers) -> Integers:
        numbers = self._nodes.global_numbers[nodes]
        return numbers[:, :, None] * self._total + numbers[:, None, :]

    def of(self, terms: Iterable[Term]) -> Floats:
        """The owned tiles of the sum of the terms."""
        tiles = self._vector.array.reshape(-1, self._size, self._size)
        tiles[:] = 0
        with together(self._comm):
            for term in terms:
                if len(term.slip_nodes):
                    self._add(term, tiles)
        self._vector.scatter_reverse(la.InsertMode.add)
        return tiles[: self._tiles.n_owned].copy()

    def _add(self, term: Term, tiles: Floats) -> None:
        (count, sides), blocks = term.slip_nodes.shape, term.nodal_blocks()
        size = blocks.shape[1] // sides
        blocks = blocks.reshape(count, sides, size, sides, size).transpose(0, 1, 3, 2, 4)
        if term not in self._adders:
            found = self._tiles.find(self._keys(term.slip_nodes)).ravel()
            touched, rows = np.unique(found, return_inverse=True)
            self._adders[term] = (
                touched,
                sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows))))),
            )
        touched, adder = self._adders[term]
        tiles[touched, :size, :size] += (adder @ blocks.reshape(-1, size**2)).reshape(-1, size, size)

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
