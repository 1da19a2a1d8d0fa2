"""Solves with stacks of small matrices."""

import numpy as np
import pytest

from gbfenics.kernels.blocks import BlockFactors

SIZES = [1, 2, 7, 24]


def stack(size, count=5):
    factors = np.random.default_rng(size).standard_normal((count, size, 2 * size))
    return factors @ factors.mT


def inverses(blocks, free):
    factors = BlockFactors(blocks - 0.25 * np.eye(free.shape[1]), np.full(free.size, 0.25), free)
    found = np.empty((blocks.shape[1], *free.shape))
    for unit, out in zip(np.eye(blocks.shape[1]), found, strict=True):
        factors.solve(np.tile(unit, len(blocks)), out)
    return found.swapaxes(0, 1)


@pytest.mark.parametrize("size", SIZES)
def test_free_rows_get_their_inverse_and_fixed_ones_the_identity(size):
    blocks, free = stack(size), np.ones((5, size), dtype=bool)
    free[3, 0] = False
    expected = np.linalg.inv(np.where(free[:, :, None] & free[:, None], blocks, np.eye(size)))
    np.testing.assert_allclose(inverses(blocks, free), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_an_indefinite_block_gets_a_positive_inverse(size):
    blocks = stack(size)
    blocks[2] -= 1.01 * np.linalg.eigvalsh(blocks[2])[0] * np.eye(size)
    found = inverses(blocks, np.ones((5, size), dtype=bool))
    assert (np.linalg.eigvalsh(found) > 0).all()
    np.testing.assert_allclose(found[0], np.linalg.inv(blocks[0]), rtol=1e-8, atol=1e-12)


def test_a_block_that_is_not_finite_is_refused():
    blocks = stack(3)
    blocks[4, 1, 1] = np.nan
    with pytest.raises(np.linalg.LinAlgError):
        inverses(blocks, np.ones((5, 3), dtype=bool))
