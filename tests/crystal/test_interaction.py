import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gbfenics.crystal import FCC, HCP, SlipSystems, interaction_moduli, pairing_matrix, random_orientations
from gbfenics.errors import InputError

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)
angles = st.lists(st.floats(-180, 180), min_size=1, max_size=3)
ALIGNED = FCC.oriented(np.eye(3))


def planar(*angles_deg):
    """(e₁, e₂) turned about z."""
    cos, sin = np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))
    return SlipSystems(np.column_stack([cos, sin, 0 * cos]), np.column_stack([-sin, cos, 0 * cos]))


def random_boundary(seed):
    a, b, frame = random_orientations(3, seed=seed)
    return FCC.oriented(a), HCP(1.6).oriented(b), frame[0]


@quick
@given(angles, angles, st.floats(-180, 180))
def test_gurtin_and_van_beers_agree_in_the_plane(angles_a, angles_b, inclination):
    a, b, normal = planar(*angles_a), planar(*angles_b), planar(inclination).normals[0]
    expected = (a.directions @ b.directions.T) * np.outer(a.directions @ normal, b.directions @ normal)
    assert_allclose(interaction_moduli(a, b, normal), expected, atol=1e-14)
    assert_allclose(interaction_moduli(a, b, normal, kind="van_beers"), expected, atol=1e-14)


def test_gurtin_and_van_beers_differ_out_of_the_plane():
    # With l = −e₃ and n = (1, 0, 1)/√2: |m × n|² = 1, but ((l − s)·n)² = 2.
    assert interaction_moduli(planar(0), planar(0), [1, 0, 1]).item() == pytest.approx(1)
    assert interaction_moduli(planar(0), planar(0), [1, 0, 1], kind="van_beers").item() == pytest.approx(2)


def test_the_two_system_example_of_the_paper():
    moduli = interaction_moduli(planar(45, 0), planar(0, -45), [1, 0, 0])
    assert_allclose(moduli, [[0.5, 0], [1, 0.5]], atol=1e-15)
    assert_array_equal(pairing_matrix(moduli), [[1, 0], [1, 1]])


def test_the_moduli_of_the_misoriented_bicrystal():
    turns = np.arange(0, 91, 15)
    a, b, normal = planar(0), planar(*turns), [0, 1, 0]
    assert not interaction_moduli(a, a, normal).any()
    assert not interaction_moduli(a, b, normal).any()
    assert_allclose(np.diag(interaction_moduli(b, b, normal)), np.sin(np.radians(turns)) ** 2)


@quick
@given(seeds)
def test_gurtins_moduli_in_closed_form(seed):
    a, b, normal = random_boundary(seed)
    traces = a.normals @ b.normals.T - np.outer(a.normals @ normal, b.normals @ normal)
    assert_allclose(interaction_moduli(a, b, normal), (a.directions @ b.directions.T) * traces, atol=1e-14)


@quick
@given(seeds, st.sampled_from(["gurtin", "cosine", "van_beers"]), st.sampled_from([-1e-200, 3.0, 1e200]))
def test_moduli_ignore_the_frame_the_side_and_the_length_of_the_normal(seed, kind, length):
    a, b, normal = random_boundary(seed)
    (frame,) = random_orientations(1, seed=seed + 1)
    turned_a, turned_b = (SlipSystems(s @ frame, m @ frame) for s, m in (a, b))
    swapped = interaction_moduli(turned_b, turned_a, length * normal @ frame, kind=kind)
    assert_allclose(swapped.T, interaction_moduli(a, b, normal, kind=kind), atol=1e-12)


@quick
@given(seeds, st.sampled_from(["gurtin", "cosine"]), st.booleans())
def test_pairing_ignores_numbering_and_signs(seed, kind, tied):
    a, b, normal = (ALIGNED, ALIGNED, [0, 0, 1]) if tied else random_boundary(seed)
    random = np.random.default_rng(seed)

    def relabelled(systems):
        order = random.permutation(len(systems.directions))
        return order, SlipSystems(*(v[order] * random.choice([-1, 1], (len(v), 1)) for v in systems))

    (rows, new_a), (columns, new_b) = relabelled(a), relabelled(b)
    paired = pairing_matrix(interaction_moduli(a, b, normal, kind=kind))
    assert_array_equal(
        pairing_matrix(interaction_moduli(new_a, new_b, normal, kind=kind)), paired[rows][:, columns]
    )
    assert paired.any(axis=0).all() and paired.any(axis=1).all()


def test_only_cosine_pairing_matches_aligned_lattices_system_by_system():
    normals = random_orientations(200, seed=1)[:, 0]
    for kind, matched in ("cosine", 200), ("gurtin", 0):
        paired = pairing_matrix(interaction_moduli(ALIGNED, ALIGNED, normals, kind=kind))
        assert (paired == np.eye(12)).all(axis=(1, 2)).sum() == matched


def test_a_slip_plane_in_the_boundary_has_zero_cosines():
    cosines = interaction_moduli(ALIGNED, ALIGNED, [1, 1, 1], kind="cosine")
    assert_allclose(np.diag(cosines), [0] * 3 + [1] * 9)


def test_pairing_takes_all_ties_and_skips_missing_systems():
    moduli = [[0.5, -0.5 + 1e-12, 0.1, np.nan], [0.9, 0.9, 0.95, np.nan]]
    assert_array_equal(pairing_matrix(moduli), [[1, 1, 0, 0], [1, 1, 1, 0]])


@pytest.mark.parametrize("normal", [[0, 0, 0], [0, 1], [0, np.nan, 1], "y"])
def test_a_bad_normal_is_refused(normal):
    with pytest.raises(InputError, match=r"^normal: "):
        interaction_moduli(ALIGNED, ALIGNED, normal)


def test_a_bad_kind_or_table_is_refused():
    with pytest.raises(InputError, match=r"^kind: .* did you mean 'van_beers'"):
        interaction_moduli(ALIGNED, ALIGNED, [0, 0, 1], kind="vanbeers")
    with pytest.raises(InputError, match=r"^moduli: "):
        pairing_matrix([0.5, 1])
