"""The assembled parts of the tangent are parts of the tangent that is applied."""

import numpy as np
import pytest
from scipy import linalg, sparse

import gbfenics as gb
from gbfenics.fem.preconditioning.approximations import Approximations
from helpers.potentials import gradient_at, potential_of, stirred
from verification.problems import difference, four_grains, material, pull

METAL = material(gb.FCC, 1e-3, 1.3, 0.2, hardening=gb.VoceHardening(0.02, 3e-3))


def as_array(matrix):
    return sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size).toarray()


@pytest.fixture(scope="module", params=[gb.GurtinI, gb.GurtinII])
def linearised(request):
    potential = potential_of(four_grains(), METAL, request.param(0.01, 0.7, 0.3), pull(), layers=False)
    matrices = Approximations(potential)
    gradient_at(potential, stirred(potential)[0])
    potential.linearise()
    return potential, matrices, as_array(matrices.whole_tangent())


def test_the_whole_matrix_is_the_product(linearised):
    potential, _, whole = linearised
    direction = np.random.default_rng(0).normal(size=potential.n_owned) * ~potential.fixed
    potential.apply_tangent(direction, product := np.empty_like(direction))
    assert difference(whole @ direction, product) < 1e-12


def test_the_elastic_matrix_is_its_displacement_block(linearised):
    potential, matrices, whole = linearised
    free = np.flatnonzero(~potential.fixed[: matrices.n_displacements])
    assert (
        difference(as_array(matrices.elastic_matrix()[0])[np.ix_(free, free)], whole[np.ix_(free, free)])
        < 1e-12
    )


def test_the_vertex_blocks_are_on_its_diagonal(linearised):
    _, matrices, whole = linearised
    matrices.slips.update()  # Nothing of an earlier one may stay.
    stacks, diagonal, _ = matrices.slips.update()
    blocks = [block for stack in stacks for block in stack]
    mask, slips = linalg.block_diag(*map(np.ones_like, blocks)), slice(matrices.n_displacements, None)
    assert difference(linalg.block_diag(*blocks) + np.diag(diagonal), whole[slips, slips] * mask) < 1e-12


def test_fourier_transforms_invert_a_uniform_plain_cell():
    cell = gb.box((6, 4, 3), (1, 1, 1), (3, 4, 2), orientations=gb.random_orientations(1, seed=0))
    metal = gb.Material(gb.FCC, gb.Isotropic(0.1, 0.05), gb.PowerLaw(1e-3, 1.3, 0.2))
    potential = potential_of(
        cell, metal, gb.MicroFree(), gb.periodic(strain={"xx": 0.01}, duration=1, steps=1)
    )
    matrices, count = Approximations(potential), potential.unknowns.n_owned_displacements
    moves = np.random.default_rng(0).normal(size=potential.n_owned) * ~potential.fixed
    moves[count:], moves[potential.unknowns.mean_strain_dofs] = 0, 0
    potential.apply_tangent(moves, forces := np.empty_like(moves))
    matrices.uniform_inverse()[0].apply(forces[:count], found := np.empty(count))
    assert difference(found, moves[:count]) < 1e-9
