"""Stress and strain from their integrals, in the measures that the results name."""

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.tensors import TENSOR_COMPONENTS

ROWS, COLUMNS = np.array([*TENSOR_COMPONENTS.values()]).T


def components(name: str, tensors: Floats) -> dict[str, Floats]:
    return {f"{name}_{axes}": column for axes, column in zip(TENSOR_COMPONENTS, tensors.T, strict=True)}


def von_mises(stress: Floats) -> Floats:
    deviator = stress[..., :3] - stress[..., :3].mean(axis=-1, keepdims=True)
    return np.sqrt(1.5 * (deviator**2).sum(axis=-1) + 3 * (stress[..., 3:] ** 2).sum(axis=-1))


def logarithmic(H: Floats) -> Floats:
    """The six components of ½ ln(F Fᵀ), from F − I."""
    squares, axes = np.linalg.eigh(H + H.mT + H @ H.mT)
    return (axes * np.log1p(squares.clip(-1 + 1e-15))[..., None, :] / 2 @ axes.mT)[..., ROWS, COLUMNS]


def tensors_of(means: Floats) -> dict[str, Floats]:
    """From rows of `Body.cell_means` over the first volume. At finite strain, `stress` is the true one."""
    if means.shape[-1] == 12:
        return {"stress": means[..., :6], "strain": means[..., 6:]}
    kirchhoff, strain, nominal, spin, swelling = np.split(means, [6, 12, 18, 21], axis=-1)
    spin, H = np.concatenate([0 * spin, spin], axis=-1), np.empty((*means.shape[:-1], 3, 3))
    H[..., ROWS, COLUMNS], H[..., COLUMNS, ROWS] = strain + spin, strain - spin
    return {
        "stress": kirchhoff / (1 + swelling),
        "strain": strain,
        "nominal_stress": nominal,
        "log_strain": logarithmic(H),
    }


def nominal(means: Floats) -> Floats:
    """The force over the first area, which at small strain is the stress."""
    return means[..., :6] if means.shape[-1] == 12 else means[..., 12:18]


def true_stress_weights(means: Floats, component: int) -> Floats:
    """Its derivatives with respect to the means."""
    weights = np.eye(len(means))[component]
    if len(means) > 12:
        weights[-1] = -means[component] / (1 + means[-1])
        weights /= 1 + means[-1]
    return weights


def columns_of_means(means: Floats) -> dict[str, Floats]:
    tensors = tensors_of(means)
    columns = components("stress", stress := tensors.pop("stress")) | {"von_mises_stress": von_mises(stress)}
    return columns | {
        key: column for name, values in tensors.items() for key, column in components(name, values).items()
    }


def column_changes(means: Floats, change: Floats) -> dict[str, float]:
    """To first order, and to ten digits: the columns are smooth functions of a few numbers."""
    stresses = np.abs(means[:6]).max()
    step = 1e-5 / max(np.abs(change[:6]).max() / (stresses or np.inf), np.abs(change[6:12]).max(), 1e-30)
    above, below = (columns_of_means(means + sign * step * change) for sign in (1, -1))
    found = {name: float(above[name] - below[name]) / (2 * step) for name in above}
    return found | {name: float(value) for name, value in components("strain", change[6:12]).items()}
