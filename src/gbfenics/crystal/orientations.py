"""Orientations: matrices R, of shape (n, 3, 3), with v_sample = R v_crystal."""

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, finite_array, require_count, require_number

# As many as a mesh may have cells.
MAX_DRAWN = 20_000_000


def turns_about_z(angles_deg: ArrayLike) -> Floats:
    angles = np.radians(angles_deg)
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros_like(angles)
    return np.moveaxis(np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]), -1, 0)


def euler_orientations(*, euler_deg: ArrayLike | None = None, euler_rad: ArrayLike | None = None) -> Floats:
    """Orientations from rows of Bunge angles (φ₁, Φ, φ₂): R = Rz(φ₁) Rx(Φ) Rz(φ₂)."""
    if euler_deg is not None and euler_rad is None:
        angles = np.radians(finite_array("euler_deg", euler_deg, (None, 3)))
    elif euler_rad is not None and euler_deg is None:
        angles = finite_array("euler_rad", euler_rad, (None, 3))
        if (largest := np.abs(angles).max(initial=0)) > 2 * np.pi + 1e-3:
            raise InputError(f"euler_rad: {largest:g} is more than a full turn; for degrees use euler_deg")
    else:
        raise InputError("euler_deg: give either euler_deg or euler_rad")
    # SciPy's rotations would add a tenth of a second of imports to the start of every rank.
    first, tilt, second = (turns_about_z(np.degrees(column)) for column in angles.T)
    return first @ np.roll(tilt, 1, axis=(1, 2)) @ second


def random_orientations(count: int, *, seed: int) -> Floats:
    """Uniformly random orientations. A longer list with the same seed starts with the shorter one."""
    from scipy.spatial.transform import Rotation

    _check_draw(count, seed)
    return Rotation.from_quat(np.random.default_rng(seed).normal(size=(count, 4))).as_matrix()


def textured_orientations(count: int, *, around_euler_deg: ArrayLike, spread_deg: float, seed: int) -> Floats:
    """Orientations scattered about one texture component.

    Each is turned away from it by a normally distributed rotation vector, whose root-mean-square
    length is `spread_deg`.
    """
    from scipy.spatial.transform import Rotation

    _check_draw(count, seed)
    require_number("spread_deg", spread_deg, at_least=0)
    centre = euler_orientations(euler_deg=finite_array("around_euler_deg", around_euler_deg, (3,))[None])
    turns = np.random.default_rng(seed).normal(scale=np.radians(spread_deg) / np.sqrt(3), size=(count, 3))
    return Rotation.from_rotvec(turns).as_matrix() @ centre


def _check_draw(count: int, seed: int) -> None:
    require_count("count", count)
    require_count("seed", seed, at_least=0)
    if count > MAX_DRAWN:
        raise InputError(f"count: {count:,} is past the limit of {MAX_DRAWN:,}; give the number of grains")


def rotation_stack(name: str, matrices: ArrayLike) -> Floats:
    """One rotation matrix, or a stack of any shape. Three rows of Euler angles must not pass for one."""
    try:
        array = np.asarray(matrices, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name}: not a regular table of numbers; give 3 × 3 rotation matrices") from None
    if array.shape[-2:] != (3, 3):
        raise InputError(
            f"{name}: found shape {array.shape}; give 3 × 3 matrices, as from euler_orientations"
        )
    return checked_orientations(array.reshape(-1, 3, 3), name=name).reshape(array.shape)


def checked_orientations(matrices: ArrayLike, *, name: str = "orientations") -> Floats:
    """Refuse anything but rotation matrices, and remove the rounding of printed ones."""
    array = finite_array(name, matrices, (None, 3, 3))
    skew = np.abs(array @ array.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2), initial=0)
    if (wrong := np.flatnonzero((skew > 1e-3) | (np.linalg.det(array) < 0))).size:
        raise InputError(
            f"{name}: entry {wrong[0] + 1} is not a rotation; give orthogonal matrices with determinant +1"
        )
    rounded = skew > 1e-14
    left, _, right = np.linalg.svd(array[rounded])
    array[rounded] = left @ right
    return array
