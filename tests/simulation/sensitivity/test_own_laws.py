"""Derivatives with respect to the numbers in laws that were written outside the package."""

import math
from dataclasses import dataclass, replace

import pytest
import ufl

import gbfenics as gb
from helpers.derivatives import assert_derivatives

LATTICE = gb.Lattice([[0.8, 0.6, 0], [0.8, -0.6, 0]], [[-0.6, 0.8, 0], [0.6, 0.8, 0]])


@dataclass(frozen=True)
class ThresholdFlow:
    """Its viscosity is written into the density as a bare number."""

    resistance: float
    viscosity: float

    def potential(self, rate, constant):
        return rate + self.viscosity * rate**2 / 2


@dataclass(frozen=True)
class HiddenFlow(ThresholdFlow):
    def potential(self, rate, constant):
        return rate + math.sqrt(self.viscosity) * rate**2 / 2


@dataclass(frozen=True, kw_only=True)
class WeightedJump(gb.BoundaryLaw):
    normal_weight: float

    def measure(self, point):
        jump = point.b.plastic_distortion - point.a.plastic_distortion
        return jump - point.constant(1 - self.normal_weight**2) * ufl.outer(jump * point.normal, point.normal)


def run(directory, flow, law, **options):
    grains = gb.box(
        [8, 12], [1, 2], 3, orientations=gb.euler_orientations(euler_deg=[[10, 0, 0], [55, 0, 0]])
    )
    metal = gb.Material(LATTICE, gb.Isotropic(0.105, 0.054), flow, gb.EdgeScrewEnergy(2))
    load, solver = (
        gb.tension(axis="y", strain=0.002, duration=2, steps=2),
        gb.Solver(layers=[0.3, 0.6], tolerance=1e-10),
    )
    simulation = gb.Simulation(grains, metal, law, load, solver=solver, output=gb.Output(fields_every=0))
    return simulation.run(directory, overwrite=True, quiet=True, **options)


def test_wrapped_and_bare_numbers(tmp_path):
    flow, law = ThresholdFlow(2e-5, 300.0), WeightedJump(2e-5, 1e-3, 0.1, normal_weight=0.6)
    values = {"material.flow.viscosity": 300, "grain_boundary.normal_weight": 0.6}

    def history_at(new):
        viscosity, weight = new.values()
        return run(tmp_path, replace(flow, viscosity=viscosity), replace(law, normal_weight=weight)).history

    assert_derivatives(run(tmp_path / "base", flow, law, sensitivities=list(values)), values, history_at)


def test_a_number_that_ufl_cannot_follow_is_refused(tmp_path):
    with pytest.raises(gb.InputError, match=r"material\.flow\.viscosity .* wrap that number"):
        run(
            tmp_path,
            HiddenFlow(2e-5, 9e4),
            gb.GurtinI(2e-5, 1e-3, 0.1),
            sensitivities="material.flow.viscosity",
        )
