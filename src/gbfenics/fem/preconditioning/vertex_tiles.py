"""Gathers, for each vertex, one dense block over all its slips in all the grains that meet there."""

from collections.abc import Sequence

import numpy as np
from dolfinx import la

from gbfenics.arrays import Floats, Integers
from gbfenics.fem.preconditioning.entries import add_responses, at_same_vertex
from gbfenics.fem.spaces.numbering import Numbering
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.terms.integral import Integral
from gbfenics.kernels.symbols import Field, Places, as_places

type Parts = Sequence[tuple[Integral, Field]]
"""Integrals, each with its field of slips."""


class VertexTiles:
    """Collective. A tile couples two slip nodes of one vertex; ranks add up tiles like any ghosted vector."""

    def __init__(self, unknowns: Unknowns, steady: Parts, varying: Parts) -> None:
        self._varying, integrals = varying, [integral for integral, _ in (*steady, *varying)]
        self._nodes, self._size = unknowns.solved_slips, unknowns.n_slips
        comm, starts = unknowns.subdomain.comm, self._nodes.starts
        self._comm, self._total = comm, int(starts[-1])
        keys = [self._keys(np.arange(len(self._nodes))[:, None])]
        keys += [self._keys(i.points.nodes.reshape(-1, 2)) for i in integrals if i.points.nodes.shape[2] == 2]
        self._tiles = Numbering(
            comm,
            np.concatenate([part.ravel() for part in keys]),
            lambda keys: np.searchsorted(starts, keys // self._total, side="right") - 1,
        )
        self._index_map = self._tiles.index_map()
        owned = self._tiles.keys[: self._tiles.n_owned]
        self._rows, self._columns = np.array(np.divmod(owned, self._total)) - starts[comm.rank]
        self._joins_grains = len(keys) > 1
        sharing = unknowns.owned_grains_at_vertex() if self._joins_grains else np.empty(0)
        self._groups = np.unique(sharing, return_index=True, return_counts=True)
        self._places: dict[tuple[Integral, int, int], Places] = {}
        self._values = np.zeros((len(self._tiles) + 1, self._size, self._size))  # The last is for waste.
        self._add(steady, 0)
        # Vertices inside a grain come first, and a boundary's terms leave them alone.
        are_boundaries = all(integral.points.place == "facet" for integral, _ in varying)
        self._n_steady = int((sharing == 1).sum()) * are_boundaries if varying else self._tiles.n_owned
        self._start = self._values[self._n_steady : self._tiles.n_owned].copy()

    def _keys(self, nodes: Integers) -> Integers:
        numbers = self._nodes.global_numbers[nodes]
        return numbers[:, :, None] * self._total + numbers[:, None, :]

    def _add(self, integrals: Parts, first: int) -> None:
        """They reach no owned tile before the `first`."""
        tiles, n_owned = self._values, self._tiles.n_owned
        tiles[n_owned:] = 0
        for integral, slips in integrals:
            for node, side in np.ndindex(integral.points.nodes.shape[1:]):
                outs = ((unit, tiles.ravel()[k * self._size :]) for k, unit in enumerate(np.eye(slips.run)))
                places = self._places_of(integral, node, side)
                add_responses(integral, slips, (node, side), slips, places, outs)
        if self._comm.size > 1 and integrals:
            vector = la.vector(self._index_map, self._size**2)
            shared = vector.array.reshape(tiles[:-1].shape)
            shared[first:] = tiles[first:-1]
            vector.scatter_reverse(la.InsertMode.add)
            tiles[first:n_owned] = shared[first:n_owned]

    def _places_of(self, integral: Integral, node: int, side: int) -> Places:
        if (integral, node, side) not in self._places:
            nodes = integral.points.nodes
            tiles = self._tiles.find(self._keys(nodes[:, node])[:, None, side])
            found = np.where(at_same_vertex(nodes, node), tiles, len(self._tiles))
            self._places[integral, node, side] = as_places(found * self._size**2)
        return self._places[integral, node, side]

    def blocks(self) -> list[Floats]:
        """A stack of blocks for each number of grains at a vertex. Grains that no term joins stay apart."""
        tiles, stacks, size = self._values[: self._tiles.n_owned], [], self._size
        tiles[self._n_steady :] = self._start
        self._add(self._varying, self._n_steady)
        if not self._joins_grains:
            return [tiles]
        for n_grains, first, n_nodes in zip(*self._groups, strict=True):
            chosen = slice(*np.searchsorted(self._rows, [first, first + n_nodes]))
            if n_grains == 1:
                stacks.append(tiles[chosen])
                continue
            vertex, row = np.divmod(self._rows[chosen] - first, n_grains)
            stack = np.zeros((n_nodes // n_grains, n_grains, size, n_grains, size))
            stack[vertex, row, :, (self._columns[chosen] - first) % n_grains, :] = tiles[chosen]
            stacks.append(stack.reshape(len(stack), n_grains * size, n_grains * size))
        return stacks
