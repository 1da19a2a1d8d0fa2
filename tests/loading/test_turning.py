"""Torsion and bending, and the moments and turns of faces."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gbfenics as gb
from helpers.derivatives import FIXED, solve_fixed
from helpers.running import SHEET, assert_same_table, run_on, solve, solve_sheet
from verification.problems import MU, POISSON, double_slip, material

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ELASTIC = material(double_slip(30), 1e12)
ONCE = {"duration": 1, "steps": 1}
BENT = {"kind": "bending", "axis": "y", "about": "z", "angle_deg": 0.4, "duration": 2.0, "steps": 2}
INLINE = ", ".join(f"{key} = {value!r}" for key, value in BENT.items())
FINITE = BENT | {"kinematics": "finite", "angle_deg": 20}
FIT = """case = "bent.toml"
parameters."material.flow.resistance" = { start = 2.4e-5, min = 1e-6, max = 1e-3 }

[[experiment]]
data = "bent.csv"
x = "ymax_turn_z"
y = "ymax_moment_z"
"""


def staged(load, *angles):
    stages = [{"duration": 1, "steps": 2} | ({} if a is None else {"angle_deg": a}) for a in angles]
    return {key: load[key] for key in load.keys() - {"angle_deg", "duration", "steps"}} | {"stage": stages}


def solved(folder, size, cells, load, **mesh):
    bar = gb.box(size, [1] * len(size), cells, orientations=[np.eye(3)], **mesh)
    return gb.Simulation(bar, ELASTIC, gb.MicroFree(), load).run(folder, quiet=True)


def test_a_square_bar_has_saint_venants_torque(tmp_path):
    result = solved(tmp_path, (4, 2, 2), (1, 10, 10), gb.torsion(axis="x", angle_deg=1, **ONCE))
    last, angle = result.history.iloc[-1], np.radians(1)
    assert last["xmax_moment_x"] == approx(0.140577 * MU * 2**4 * angle / 4, rel=0.02)
    assert last["xmin_moment_x"] == approx(-last["xmax_moment_x"], rel=1e-5)
    assert (last["xmax_turn_x"], last["xmin_turn_x"]) == approx((angle, 0))
    assert [*result.summary["loaded"].values()] == ["xmax_turn_x", "xmax_moment_x", "xmax_moment_x"]


def test_an_elastic_beam_bends_purely(tmp_path):
    load = gb.bending(axis="y", about="z", angle_deg=2, **ONCE)
    last = solved(tmp_path, (3, 5), 2, load, cell_type="triangle").history.iloc[-1]
    assert last["ymax_moment_z"] == approx(2 * MU / (1 - POISSON) * 3**3 / 12 * np.radians(2) / 5, rel=1e-5)


def test_unlike_layers_bend_with_no_net_force_on_any_ranks(tmp_path):
    layered = {"mesh.grains": [2, 1], "load": dict(BENT)}
    history = solve_sheet(tmp_path / "one", layered).history
    last = history.iloc[-1]
    assert abs(last["ymax_force_y"]) * 8 < 1e-4 * last["ymax_moment_z"]
    assert abs(last["ymax_travel_y"]) > 0.01 * 4 * np.radians(0.4)
    done = run_on(2, tmp_path / "two", "mesh.grains=[2, 1]", f"load={{{INLINE}}}", case=SHEET)
    assert done.returncode == 0, done.stderr
    columns = ["ymax_moment_z", "ymin_moment_z", "ymax_travel_y"]
    assert_same_table(gb.load_result(tmp_path / "two").history[columns], history[columns], 1e-4)


def test_moments_have_derivatives(tmp_path):
    key, load = "material.flow.resistance", {"load": BENT}
    slopes = solve_fixed(tmp_path / "base", load, sensitivities=[key]).sensitivities.iloc[-1]
    above, below = (
        solve_fixed(tmp_path / "moved", load | {key: 2e-5 + step}).history for step in (2e-8, -2e-8)
    )
    for column in ("ymax_moment_z", "ymax_travel_y"):
        assert slopes[column] == approx((above - below)[column].iloc[-1] / 4e-8, rel=5e-3)


def test_a_finite_torque_does_the_work_that_is_stored(tmp_path):
    load = gb.torsion(axis="z", angle_deg=200, kinematics="finite", duration=1, steps=20)
    history = solved(tmp_path, (1, 1.5, 40), (1, 1, 20), load).history
    turn, moment = history.zmax_turn_z, history.zmax_moment_z
    assert turn.iloc[-1] == approx(np.radians(200))
    assert np.trapezoid(moment, turn) == approx(history.elastic_energy.iloc[-1], rel=2e-3)


def test_a_slender_beam_bends_into_a_circular_arc(tmp_path):
    load = gb.bending(axis="z", about="y", angle_deg=90, kinematics="finite", **ONCE)
    result = solved(tmp_path, (1, 1.5, 40), (1, 1, 40), load)
    last, fields, radius = result.history.iloc[-1], result.fields(), 40 / (np.pi / 2)
    assert last["zmax_moment_y"] == approx(2 * MU * (1 + POISSON) * 1.5 / 12 / radius, rel=2e-3)
    assert np.abs(last.filter(like="force")).max() < 1e-5 * last["zmax_moment_y"]
    (x, _, z), (depths, _, heights) = (fields.points + fields["displacement"]).T, fields.points.T
    assert np.hypot(x - 0.5 - radius, z) == approx(radius + 0.5 - depths, abs=0.03)
    assert max(np.ptp(z[heights == 0]), np.ptp(x[heights == 40])) < 1e-5


def test_a_beam_that_would_roll_is_held_by_its_whole_end(tmp_path):
    """Its section is a leaning parallelogram. Pins would dent it, and the end would then spin."""
    bar = gb.box((1, 1.5, 12), (1, 1, 1), (2, 2, 8), orientations=[np.eye(3)])
    bar = replace(bar, points=bar.points + np.outer(bar.points[:, 1], [0.5, 0, 0]))
    load = gb.bending(axis="z", about="y", angle_deg=30, kinematics="finite", **ONCE)
    last = gb.Simulation(bar, ELASTIC, gb.MicroFree(), load).run(tmp_path, quiet=True).history.iloc[-1]
    assert abs(last["zmin_moment_z"]) > 0.1 * last["zmax_moment_y"]
    assert abs(last["zmin_turn_z"]) < 1e-10
    assert last["zmin_moment_x"] == approx(-last["zmax_moment_x"], rel=1e-4)


def test_finite_springback_has_derivatives_and_follows_a_restart(tmp_path):
    key, load = "grain_boundary.resistance", {"load": staged(FINITE, 20, None)}
    asked = {"sensitivities": [key, "boundaries"]}
    first = {"load": staged(FINITE, 20), "solver": FIXED["solver"]}
    solve_sheet(tmp_path / "base", first, **asked)
    result = solve_sheet(tmp_path / "base", first | load, restart=True, **asked)
    above, below = (solve_fixed(tmp_path / "moved", load | {key: 2e-5 + d}).history for d in (2e-8, -2e-8))
    moments, turns = result.history.ymax_moment_z, result.history.ymax_turn_z
    assert moments[3:].tolist() == approx([moments[2] / 2, 0], abs=5e-3 * moments[2])
    assert 0.5 * turns[2] < turns[4] < turns[3] < turns[2]
    for column in ("ymax_moment_z", "ymax_turn_z"):
        slopes = (above - below)[column].to_numpy() / 4e-8
        assert result.history[column].to_numpy() == approx((above + below)[column] / 2, rel=1e-5, abs=1e-10)
        assert result.sensitivities[column].to_numpy() == approx(slopes, abs=5e-3 * np.abs(slopes).max())
    assert result.boundaries.sensitivity.sum() == approx(slopes[-1], rel=5e-3)


def test_a_twisted_bar_springs_back_and_is_twisted_again(tmp_path):
    stages = [gb.Stage(angle_deg=angle, duration=1, steps=2) for angle in (1, None, -1)]
    history = solved(tmp_path, (4, 2, 2), 2, gb.torsion(axis="x", stages=stages)).history
    shares = [0, 0.5, 1, 0.5, 0, -0.5, -1]
    assert history.xmax_turn_x.tolist() == approx(np.radians(shares), abs=1e-6)
    assert (history.xmax_moment_x / history.xmax_moment_x[2]).tolist() == approx(shares, abs=1e-4)


def test_a_fit_of_moment_against_turn_finds_the_resistance(tmp_path):
    sheet, case = SHEET.read_text(encoding="utf-8").partition("[load]")[0], tmp_path / "bent.toml"
    case.write_text(f"load = {{{INLINE}}}\nsolver.layers = [0.3, 0.6]\n{sheet}", encoding="utf-8")
    history = solve(tmp_path / "truth", case=case).history[1:]
    history.to_csv(tmp_path / "bent.csv")
    (tmp_path / "fit.toml").write_text(FIT)
    found = gb.fit(tmp_path / "fit.toml", tmp_path / "out", quiet=True)
    assert found["parameters"]["material.flow.resistance"]["value"] == approx(2e-5, rel=2e-3)


def test_a_finite_turn_is_rigid():
    bar = gb.box((2, 4, 6), (1, 1, 1), 1)
    turn = gb.torsion(axis="z", angle_deg=180, kinematics="finite", **ONCE).fitted_to(bar).displacements[-1]
    corner = np.array([[2.0, 4, 6]])
    assert (corner + turn.moved(turn.values_at(corner), 0.5))[0] == approx([-1, 3, 6])


@pytest.mark.parametrize(
    ("load", "words"),
    [
        (FINITE | {"traction": {"on": "xmin", "y": 1}}, "load.traction: bending at finite strain"),
        (FINITE | {"displacement": {"on": "ymax", "x": 0}}, r"load.displacement\[1\].x: the beam swings"),
        (staged(FINITE, 1, None, 2), r"load.stage\[3\].angle_deg: at finite strain"),
        (staged(BENT, None), r"load.stage\[1\].angle_deg: it is missing"),
        (BENT | {"about": "x"}, "load.about: a 2D mesh"),
        (BENT | {"displacement": {"on": "xmin", "y": 0}}, "leaves the length free"),
        ({"kind": "torsion", "axis": "y", "angle_deg": 1, **ONCE}, "load.kind: a 2D mesh"),
        ({"kind": "torsion", "axis": "y", **ONCE}, "load.angle_deg: it is missing"),
    ],
)
def test_what_cannot_be_turned_is_refused(load, words):
    with pytest.raises(gb.InputError, match=words):
        gb.load_case(SHEET, {"load": load})
