"""Richardson's extrapolation of an answer to infinitely many cells or steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

# A slower approach than this is no sign of a limit, and the method can do no better than the highest.
LOWEST_ORDER, HIGHEST_ORDER = 0.5, 2.0
ASSUMED_ORDER = 1.0
# Answers this close, as a share of their size, have settled, whichever way they wander.
SETTLED = 1e-3


@dataclass(frozen=True)
class Limit:
    """`order` is the one that gave `value`. `is_converging` is None where two answers cannot tell."""

    value: float
    order: float
    is_converging: bool | None


def extrapolate(parts: Sequence[int], answers: Sequence[float], scale: float) -> Limit:
    """From the last three answers, each found with its cells or steps cut into so many `parts`."""
    counts, changes = np.array(parts[-3:], dtype=float), np.diff(answers[-3:])
    order, is_converging = ASSUMED_ORDER, None
    if len(changes) == 2:

        def excess(order: float) -> float:
            first, second = np.diff(counts**-order)
            return float(abs(changes[0]) - first / second * abs(changes[1]))

        is_converging = bool(changes[0] * changes[1] > 0 and excess(LOWEST_ORDER) >= 0)
        if is_converging:
            order = (
                HIGHEST_ORDER if excess(HIGHEST_ORDER) >= 0 else brentq(excess, LOWEST_ORDER, HIGHEST_ORDER)
            )
    if np.abs(changes).max() <= SETTLED * scale:
        is_converging = True
    rest = changes[-1] / ((counts[-1] / counts[-2]) ** order - 1)
    return Limit(float(answers[-1] + rest), float(order), is_converging)
