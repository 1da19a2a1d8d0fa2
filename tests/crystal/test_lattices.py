import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gbfenics.crystal import BCC, FCC, HCP, Lattice, euler_orientations, random_orientations
from gbfenics.crystal.symmetry import SYMMETRIES
from gbfenics.errors import InputError

RATIO = 1.587
HCP_COUNTS = {"basal": 3, "prismatic": 3, "pyramidal_a": 6, "pyramidal_ca": 12, "pyramidal_ca_2": 6}
FAMILIES = [
    (FCC, "111", 12),
    (BCC, "110", 12),
    (BCC, "112", 12),
    *[
        (HCP(RATIO, x_axis=axis, families=list(HCP_COUNTS)), family, count)
        for axis in ("a", "a*")
        for family, count in HCP_COUNTS.items()
    ],
]


def schmid_factors(lattice, axis):
    axis = np.divide(axis, np.linalg.norm(axis))
    return np.abs((lattice.directions @ axis) * (lattice.normals @ axis))


def test_fcc_has_the_order_and_signs_of_the_paper():
    table = np.array(
        [
            [(-1, 1, 0), (1, 1, 1)],
            [(1, 0, -1), (1, 1, 1)],
            [(0, -1, 1), (1, 1, 1)],
            [(-1, -1, 0), (1, -1, -1)],
            [(1, 0, 1), (1, -1, -1)],
            [(0, 1, -1), (1, -1, -1)],
            [(1, 1, 0), (-1, 1, -1)],
            [(-1, 0, 1), (-1, 1, -1)],
            [(0, -1, -1), (-1, 1, -1)],
            [(1, -1, 0), (-1, -1, 1)],
            [(-1, 0, -1), (-1, -1, 1)],
            [(0, 1, 1), (-1, -1, 1)],
        ]
    )
    assert_allclose(FCC.directions * np.sqrt(2), table[:, 0], atol=1e-14)
    assert_allclose(FCC.normals * np.sqrt(3), table[:, 1], atol=1e-14)


@pytest.mark.parametrize(("lattice", "family", "count"), FAMILIES)
def test_a_family_is_one_whole_orbit_of_the_symmetry_group(lattice, family, count):
    systems = lattice.only(family)
    assert systems.n_systems == count
    assert_allclose(np.linalg.norm([systems.directions, systems.normals], axis=2), 1)
    assert_allclose((systems.directions * systems.normals).sum(axis=1), 0, atol=1e-15)

    tensors = systems.oriented(SYMMETRIES[lattice.symmetry]).schmid_tensors
    same = np.abs(np.einsum("gaij,bij->gab", tensors, systems.oriented(np.eye(3)).schmid_tensors)) > 1 - 1e-12
    assert (same.sum(axis=2) == 1).all()
    assert same[:, 0].any(axis=0).all()


@pytest.mark.parametrize(
    ("lattice", "axis", "factor", "active"),
    [
        (FCC, (0, 0, 1), 1 / np.sqrt(6), 8),
        (FCC, (0, 1, 1), 1 / np.sqrt(6), 4),
        (FCC, (1, 1, 1), 2 / (3 * np.sqrt(6)), 6),
        (FCC, (1, 2, 3), 8 / (7 * np.sqrt(6)), 1),
        (BCC.only("110"), (0, 0, 1), 1 / np.sqrt(6), 8),
        (BCC.only("112"), (0, 0, 1), np.sqrt(2) / 3, 4),
        (HCP(RATIO).only("basal"), (1, 0, 1), 0.5, 1),
        (HCP(RATIO).only("prismatic"), (1, 0, 0), np.sqrt(3) / 4, 2),
        (HCP(RATIO).only("basal", "prismatic", "pyramidal_a"), (0, 0, 1), 0, 12),
        (HCP(RATIO).only("pyramidal_a"), (1, 0, 0), RATIO * np.sqrt(3 / (16 * RATIO**2 + 12)), 4),
        (
            HCP(RATIO).only("pyramidal_ca"),
            (0, 0, 1),
            RATIO / np.hypot(1, RATIO) / np.sqrt(1 + RATIO**2 * 4 / 3),
            12,
        ),
        (HCP(RATIO, families=["pyramidal_ca_2"]), (0, 0, 1), RATIO / (1 + RATIO**2), 6),
    ],
)
def test_known_schmid_factors(lattice, axis, factor, active):
    factors = schmid_factors(lattice, axis)
    assert factors.max() == pytest.approx(factor, abs=1e-14)
    assert np.isclose(factors, factor).sum() == active


