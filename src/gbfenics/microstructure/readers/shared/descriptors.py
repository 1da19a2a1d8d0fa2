"""Rotation matrices from the ways in which files describe an orientation."""

from collections.abc import Callable

import numpy as np

from gbfenics.arrays import Flags, Floats
from gbfenics.crystal.orientations import checked_orientations, euler_orientations
from gbfenics.errors import InputError, require_choice

# How many numbers each descriptor has, and its name in notes.
DESCRIPTORS = {
    "bunge_deg": (3, "Bunge angles in degrees"),
    "bunge_rad": (3, "Bunge angles in radians"),
    "kocks_deg": (3, "Kocks angles in degrees"),
    "kocks_rad": (3, "Kocks angles in radians"),
    "roe_deg": (3, "Roe angles in degrees"),
    "roe_rad": (3, "Roe angles in radians"),
    "rodrigues": (3, "Rodrigues vectors"),
    "quaternion": (4, "quaternions with the scalar first"),
    "quaternion_scalar_last": (4, "quaternions with the scalar last"),
    "axis_angle_deg": (4, "axes with angles in degrees"),
    "axis_angle_rad": (4, "axes with angles in radians"),
    "matrix": (9, "matrices written row by row"),
}
DIRECTIONS = ("crystal_to_sample", "sample_to_crystal")
GRAIN_SHAPE = "these angles give the axes of each grain's shape, not those of its crystal"
# Both allow for numbers printed with two decimals.
FULL_TURN = 2 * np.pi + 0.02
UNIT_TOLERANCE = 0.02


def check_words(descriptor: str | None, direction: str | None) -> None:
    for name, value in (("descriptor", descriptor), ("direction", direction)):
        if isinstance(value, str) and value.lower().endswith(("active", "passive")):
            raise InputError(
                f"{name}: tools disagree on what active and passive mean, so {value!r} is not enough; give a "
                'plain descriptor, and direction = "crystal_to_sample" or "sample_to_crystal"'
            )
    if descriptor is not None:
        require_choice("descriptor", descriptor, DESCRIPTORS)
    if direction is not None:
        require_choice("direction", direction, DIRECTIONS)


def angles_of(values: Floats, descriptor: str) -> Floats:
    return values[:, 3:] if descriptor.startswith("axis") else values


def convention(descriptor: str, inverse: bool) -> str:
    """Words for a note on the convention that was applied."""
    way = "sample to crystal axes, and were inverted" if inverse else "crystal to sample axes"
    return f"{DESCRIPTORS[descriptor][1]}, which turn {way}"


def to_matrices(values: Floats, descriptor: str, inverse: bool, place: Callable[[int], str]) -> Floats:
    """R for each row of `values`. `place` names a row in the file."""

    def refuse(wrong: Flags, fault: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{place(row)}: ({', '.join(f'{value:g}' for value in values[row])}) {fault}")

    refuse(~(np.abs(values) < 1e90).all(axis=1), "is not finite; give every grain an orientation")
    if descriptor.endswith("_rad"):
        refuse(
            (np.abs(angles_of(values, descriptor)) > FULL_TURN).any(axis=1),
            f'is more than a full turn in radians; for degrees give descriptor = "{descriptor[:-3]}deg"',
        )
    elif descriptor.endswith("_deg"):
        refuse(
            (np.abs(angles_of(values, descriptor)) > 720).any(axis=1),
            "is more than two turns; check the columns and the decimal marks",
        )
    to_degrees = np.degrees(1) if descriptor.endswith("_rad") else 1.0

    if descriptor.startswith("bunge"):
        matrices = euler_orientations(euler_deg=values * to_degrees)
    elif descriptor.startswith("kocks"):
        matrices = euler_orientations(euler_deg=values * to_degrees * [1, 1, -1] + [90, 0, 90])
    elif descriptor.startswith("roe"):
        matrices = euler_orientations(euler_deg=values * to_degrees + [90, 0, -90])
    elif descriptor == "rodrigues":
        matrices = _from_quaternions(np.ones(len(values)), values)
    elif descriptor.startswith("quaternion"):
        refuse(
            np.abs(np.linalg.norm(values, axis=1) - 1) > UNIT_TOLERANCE,
            "is not a unit quaternion; check the descriptor and the columns",
        )
        ordered = values if descriptor == "quaternion" else np.roll(values, 1, axis=1)
        matrices = _from_quaternions(ordered[:, 0], ordered[:, 1:])
    elif descriptor.startswith("axis"):
        axes, halves = values[:, :3], np.radians(values[:, 3] * to_degrees) / 2
        length = np.linalg.norm(axes, axis=1)
        refuse((length == 0) & (halves != 0), "has no axis; give the axis first and the angle last")
        # Directions such as [1 1 1] are welcome, but an angle that has strayed into the axis is not.
        indices = (axes == np.round(axes)).all(axis=1) & (np.abs(axes) <= 12).all(axis=1)
        refuse(
            (np.abs(length - 1) > UNIT_TOLERANCE) & ~indices,
            "does not start with a unit vector or small whole numbers; give the axis first and "
            "the angle last",
        )
        matrices = _from_quaternions(
            np.cos(halves), axes * (np.sin(halves) / np.maximum(length, 0.5))[:, None]
        )
    else:
        matrices = values.reshape(-1, 3, 3)
        skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        refuse(
            (skew > 1e-3) | (np.linalg.det(matrices) < 0),
            "is not a rotation; give orthogonal matrices with determinant +1, to four decimals or more",
        )
        matrices = checked_orientations(matrices)
    return np.ascontiguousarray(matrices.transpose(0, 2, 1)) if inverse else matrices


def _from_quaternions(scalars: Floats, vectors: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.column_stack([vectors, scalars])).as_matrix()
