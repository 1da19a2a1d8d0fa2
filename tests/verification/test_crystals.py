"""Single crystals under uniform stress: elasticity, and Schmid's law."""

import numpy as np
import pytest

import gbfenics as gb
from verification.problems import ALONG_WALLS, crystal, difference, final, material, pull, with_y_along

DIRECTIONS = [(0, 0, 1), (1, 0, 0), (1, 1, 1), (1, -2, 3)]
TITANIUM = gb.HCP(1.587)
HCP_RESISTANCES = {"basal": 1.4e-4, "prismatic": 1e-4, "pyramidal_a": 1.7e-4, "pyramidal_ca": 3e-4}


def young_modulus(solve, elasticity, direction):
    rigid = material(ALONG_WALLS, 1e9, elasticity=elasticity)
    result = solve(crystal(with_y_along(direction)), rigid, gb.MicroFree(), pull(steps=1))
    return final(result, "stress_yy") / final(result, "strain_yy")


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_young_modulus_of_a_cubic_crystal(solve, direction):
    c11, c12, c44 = 0.168, 0.121, 0.075
    s11, s12 = np.array([c11 + c12, -c12]) / ((c11 - c12) * (c11 + 2 * c12))
    x, y, z = np.square(direction) / np.dot(direction, direction)
    compliance = s11 - 2 * (s11 - s12 - 0.5 / c44) * (x * y + y * z + z * x)
    assert young_modulus(solve, gb.Cubic(c11, c12, c44), direction) == pytest.approx(1 / compliance, rel=1e-7)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_young_modulus_of_a_hexagonal_crystal(solve, direction):
    c11, c12, c13, c33, c44 = 0.162, 0.092, 0.069, 0.181, 0.047
    minor = c33 * (c11 + c12) - 2 * c13**2
    s11, s33, s13 = (c33 / minor + 1 / (c11 - c12)) / 2, (c11 + c12) / minor, -c13 / minor
    z = direction[2] ** 2 / np.dot(direction, direction)
    compliance = s11 * (1 - z) ** 2 + s33 * z**2 + (2 * s13 + 1 / c44) * z * (1 - z)
    found = young_modulus(solve, gb.Hexagonal(c11, c12, c13, c33, c44), direction)
    assert found == pytest.approx(1 / compliance, rel=1e-7)


def test_young_modulus_of_a_full_stiffness(solve):
    root = np.random.default_rng(0).normal(size=(6, 6))
    stiffness = 0.01 * root @ root.T + 0.05 * np.eye(6)
    x, y, z = np.array([1, -2, 3]) / np.sqrt(14)
    stress = np.array([x * x, y * y, z * z, y * z, x * z, x * y])
    compliance = stress @ np.linalg.solve(stiffness, stress)
    assert young_modulus(solve, gb.Anisotropic(stiffness), (1, -2, 3)) == pytest.approx(
        1 / compliance, rel=1e-7
    )


LATTICES = {
    "fcc": (gb.FCC, {"111": 1e-4}),
    "bcc": (gb.BCC, {"110": 1e-4, "112": 1.1e-4}),
    "hcp": (TITANIUM, HCP_RESISTANCES),
}


def schmid_factors(lattice, direction):
    axis = np.divide(direction, np.linalg.norm(direction))
    return (lattice.directions @ axis) * (lattice.normals @ axis)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", LATTICES)
def test_schmid_law(solve, name, seed):
    """Only the system whose resolved stress first reaches its family's resistance slips."""
    (lattice, resistances), direction = LATTICES[name], np.random.default_rng(seed).normal(size=3)
    ease = schmid_factors(lattice, direction) / [resistances[family] for family in lattice.families]
    metal, first = material(lattice, resistances, 1, 0), np.abs(ease).argmax()
    result = solve(crystal(with_y_along(direction)), metal, gb.MicroFree(), pull())
    assert final(result, "stress_yy") == pytest.approx(1 / abs(ease[first]), rel=1e-6)
    slips = result.grains.filter(regex=r"^slip_\d").iloc[0].to_numpy()
    assert difference(slips / slips[first], np.eye(lattice.n_systems)[first]) < 1e-4
    assert slips[first] * ease[first] > 0


@pytest.mark.parametrize("name", LATTICES)
def test_each_system_creeps_at_the_rate_of_its_family(solve, name):
    (lattice, resistances), direction = LATTICES[name], (1, -2, 3.5)
    overstress = 2e-4 * schmid_factors(lattice, direction) / [resistances[f] for f in lattice.families]
    load = pull(strain=None, stress=2e-4, duration=0.7, steps=1)
    result = solve(
        crystal(with_y_along(direction)), material(lattice, resistances, 0.03, 0.2), gb.MicroFree(), load
    )
    assert difference(result.grains.filter(regex=r"^slip_\d"), 0.7 * 0.03 * overstress**5) < 1e-5


def test_titanium_pulled_along_c_needs_its_pyramidal_systems(solve):
    """For ⟨c + a⟩ on {1 0 −1 1} the Schmid factor is r/√((1 + r²)(1 + 4r²/3)), with r = c/a."""
    ratio = 1.587
    factor = ratio / np.sqrt((1 + ratio**2) * (1 + 4 * ratio**2 / 3))
    metal = material(TITANIUM, HCP_RESISTANCES, 1, 0)
    result = solve(crystal(with_y_along((0, 0, 1))), metal, gb.MicroFree(), pull())
    assert final(result, "stress_yy") == pytest.approx(HCP_RESISTANCES["pyramidal_ca"] / factor, rel=1e-6)
