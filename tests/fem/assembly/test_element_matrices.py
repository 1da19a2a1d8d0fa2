"""A tangent as dense matrices gives what its kernel gives."""

import numpy as np
import pytest
import ufl
from dolfinx import fem

from gbfenics.fem.assembly.assembler import Assembler
from gbfenics.fem.assembly.patch import Patch

COUNT = 64


def springs(lengths, stiffnesses):
    """Cells that share no node, so that a soft one's forces are not lost beside a stiff one's."""
    ends = np.column_stack([2.0 * np.arange(COUNT), 2.0 * np.arange(COUNT) + lengths])
    patch = Patch("interval", np.outer(ends, [1, 0, 0]), np.arange(2 * COUNT).reshape(-1, 2))
    space = fem.functionspace(patch.mesh, ("P", 2))
    u, v, stiffness = fem.Function(space), ufl.TestFunction(space), patch.cell_data(stiffnesses)
    u.x.array[:] = np.random.default_rng(0).standard_normal(len(u.x.array))
    density = stiffness * ufl.dot(ufl.grad(u), ufl.grad(v)) + patch.constant(3) * stiffness * u * v
    return Assembler(density * patch.measure(patch.gauss_rule(4)), u), u, stiffness


@pytest.mark.parametrize(
    ("lengths", "stiffnesses", "are_alike"),
    [
        ([0.1], [1], True),
        ([0.1, 0.100001], [1, 2, 0], True),
        ([0.1], [1e-14, 2e-14, 1e12], True),
        (np.linspace(0.1, 0.2, COUNT), [1], False),
    ],
)
def test_matrices_give_the_kernels_product(monkeypatch, lengths, stiffnesses, are_alike):
    assembler, u, _ = springs(np.resize(lengths, COUNT), np.resize(stiffnesses, COUNT).astype(float))
    expected = assembler.vector(np.empty_like(u.x.array))
    assembler.tabulate()
    if are_alike:
        monkeypatch.delattr(fem, "assemble_vector")
    np.testing.assert_allclose(assembler.vector(np.empty_like(expected)), expected, rtol=1e-8)


def test_new_coefficients_end_the_matrices():
    assembler, u, stiffness = springs(np.ones(COUNT), np.ones(COUNT))
    assembler.tabulate()
    before = assembler.vector(np.empty_like(u.x.array))
    stiffness.x.array[:] = 5
    assembler.repack()
    np.testing.assert_allclose(assembler.vector(np.empty_like(before)), 5 * before, rtol=1e-10)
