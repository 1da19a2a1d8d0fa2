"""Laws written outside the package, with the public API only, against known answers."""

from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

import gbfenics as gb
from verification.closed_forms import compliance, viscous_layer
from verification.problems import (
    ALONG_WALLS,
    ELASTICITY,
    HEIGHT,
    INTO_WALLS,
    across_middle,
    axis_of,
    column,
    difference,
    final,
    material,
    shear,
)

WALLS = ["ymin", "ymax"]


@dataclass
class GradientEnergy:
    """½ A |∇γ|² + ¼ B |∇γ|⁴, which also resists a gradient normal to the slip plane."""

    quadratic: float
    quartic: float

    def energy(self, point):
        square = ufl.inner(point.slip_gradient, point.slip_gradient)
        return point.constant(self.quadratic) * square / 2 + point.constant(self.quartic) * square**2 / 4


@dataclass
class ThermalFlow:
    """v = v₀ sinh(τ/S)."""

    resistance: float
    reference_rate: float

    def potential(self, rate, constant):
        v0 = constant(self.reference_rate)
        root = ufl.sqrt(rate**2 + v0**2)
        return rate * ufl.ln((rate + root) / v0) - root + v0


class StiffeningJump(gb.BoundaryLaw):
    """The jump of the plastic distortion has a threshold, a viscosity and a quartic energy."""

    def measure(self, point):
        return point.b.plastic_distortion - point.a.plastic_distortion

    def potential(self, rate, constant):
        return rate + rate**2 / (2 * constant(self.reference_rate))

    def energy(self, point):
        jump = self.measure(point)
        return point.constant(self.energy_modulus) * ufl.inner(jump, jump) ** 2 / 4


def test_own_quadratic_defect_energy(solve):
    strip, metal = column(100), gb.Material(ALONG_WALLS, ELASTICITY, gb.PowerLaw(0.01), GradientEnergy(3, 0))
    result = solve(strip, metal, gb.MicroFree(), shear(strain=0.1, micro_hard=WALLS), lines=[axis_of(strip)])
    stress, slip = viscous_layer(0.1, 0.01, modulus=3)
    assert final(result, "stress_xy") == pytest.approx(stress, rel=5e-4)
    assert difference(result.line("axis").slip_1, slip(result.line("axis").y - HEIGHT / 2)) < 5e-4


def test_own_quartic_defect_energy(solve):
    """The microstress A g + B g³ is (τ − S)(h/2 − y), which integrates in closed form in g = γ′."""
    a, b, excess = 0.5, 4e4, 2e-4
    metal = gb.Material(ALONG_WALLS, ELASTICITY, gb.PowerLaw(1e-4, 1, 0), GradientEnergy(a, b))
    strip, load = column(100), shear(stress=1e-4 + excess, micro_hard=WALLS)
    result = solve(strip, metal, gb.MicroFree(), load, lines=[axis_of(strip, points=3)])
    at_wall = brentq(lambda g: a * g + b * g**3 - excess * HEIGHT / 2, 0, 1)
    assert b * at_wall**2 > a
    centre = (a * at_wall**2 / 2 + 3 * b * at_wall**4 / 4) / excess
    assert result.line("axis").slip_1[1] == pytest.approx(centre, rel=2e-3)


def test_own_flow_law(solve):
    metal = gb.Material(INTO_WALLS, ELASTICITY, ThermalFlow(1e-4, 2e-3), gb.EdgeScrewEnergy(20))
    result = solve(column(2), metal, gb.MicroFree(), shear(stress=3e-4, duration=0.7, steps=2))
    assert final(result, "accumulated_slip") == pytest.approx(0.35 * 2e-3 * (np.sinh(1.5) + np.sinh(3)))


@pytest.mark.parametrize("threshold", [1e-3, 1e-2], ids=["yields", "holds"])
def test_own_boundary_law(solve, threshold):
    strip, law = column(200, grains=2).with_phases([1, 2]), StiffeningJump(threshold, 0.02, energy_modulus=80)
    metals = {1: material(INTO_WALLS, 0.02), 2: material(INTO_WALLS, 0.01)}
    result = solve(strip, metals, law, shear(stress=1e-3), lines=[across_middle(strip)])

    def misfit(jump):
        microtraction = threshold * (1 + jump / 0.02) + 80 * jump**3
        return jump + compliance([0.02, 0.01]) * microtraction - (1e-3 / 0.01 - 1e-3 / 0.02)

    expected = brentq(misfit, 0, 1) if misfit(0) < 0 else 0
    assert (expected > 0.01) == (threshold == 1e-3)
    assert np.diff(result.line("across").slip_1)[0] == pytest.approx(expected, rel=1e-4, abs=1e-7)
