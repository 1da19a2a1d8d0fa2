"""How the slip systems of two grains meet at a boundary."""

import numpy as np
from numpy.typing import ArrayLike

from gbfenics.arrays import Flags, Floats
from gbfenics.crystal.lattices import SlipSystems
from gbfenics.errors import InputError, require_choice

TIE = 1e-9


def orientation_tensors(systems: SlipSystems, normal: Floats) -> Floats:
    """Gurtin's N = s ⊗ (m × n), flattened to shape (..., systems, 9)."""
    trace = np.cross(systems.normals, normal[..., None, :])
    tensors = systems.directions[..., :, None] * trace[..., None, :]
    return tensors.reshape(*tensors.shape[:-2], 9)


def _defect_vectors(systems: SlipSystems, normal: Floats) -> Floats:
    """Van Beers' s ((l − s)·n), with l = m × s."""
    s, m = systems
    return s * ((np.cross(m, s) - s) @ normal[..., :, None])


def _unit_orientation_tensors(systems: SlipSystems, normal: Floats) -> Floats:
    tensors = orientation_tensors(systems, normal)
    lengths = np.linalg.norm(tensors, axis=-1, keepdims=True)
    return np.divide(tensors, lengths, out=np.zeros_like(tensors), where=lengths >= TIE)


_KINDS = {"gurtin": orientation_tensors, "van_beers": _defect_vectors, "cosine": _unit_orientation_tensors}


def interaction_moduli(a: SlipSystems, b: SlipSystems, normal: ArrayLike, *, kind: str = "gurtin") -> Floats:
    """The moduli C[..., α, β] between system α of `a` and system β of `b`.

    Args:
        a, b: Systems in sample axes, from `Lattice.oriented`. Pass one twice for its intra-grain moduli.
        normal: The boundary normal, of any length. Stacks of normals and systems broadcast.
        kind: "gurtin" gives N_A : N_B, "cosine" divides that by |N_A| |N_B|, and "van_beers"
            gives the product of the defect vectors.
    """
    require_choice("kind", kind, _KINDS)
    unit = _unit_normals(normal)
    return _KINDS[kind](a, unit) @ np.swapaxes(_KINDS[kind](b, unit), -1, -2)


def luster_morris(a: SlipSystems, b: SlipSystems) -> Floats:
    """m′ = |cos ψ cos κ| of systems in pairs, with ψ between their normals and κ between their directions."""
    return np.abs(np.vecdot(a.normals, b.normals) * np.vecdot(a.directions, b.directions))


def transmitted_slip(burgers_a: Floats, burgers_b: Floats) -> Floats:
    """Of each side's flattened Σ γ N, the part of the smaller that lies along the larger, and so passes."""
    larger = np.maximum(np.linalg.norm(burgers_a, axis=-1), np.linalg.norm(burgers_b, axis=-1))
    return np.vecdot(burgers_a, burgers_b).clip(min=0) / np.where(larger > 0, larger, 1)


def _unit_normals(normal: ArrayLike) -> Floats:
    refusal = InputError("normal: give three finite components, not all zero")
    try:
        vectors = np.asarray(normal, dtype=float)
    except (TypeError, ValueError):
        raise refusal from None
    if vectors.shape[-1:] != (3,) or not (np.isfinite(vectors).all() and vectors.any(axis=-1).all()):
        raise refusal
    return vectors / np.hypot.reduce(vectors, axis=-1, keepdims=True)


def pairing_matrix(moduli: ArrayLike) -> Flags:
    """R[..., α, β]: true where either system is the other's strongest partner.

    Strength is the absolute modulus, since the sign of s is arbitrary. All ties are paired, so that
    numbering cannot matter. A NaN marks a pair that does not exist.
    """
    strength = np.nan_to_num(np.abs(np.asarray(moduli, dtype=float)), nan=-1.0)
    if strength.ndim < 2 or 0 in strength.shape[-2:]:
        raise InputError(f"moduli: found shape {strength.shape}; give a matrix from interaction_moduli")
    best_for_a = strength >= strength.max(axis=-1, keepdims=True) - TIE
    best_for_b = strength >= strength.max(axis=-2, keepdims=True) - TIE
    return (best_for_a | best_for_b) & (strength >= 0)