def test_a_random_fcc_aggregate_has_the_sachs_factor():
    systems = FCC.oriented(random_orientations(20_000, seed=3))
    assert np.mean(1 / np.abs(systems.schmid_tensors[..., 0, 0]).max(axis=1)) == pytest.approx(
        2.24, abs=0.012
    )


def test_hexagonal_axis_conventions():
    a, a_star = HCP(RATIO), HCP(RATIO, x_axis="a*")
    assert a.n_systems == 24
    assert_allclose(a.directions[0], [1, 0, 0], atol=1e-15)
    # With x along [1 0 -1 0], the normal of a prism plane, [2 -1 -1 0] lies 30° short of it.
    assert np.abs(a_star.only("prismatic").normals[:, 0]).max() == pytest.approx(1)
    assert_allclose(a_star.directions[0], [np.sqrt(3) / 2, -0.5, 0], atol=1e-15)
    assert_allclose(
        a_star.oriented(euler_orientations(euler_deg=[[0, 0, 30]])[0]), [a.directions, a.normals], atol=1e-14
    )


def test_an_orientation_takes_crystal_axes_to_sample_axes():
    systems = Lattice([[2, 0, 0]], [[0, 0, 3]]).oriented(euler_orientations(euler_deg=[[90, 0, 0]])[0])
    assert_allclose(systems.schmid_tensors, [np.outer([0, 1, 0], [0, 0, 1])], atol=1e-15)


def test_rounded_systems_are_made_to_keep_the_volume():
    lattice = Lattice([[0.8660, 0.5, 0]], [[-0.5, 0.86603, 0]])
    assert abs(lattice.directions[0] @ lattice.normals[0]) < 1e-15


def test_shared_lattices_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        FCC.directions[0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Lattice([[1, 0, 0]], [[1, 1, 0]]), "slip_systems: .* 45.000°; make them perpendicular"),
        (lambda: Lattice([[0, 0, 0]], [[0, 1, 0]]), "slip_systems: the direction of system 1 is zero"),
        (lambda: Lattice([[1, 0, 0]], [[0, 1, 0], [0, 0, 1]]), "normals: found 2 × 3"),
        (lambda: Lattice([[1, 0, np.nan]], [[0, 1, 0]]), "directions: holds nan"),
        (lambda: Lattice([[1, 0, 0]], [[0, 1, 0]], families=["a", "b"]), "families: 2 given"),
        (lambda: Lattice(np.eye(3), np.eye(3)[[1, 2, 0]], families="110"), "families: .* give a list"),
        (lambda: Lattice([[1, 0, 0]], [[0, 1, 0]], symmetry="cubik"), "symmetry: .* did you mean 'cubic'"),
        (lambda: BCC.only("123"), "families: '123' is not known"),
        (lambda: BCC.only(), "families: .* one or more"),
        (lambda: HCP(-1.6), "c_over_a: "),
        (lambda: HCP(1.6, x_axis="b"), "x_axis: "),
        (lambda: HCP(1.6, families="basal"), "families: .* give a list"),
        (lambda: HCP(1.6, families=["prism"]), "families: .* did you mean 'prismatic'"),
        (lambda: FCC.oriented([10, 20, 30]), "orientation: .* euler_orientations"),
        (
            lambda: FCC.oriented([[10, 20, 30], [0, 5, 0], [7, 0, 9]]),
            "orientation: entry 1 is not a rotation",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match="^" + message):
        call()


def test_importing_needs_numpy_only():
    script = "import sys, gbfenics.crystal, gbfenics.microstructure.generators; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "gmsh", "dolfinx", "mpi4py", "matplotlib", "pyvista"} & set(loaded)
