"""The Laue classes of measured crystals, as quaternions with the scalar last, for millions of points."""

from functools import cache

import numpy as np

from gbfenics.arrays import Floats, Integers

# SciPy's name for the rotations of each class, and their main axis.
LAUE_CLASSES = {
    "cubic": ("O", "Z"),
    "hexagonal": ("D6", "Z"),
    "tetragonal": ("D4", "Z"),
    "trigonal": ("D3", "Z"),
    "orthorhombic": ("D2", "Z"),
    "monoclinic": ("C2", "Y"),
    "triclinic": ("C1", "Z"),
    "m-3": ("T", "Z"),
    "6/m": ("C6", "Z"),
    "4/m": ("C4", "Z"),
    "-3": ("C3", "Z"),
    "112/m": ("C2", "Z"),
    "2/m11": ("C2", "X"),
}
ON_HEXAGONAL_AXES = ("hexagonal", "trigonal", "6/m", "-3")
# From crystal axes with x along a* to those with x along a: R_a = R_a* A_STAR_TO_A.
A_STAR_TO_A = np.array([0, 0, -np.sin(np.pi / 12), np.cos(np.pi / 12)])
# So many rows at a time stay in the processor's cache.
_CHUNK = 8192


def _parts(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


@cache
def rotations_of(laue_class: str, x_axis: str | None = "a") -> Floats:
    from scipy.spatial.transform import Rotation

    group = Rotation.create_group(*LAUE_CLASSES[laue_class]).as_quat().reshape(-1, 4)
    # Its twofold axes lie along a. The other groups look the same in both frames.
    if laue_class == "trigonal" and x_axis == "a*":
        return product(product(A_STAR_TO_A, group), inverse(A_STAR_TO_A))
    return group


def bunge_quaternions(radians: Floats) -> Floats:
    quaternions = np.empty((len(radians), 4))
    for part in _parts(len(radians)):
        first, tilt, second = radians[part].T / 2
        plus, minus, sin, cos = first + second, first - second, np.sin(tilt), np.cos(tilt)
        quaternions[part].T[:] = (
            sin * np.cos(minus),
            sin * np.sin(minus),
            cos * np.sin(plus),
            cos * np.cos(plus),
        )
    return quaternions


def matrices_of(quaternions: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(quaternions).as_matrix()


def inverse(quaternions: Floats) -> Floats:
    return quaternions * [-1, -1, -1, 1]


def product(a: Floats, b: Floats) -> Floats:
    (x, y, z, w), (i, j, k, s) = np.moveaxis(a, -1, 0), np.moveaxis(b, -1, 0)
    return np.stack(
        [
            w * i + x * s + y * k - z * j,
            w * j + y * s + z * i - x * k,
            w * k + z * s + x * j - y * i,
            w * s - x * i - y * j - z * k,
        ],
        axis=-1,
    )


def angles_between_deg(a: Floats, rows_a: Integers, b: Floats, rows_b: Integers, group: Floats) -> Floats:
    """The smallest turn from each `a[rows_a]` to `b[rows_b]`."""
    angles = np.empty(len(rows_a))
    for part in _parts(len(rows_a)):
        relative = product(inverse(a[rows_a[part]]), b[rows_b[part]])
        angles[part] = np.degrees(2 * np.arccos(np.abs(group @ relative.T).max(axis=0).clip(max=1)))
    return angles


def mean_quaternions(quaternions: Floats, owners: Integers, group: Floats) -> Floats:
    """For owners 0, 1, … the mean under symmetry, as the equivalent that is nearest to their first row."""
    first = np.full(owners.max() + 1, len(owners))
    np.minimum.at(first, owners, np.arange(len(owners)))
    means, aligned = quaternions[first], np.empty((4, len(owners)))
    # The second pass no longer depends on how far out the first row lies.
    for _ in range(2):
        for part in _parts(len(owners)):
            cosines = product(inverse(quaternions[part]), means[owners[part]]) @ group.T
            best = np.abs(cosines).argmax(axis=1)
            signs = np.copysign(1, cosines[np.arange(len(best)), best])
            aligned[:, part] = product(quaternions[part], group[best]).T * signs
        means = np.column_stack([np.bincount(owners, component) for component in aligned])
        means /= np.linalg.norm(means, axis=1, keepdims=True)
    return means
