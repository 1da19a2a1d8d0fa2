"""Sensitivities of the two-grain sheet, against central differences of whole runs."""

from copy import deepcopy

import numpy as np

from helpers.running import solve_sheet

STEP = 1e-3
# The layers must not follow the parameter, and a difference needs more digits than a result.
FIXED = {
    "solver": {"layers": [0.3, 0.6], "tolerance": 1e-10},
    "output": {"fields_every": 0, "checkpoint_every": 0},
}
KINDS = ("stress", "strain", "force")


def solve_fixed(directory, settings, **options):
    return solve_sheet(directory, deepcopy(FIXED | settings), overwrite=True, **options)


def assert_derivatives(result, values, history_at, floor=5e-6):
    """One difference tests all the keys. Each moves the results about as far, so that none can hide.

    `floor` is the error allowed in d ln(result) / d ln(key), for results that do not change.
    """
    table = result.sensitivities.set_index("step")
    slopes = {
        key: value * table[table.parameter == key].drop(columns="parameter") for key, value in values.items()
    }
    sizes = {kind: largest(result.history, kind) for kind in KINDS}
    effects = np.array(
        [max(largest(slope, kind) / sizes[kind] for kind in KINDS) for slope in slopes.values()]
    )
    assert effects.min() > 1e-3, "a key hardly acts here, so this would test nothing"
    shares = dict(zip(values, effects.min() / effects * 0.9 ** np.arange(len(values)), strict=True))
    found = sum(shares[key] * slopes[key] for key in values)
    above, below = (
        history_at({key: value * (1 + step * shares[key]) for key, value in values.items()})
        for step in (STEP, -STEP)
    )
    expected = (above - below)[found.columns] / (2 * STEP)
    for kind in KINDS:
        bound = 1e-3 * largest(expected, kind) + floor * sizes[kind] * max(shares.values())
        assert largest(found - expected, kind) < bound, kind


def largest(table, kind):
    return np.abs(table.filter(like=kind).to_numpy()).max()


def check_keys(directory, values, settings=None, **options):
    settings = (settings or {}) | values
    result = solve_fixed(directory / "base", settings, sensitivities=list(values))
    assert_derivatives(result, values, lambda new: solve_fixed(directory, settings | new).history, **options)
    return result
