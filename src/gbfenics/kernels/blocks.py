"""Solves with a stack of small dense matrices, for which calling LAPACK takes longer than the work."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from gbfenics.arrays import Flags, Floats
from gbfenics.kernels.compiler import Job
from gbfenics.kernels.source import LOOPS
from gbfenics.kernels.symbols import LANES, aligned

TEXT = LOOPS + Path(__file__).with_name("blocks.h").read_text(encoding="utf-8")
JOB = Job(TEXT, lambda: (TEXT, {}))


class BlockFactors:
    """Cholesky factors, which stay definite at a stiffness ratio of 1e12, among the rows that are free.

    A negative curvature counts with its size, so that a preconditioner stays positive.
    """

    def __init__(self, blocks: Floats, diagonal: Floats, free: Flags) -> None:
        """Of the blocks, with `diagonal` added to theirs."""
        self._shape = count, size = blocks.shape[:2]
        self.size, self._factors = count * size, aligned((count + LANES) * size * (size + 1) // 2)
        diagonal, free = diagonal.reshape(count, size), free.reshape(count, size)
        if (failed := self._factor(blocks, diagonal, free)).any():
            blocks = blocks + diagonal[:, :, None] * np.eye(size)
            blocks[failed] = _positive(blocks[failed], free[failed])
            if self._factor(blocks, np.zeros(free.shape), free).any():
                raise np.linalg.LinAlgError("a block is not finite")

    def _factor(self, *given: Floats | Flags) -> Flags:
        arrays = *map(np.ascontiguousarray, given), self._factors, np.zeros(self._shape[0], dtype=bool)
        _library().prepare(*self._shape, *(array.ctypes.data for array in arrays))
        return arrays[-1]

    def solve(self, given: Floats, out: Floats, scale: float = 1.0) -> None:
        assert all(a.flags.c_contiguous and a.size == self.size for a in (given, out))
        _library().run(*self._shape, self._factors.ctypes.data, given.ctypes.data, out.ctypes.data, scale)


def _positive(blocks: Floats, free: Flags) -> Floats:
    blocks = np.where(free[:, :, None] & free[:, None, :], blocks, np.eye(free.shape[1]))
    sizes = np.sqrt(np.abs(np.einsum("vii->vi", blocks)) + 1e-300)[:, :, None]
    curvatures, directions = np.linalg.eigh(blocks / sizes / sizes.mT)
    roots = sizes * directions * np.sqrt(np.maximum(np.abs(curvatures), 1e-12))[:, None, :]
    return roots @ roots.mT


@cache
def _library() -> ctypes.CDLL:
    library, counts = ctypes.CDLL(str(JOB.finished() / "kernel.so")), [ctypes.c_int64] * 2
    library.prepare.argtypes = [*counts, *[ctypes.c_void_p] * 5]
    library.run.argtypes = [*counts, *[ctypes.c_void_p] * 3, ctypes.c_double]
    library.prepare.restype = library.run.restype = None
    return library
