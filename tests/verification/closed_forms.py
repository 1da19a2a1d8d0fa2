"""Exact solutions for a strip in simple shear, after one linear viscous step from rest.

`drag` is S/(v₀Δt) in a grain, and `wall` is S̄/(v₀Δt) on a boundary.
"""

import numpy as np

from verification.problems import EDGE_MODULUS, HEIGHT, MU


def viscous_layer(strain, drag, wall=np.inf, modulus=EDGE_MODULUS):
    """The stress, and the slip as a function of the distance from the centre of the layer."""
    k = np.sqrt(drag / modulus)
    z = k * HEIGHT / 2
    denominator = np.cosh(z) + modulus * k / wall * np.sinh(z)
    stress = strain / (1 / MU + (1 - np.sinh(z) / (z * denominator)) / drag)
    return stress, lambda y: stress / drag * (1 - np.cosh(k * y) / denominator)


def compliance(drags):
    """How far a microtraction on their boundary closes the jump between two grains, each half the strip."""
    k = np.sqrt(np.divide(drags, EDGE_MODULUS))
    return (1 / (np.tanh(k * HEIGHT / 2) * EDGE_MODULUS * k)).sum()


def jump_per_stress(drags, wall):
    """(γ_B − γ_A)/τ under Gurtin I."""
    return (1 / drags[1] - 1 / drags[0]) / (1 + wall * compliance(drags))
