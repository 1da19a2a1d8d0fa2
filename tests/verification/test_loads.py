"""Ready-made loads, tractions and histories, against uniform solutions."""

from itertools import permutations

import numpy as np
import pytest

import gbfenics as gb
from verification.problems import (
    ALONG_WALLS,
    LAME,
    MU,
    POISSON,
    crystal,
    difference,
    double_slip,
    final,
    fitted_order,
    material,
    shear,
)

YOUNG, ELASTIC = 2 * MU * (1 + POISSON), material(ALONG_WALLS, 1e9)
COMPONENTS = ["xx", "yy", "zz", "xy", "yz", "xz"]
AREAS = {"x": 10, "y": 6, "z": 15}


def tensor(result, name):
    return [final(result, f"{name}_{axes}") for axes in COMPONENTS]


def only(axes, value):
    return [value if name == "".join(sorted(axes)) else 0 for name in COMPONENTS]


@pytest.mark.parametrize("driver", [{"strain": 0.01}, {"stress": 0.01 * YOUNG}], ids=["moved", "pulled"])
@pytest.mark.parametrize(("make", "sign"), [(gb.tension, 1), (gb.compression, -1)])
@pytest.mark.parametrize("axis", "xyz")
def test_tension_and_compression_are_uniaxial(solve, axis, make, sign, driver):
    result = solve(crystal(), ELASTIC, gb.MicroFree(), make(axis=axis, duration=2, steps=1, **driver))
    assert difference(tensor(result, "stress"), only(2 * axis, sign * 0.01 * YOUNG)) < 1e-6
    assert final(result, f"strain_{2 * axis}") == pytest.approx(sign * 0.01)
    assert final(result, f"{axis}max_force_{axis}") == pytest.approx(sign * 0.01 * YOUNG * AREAS[axis])


@pytest.mark.parametrize("driver", [{"strain": 0.01}, {"stress": 0.01 * MU}], ids=["moved", "pulled"])
@pytest.mark.parametrize(("direction", "normal"), list(permutations("xyz", 2)))
def test_simple_shear_is_uniform(solve, direction, normal, driver):
    block = gb.box((3, 5, 2), (1, 1, 1), 2, orientations=[np.eye(3)])
    load = gb.simple_shear(direction=direction, normal=normal, duration=2, steps=1, **driver)
    result = solve(block, ELASTIC, gb.MicroFree(), load)
    assert difference(tensor(result, "stress"), only(direction + normal, 0.01 * MU)) < 1e-6
    assert final(result, f"{normal}max_force_{direction}") == pytest.approx(0.01 * MU * AREAS[normal])


def test_tension_in_plane_strain(solve):
    sheet = gb.box((3, 5), (1, 1), 2, orientations=[np.eye(3)])
    load = gb.tension(axis="x", stress=1e-3, duration=1, steps=1)
    result = solve(sheet, material(double_slip(30), 1e9), gb.MicroFree(), load)
    assert difference(tensor(result, "stress"), [1e-3, 0, POISSON * 1e-3, 0, 0, 0]) < 1e-6
    assert final(result, "strain_xx") == pytest.approx(1e-3 * (1 - POISSON**2) / YOUNG)
    assert final(result, "xmax_force_x") == pytest.approx(5e-3)


def test_pressure_on_three_faces_each_with_its_own_history(solve):
    rollers = [gb.Displacement(f"{axis}min", **{axis: 0}) for axis in "xyz"]
    pressures = [
        gb.Traction(f"{axis}max", **{axis: -1e-3}, history=[[end, 1]])
        for axis, end in zip("xyz", (1, 2, 4), strict=True)
    ]
    load = gb.Load(duration=4, steps=4, displacements=rollers, tractions=pressures)
    result = solve(crystal(), ELASTIC, gb.MicroFree(), load)
    assert (
        difference(result.history[["stress_xx", "stress_yy", "stress_zz"]].iloc[1], [-1e-3, -5e-4, -2.5e-4])
        < 1e-6
    )
    assert final(result, "strain_xx") == pytest.approx(-1e-3 / (3 * LAME + 2 * MU))


def test_relaxation_in_a_hold_is_first_order_in_time(solve):
    viscosity, counts = 0.04, [16, 32, 64]
    decay = np.exp(-MU / viscosity)
    exact = viscosity * 0.01 * (1 - decay) * decay
    metal, errors = material(ALONG_WALLS, 0.02, 0.5), []
    for steps in counts:
        load = shear(strain=0.01, history=[[1, 1], [2, 1]], steps=steps)
        errors.append(final(solve(crystal(), metal, gb.MicroFree(), load), "stress_xy") / exact - 1)
    assert fitted_order(counts, errors) == pytest.approx(1, abs=0.1)


def test_creep_under_a_held_stress_and_none_after_unloading(solve):
    load = shear(stress=0.9e-4, history=[[1, 1], [11, 1], [12, 0], [20, 0]], steps=[1, 3, 1, 2])
    history = solve(crystal(), material(ALONG_WALLS, 1e-4, 1e-3, 0.05), gb.MicroFree(), load).history
    assert difference(history.accumulated_slip, 1e-3 * 0.9**20 * np.minimum(history.time, 11)) < 1e-5
    assert 2 * history.strain_xy.iloc[-1] == pytest.approx(history.accumulated_slip.iloc[-1], rel=1e-5)


def test_a_peak_inside_a_step_is_not_skipped(solve):
    load = shear(strain=0.01, history=[[0.3, 1], [1, 0]], steps=1)
    result = solve(crystal(), material(ALONG_WALLS, 1e-4, 1, 0), gb.MicroFree(), load)
    assert list(result.history.time) == [0, 1]
    assert final(result, "stress_xy") == pytest.approx(-1e-4, rel=1e-6)
    assert final(result, "accumulated_slip") == pytest.approx(2 * 0.01 - 3 * 1e-4 / MU, rel=1e-6)


def test_a_traction_past_the_limit_load_fails_instead_of_giving_a_number(solve):
    with pytest.raises(gb.ConvergenceError, match="limit load"):
        metal = material(ALONG_WALLS, 1e-4, 1, 0)
        solve(crystal(), metal, gb.MicroFree(), shear(stress=1.5e-4), max_step_cuts=1)
