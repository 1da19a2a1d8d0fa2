"""The stiffness of slip gradients as a sparse matrix, where it couples no two systems."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gbfenics.arrays import Floats
from gbfenics.fem.preconditioning.entries import add_responses
from gbfenics.fem.spaces.unknowns import Unknowns
from gbfenics.fem.terms.integral import Integral
from gbfenics.kernels.symbols import Field, as_places


class SystemMatrices:
    """Among this rank's own slips, and from its own cells. With the whole diagonal, that is definite."""

    def __init__(self, unknowns: Unknowns, parts: Sequence[tuple[Integral, Field]]) -> None:
        self._parts, self._width, count = parts, unknowns.n_slips, unknowns.solved_slips.n_owned
        # A line energy holds the gradient and leaves uniform slip free, which an incomplete factor misses.
        self.has_soft_modes = any(i.terms[0].norms and i.terms[0].kind == "stored" for i, _ in parts)
        keys = []
        for integral, _ in parts:
            a, b = integral.points.nodes, integral.points.nodes.mT
            keys.append(np.where((a < count) & (b < count), a * count + b, count**2))
        # The last pair takes what is not wanted.
        pairs = np.unique(np.concatenate([np.arange(count) * (count + 1), [count**2], *map(np.ravel, keys)]))
        self._places = [np.searchsorted(pairs, part) * self._width for part in keys]
        systems, nodes = np.arange(self._width), np.divmod(pairs[:-1], count or 1)
        rows, columns = (np.add.outer(node * self._width, systems).ravel() for node in nodes)
        self._pattern = sparse.csr_array((np.arange(len(rows)), (rows, columns)), (count * self._width,) * 2)
        self._diagonal = np.flatnonzero(rows == columns)

    def with_diagonal(self, diagonal: Floats) -> sparse.csr_array:
        values = np.zeros(self._pattern.nnz + self._width)
        for (integral, slips), places in zip(self._parts, self._places, strict=True):
            for node in range(places.shape[1]):
                outs = [(np.ones(slips.run), values)]
                add_responses(integral, slips, (node,), slips, as_places(places[:, node]), outs)
        values[self._diagonal] = diagonal
        pattern = self._pattern
        return sparse.csr_array((values[pattern.data], pattern.indices, pattern.indptr), pattern.shape)
