"""Angles that are possible in the unit that was given, but look like the other one."""

import numpy as np

from gbfenics.arrays import Flags, Floats
from gbfenics.microstructure.readers.shared.descriptors import FULL_TURN


def unit_notes(angles: Floats, name: str, label: str = "{}") -> list[str]:
    """A note on rows of angles whose `name` ends in _deg or _rad. `label` words the name as it is typed."""
    if name.endswith("_deg") and _like_radians(np.abs(angles)):
        mend = label.format(f"{name[:-3]}rad")
        return [
            f"The angles were read as degrees, but look like radians: none is above 2π. If so, use {mend}."
        ]
    if name.endswith("_rad") and _multiples(angles, 1).all() and np.abs(angles).max() > 3:
        mend = label.format(f"{name[:-3]}deg")
        return [f"The angles were read as radians, but look like degrees: all are whole. If so, use {mend}."]
    return []


def _like_radians(angles: Floats) -> bool:
    """Low-angle boundaries are small too, but typed as round numbers or turned about one axis."""
    if angles.max() > FULL_TURN or _multiples(angles, 0.25).all():
        return False
    if _multiples(angles, 0.05).all():
        return bool(angles.shape[1] == 3 and angles.all())
    if len(angles) > 2 or angles.any(axis=0).sum() > 1:
        return True
    # Such as 0.52 or 0.2094, which are 30° and 12° to their last digit.
    digits = next((n for n in (2, 3) if _multiples(angles, 10.0**-n).all()), 4)
    step = np.radians({2: 15, 3: 5, 4: 0.5}[digits])
    return bool(_multiples(angles, step, 10.0**-digits).all())


def _multiples(values: Floats, step: float, tolerance: float = 1e-9) -> Flags:
    return np.abs(values - step * np.round(values / step)) < tolerance
