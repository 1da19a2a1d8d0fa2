"""The offset yield stress of a run's first loading."""

import warnings

import numpy as np
from pandas import DataFrame

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, require_number
from gbfenics.storage.loaded import Loaded
from gbfenics.viewing.analysis.cycles import NOISE, turns
from gbfenics.viewing.curves import COMPONENTS, measured
from gbfenics.viewing.tensile import ElasticLine, offset_yield_stress

# A step is elastic if its accumulated slip is under this share of its strain.
ELASTIC = 0.01
# The share of the yield stress that the steps may leave in doubt, without a warning.
DOUBT = 0.02


def yield_stress(
    path: DataFrame, loaded: Loaded, volume: float, offset: float, modulus: float | None
) -> float:
    require_number("offset", offset, above=0)
    if modulus is not None:
        require_number("modulus", modulus, above=0)
    if not (axes := loaded.component):
        raise InputError(
            f"component: this run's curve is {loaded.force} against {loaded.motion}, which has no offset "
            'strain; for a mean stress and strain, give a component such as "zz"'
        )
    strain, stress, *_ = measured(path, loaded, "nominal")
    if not path[stress].abs().max() > NOISE * path.filter(regex="^stress_").abs().max(axis=None):
        raise InputError(f"component: the run has next to no stress {axes}; name one that it loads")
    path = path.iloc[: min([*turns(path[strain].to_numpy()), len(path)]) + 1]
    x, y = COMPONENTS[axes] * path[strain].to_numpy(), path[stress].to_numpy()
    sign = float(np.sign(y[np.abs(y).argmax()]))
    x, y, is_known = sign * x, sign * y, modulus is not None
    if modulus is None:
        modulus, is_known = _modulus(path, x, y, axes, volume)
    if (found := offset_yield_stress(x, y, ElasticLine(modulus), offset)) is None:
        raise InputError(
            f"offset: the first loading ends at a plastic strain of {max(x[-1] - y[-1] / modulus, 0):.2g}, "
            f"short of {offset:g}; load further, or give a smaller offset"
        )
    plastic = x - y / modulus
    after = int(np.flatnonzero(plastic < offset)[-1]) + 1
    if "temperature" in path and np.ptp(path["temperature"][: after + 1]):
        raise InputError(
            "offset: the temperature changes before yield, and the strain includes any expansion; hold it"
        )
    # A curve that bends over stays below the line through its next two points.
    slope = (y[after + 1] - y[after]) / (plastic[after + 1] - plastic[after]) if after + 1 < len(y) else 0.0
    if (doubt := abs((y[after] - slope * (plastic[after] - offset)) / found - 1)) > DOUBT:
        _warn(
            f"the steps are so long that the yield stress may be off by {100 * doubt:.0f} %; run more steps"
        )
    stiffer = offset_yield_stress(x, y, ElasticLine(2 * modulus), offset) or found
    if not is_known and abs(stiffer / found - 1) > DOUBT:
        _warn(f"no step is elastic, and the estimated modulus of {modulus:.4g} matters; give modulus")
    return sign * found


def _modulus(path: DataFrame, x: Floats, y: Floats, axes: str, volume: float) -> tuple[float, bool]:
    """That of the first step, and whether that is elastic. If not, the larger of two lower bounds.

    One is that step's secant. The other follows from the elastic energy, to which slip can only add.
    """
    if not len(moved := np.flatnonzero((y > NOISE * y.max()) & (x > 0))):
        raise InputError(
            f"component: the stress {axes} does not rise with its strain; name one that is loaded"
        )
    row, secant = path.iloc[moved[0]], float(y[moved[0]] / x[moved[0]])
    if row["accumulated_slip"] < ELASTIC * x[moved[0]]:
        return secant, True
    in_solid = abs(row.get(f"nominal_stress_{axes}", row[f"stress_{axes}"]))
    return max(secant, y[moved[0]] * in_solid * volume / (2 * row["elastic_energy"])), False


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)
