"""Where Abaqus puts things: the move of an instance or a copy, and the axes of *System."""

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.microstructure.readers.abaqus.cards import Card, numbers
from gbfenics.microstructure.readers.shared.lines import DAMAGED


def placement(card: Card) -> tuple[Floats, Floats]:
    """The matrix and shift of an instance or a copy: it is moved first, and then turned about an axis."""
    from scipy.spatial.transform import Rotation

    rows = card.rows()
    if len(rows) > 2:
        raise InputError(
            f"{card.place}: expected a translation, then perhaps an axis and an angle; {DAMAGED}"
        )
    shift = np.array(numbers(*rows[0], [0.0] * 3)) if rows else np.zeros(3)
    if len(rows) < 2:
        return np.eye(3), shift
    turn = np.array(numbers(*rows[1], [0.0] * 7))
    start, axis = turn[:3], _unit(turn[3:6] - turn[:3], card)
    matrix = Rotation.from_rotvec(axis * np.radians(turn[6] % 360)).as_matrix()
    return matrix, matrix @ (shift - start) + start


def local_frame(card: Card) -> tuple[Floats, Floats] | None:
    """The axes, as columns, and the origin that *System gives; None for the global ones."""
    if not (rows := card.rows()):
        return None
    if len(rows) > 2:
        raise InputError(f"{card.place}: expected an origin and up to two points, on two lines; {DAMAGED}")
    origin, on_x = np.reshape(numbers(*rows[0], [0.0] * 6), (2, 3))
    if len(rows) == 1 and np.isnan(numbers(*rows[0], [np.nan] * 6)[3:]).all():
        return np.eye(3), origin
    if len(rows) == 1:
        x, z = _unit((on_x - origin) * [1, 1, 0], card), np.array([0.0, 0, 1])
    else:
        x = _unit(on_x - origin, card)
        z = _unit(np.cross(x, numbers(*rows[1], [0.0] * 3) - origin), card)
    return np.column_stack([x, np.cross(z, x), z]), origin


def _unit(vector: Floats, card: Card) -> Floats:
    if not (length := np.linalg.norm(vector)):
        raise InputError(f"{card.place}: an axis has no length; give points that differ, and are not in line")
    return vector / length
