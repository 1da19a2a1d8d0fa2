"""The steps that a load asks for: equal ones by their number, or automatic ones by their tolerance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, require_count, require_number

AUTOMATIC = "auto"
MAX_STEPS = 1_000_000
# As a share of a step.
SAME_TIME = 1e-9
STEP_TOLERANCE, STEP_TOLERANCES = 0.01, (0.001, 0.1)

type Steps = int | str | Sequence[int | str]


def times_inside(times: Floats, start: float, end: float) -> Floats:
    margin = SAME_TIME * (end - start)
    return times[(times > start + margin) & (times < end - margin)]


def require_steps(steps: object) -> None:
    if not isinstance(steps, str):
        require_count("steps", steps)
    elif steps != AUTOMATIC:
        raise InputError(f'steps: {steps!r} is not allowed; give a whole number, 1 or more, or "auto"')


def require_step_counts(counts: Sequence[Any], tolerance: float | None) -> None:
    """`counts` has the `steps` of each stretch of a load."""
    for count in counts:
        require_steps(count)
    if tolerance is not None:
        require_number("step_tolerance", tolerance)
        if AUTOMATIC not in counts:
            raise InputError('step_tolerance: equal steps have none; remove it, or give steps = "auto"')
        if not STEP_TOLERANCES[0] <= tolerance <= STEP_TOLERANCES[1]:
            raise InputError(
                f"step_tolerance: {tolerance} is out of range; give a share from "
                f"{STEP_TOLERANCES[0]:g} to {STEP_TOLERANCES[1]:g}, such as 0.01 for 1 %"
            )
    if np.sum([count for count in counts if count != AUTOMATIC], dtype=float) > MAX_STEPS:
        raise InputError(f"steps: past the limit of {MAX_STEPS:,}; give fewer")
