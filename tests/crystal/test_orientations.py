import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.transform import Rotation

from gbfenics.crystal import (
    euler_orientations,
    misorientation_deg,
    random_orientations,
    textured_orientations,
)
from gbfenics.crystal.orientations import checked_orientations
from gbfenics.crystal.symmetry import SYMMETRIES
from gbfenics.errors import InputError

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
symmetries = st.sampled_from(list(SYMMETRIES))


def turn(axis, angle_deg):
    return Rotation.from_rotvec(np.divide(axis, np.linalg.norm(axis)) * angle_deg, degrees=True).as_matrix()


@quick
@given(st.tuples(*[st.floats(-360, 360)] * 3))
def test_bunge_angles(angles):
    expected = turn([0, 0, 1], angles[0]) @ turn([1, 0, 0], angles[1]) @ turn([0, 0, 1], angles[2])
    assert_allclose(euler_orientations(euler_deg=[angles])[0], expected, atol=1e-14)
    assert_allclose(euler_orientations(euler_rad=np.radians([angles]))[0], expected, atol=1e-14)


def test_the_copper_component_has_112_along_z_and_111_along_x():
    (copper,) = euler_orientations(euler_deg=[[90, 35.26439, 45]])
    assert_allclose(copper @ [1, 1, 2], [0, 0, np.sqrt(6)], atol=1e-6)
    assert_allclose(copper @ [-1, -1, 1], [np.sqrt(3), 0, 0], atol=1e-6)


def test_random_orientations_are_uniform():
    matrices = random_orientations(20_000, seed=1)
    angles = np.radians(misorientation_deg(np.eye(3), matrices, "none"))
    assert stats.kstest(angles, lambda angle: (angle - np.sin(angle)) / np.pi).pvalue > 1e-3
    # Each component of a uniformly random direction is uniform on [−1, 1].
    assert stats.kstest(matrices.reshape(-1, 9), stats.uniform(-1, 2).cdf).pvalue.min() > 1e-3


def test_the_seed_fixes_random_orientations():
    assert_array_equal(random_orientations(5, seed=2), random_orientations(9, seed=2)[:5])
    assert not np.allclose(random_orientations(5, seed=2), random_orientations(5, seed=3))


@pytest.mark.parametrize("spread", [0, 3, 15])
def test_a_texture_has_its_centre_and_spread(spread):
    centre = euler_orientations(euler_deg=[[35, 45, 10]])
    matrices = textured_orientations(5000, around_euler_deg=[35, 45, 10], spread_deg=spread, seed=1)
    turns = Rotation.from_matrix(matrices @ centre[0].T).as_rotvec(degrees=True)
    assert_allclose(turns.mean(axis=0), 0, atol=0.03 * spread + 1e-12)
    assert_allclose(np.sqrt((turns**2).mean(axis=0)), spread / np.sqrt(3), rtol=0.03, atol=1e-12)


def test_printed_matrices_lose_their_rounding():
    exact = random_orientations(4, seed=1)
    mended = checked_orientations(exact.round(4))
    assert_allclose(mended @ mended.transpose(0, 2, 1), [np.eye(3)] * 4, atol=1e-14)
    assert_allclose(mended, exact, atol=1e-4)


@pytest.mark.parametrize(
    ("axis", "angle", "symmetry", "expected"),
    [
        ([0, 0, 1], 90, "none", 90),
        ([1, 2, 3], 180, "none", 180),
        ([1, 2, 3], 1e-7, "cubic", 1e-7),
        ([0, 0, 1], 70, "cubic", 20),
        ([1, 1, 1], 120, "cubic", 0),
        ([1, 1, 0], np.degrees(np.arccos(1 / 3)), "cubic", 60),  # the coherent twin
        ([1, 1, np.sqrt(2) - 1], 62.7994, "cubic", 62.7994),  # the largest there is
        ([0, 0, 1], 50, "hexagonal", 10),
        ([1, 0, 0], 100, "hexagonal", 80),
    ],
)
def test_known_misorientations(axis, angle, symmetry, expected):
    (a,) = random_orientations(1, seed=4)
    assert misorientation_deg(a, a @ turn(axis, angle), symmetry) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("symmetry", "largest"), [("cubic", 62.8), ("hexagonal", 93.85)])
def test_random_misorientations_reach_the_known_maximum(symmetry, largest):
    angles = misorientation_deg(random_orientations(30_000, seed=1), np.eye(3), symmetry)
    assert largest - 1 < angles.max() < largest


@quick
@given(st.integers(0, 2**32), symmetries, symmetries)
def test_misorientation_is_the_least_over_all_equivalent_lattices(seed, symmetry_a, symmetry_b):
    a, b, frame = random_orientations(3, seed=seed)
    turns = (a @ SYMMETRIES[symmetry_a]).transpose(0, 2, 1)[:, None] @ (b @ SYMMETRIES[symmetry_b])
    least = np.degrees(Rotation.from_matrix(turns.reshape(-1, 3, 3)).magnitude().min())
    assert misorientation_deg(a, b, symmetry_a, symmetry_b) == pytest.approx(least)
    assert misorientation_deg(frame @ b, frame @ a, symmetry_b, symmetry_a) == pytest.approx(least)


@pytest.mark.parametrize(("symmetry", "order"), [("cubic", 24), ("hexagonal", 12)])
def test_symmetries_are_groups(symmetry, order):
    group = SYMMETRIES[symmetry]
    assert len(group) == order
    matches = np.einsum("aij,bjk,cik->abc", group, group, group) > 3 - 1e-12
    assert (matches.sum(axis=2) == 1).all()


def test_an_empty_stack_has_no_misorientations():
    assert misorientation_deg(np.empty((0, 3, 3)), np.empty((0, 3, 3)), "cubic").shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: euler_orientations(), "euler_deg: give either"),
        (lambda: euler_orientations(euler_deg=[[0, 0, 0]], euler_rad=[[0, 0, 0]]), "euler_deg: give either"),
        (lambda: euler_orientations(euler_rad=[[45, 0, 0]]), "euler_rad: .* use euler_deg"),
        (lambda: euler_orientations(euler_deg=[[0, 0]]), "euler_deg: found 1 × 2"),
        (lambda: random_orientations(0, seed=1), "count: "),
        (lambda: random_orientations(2, seed=None), "seed: "),
        (lambda: textured_orientations(2, around_euler_deg=[0, 0, 0], spread_deg=-1, seed=1), "spread_deg: "),
        (lambda: checked_orientations([np.eye(3), -np.eye(3)]), "orientations: entry 2 is not a rotation"),
        (lambda: misorientation_deg(np.eye(3), np.eye(3), "fcc"), "symmetry: "),
        (lambda: misorientation_deg([0, 0, 0], [0, 0, 30], "cubic"), "a: found shape"),
        (lambda: misorientation_deg(np.eye(3), [[10, 20, 30]] * 3, "cubic"), "b: entry 1 is not a rotation"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match="^" + message):
        call()
