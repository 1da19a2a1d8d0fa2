"""`gbfenics converge`, against the exact viscous layer."""

import csv
import json

import matplotlib.pyplot as plt
import pytest

import gbfenics as gb
from gbfenics.simulation.study.extrapolation import extrapolate
from helpers.running import launch
from verification.closed_forms import viscous_layer
from verification.problems import INTO_WALLS, column, material, shear

STRIP = """
mesh = { kind = "box", size = [50, 100], grains = [1, 2], cells_per_grain = [1, 3], cell_type = "triangle" }
orientations = { euler_deg = [[0, 0, 0], [0, 0, 0]] }
grain_boundary = { model = "micro_hard" }

[material]
slip_systems = [{ direction = [0, 1, 0], normal = [1, 0, 0] }]
elasticity = { lame_lambda = 0.105, shear_modulus = 0.054 }
flow = { resistance = 0.01 }
defect_energy = { cutoff_radius = 20 }

[load]
kind = "simple_shear"
direction = "x"
normal = "y"
strain = 0.01
duration = 1
steps = 1
micro_hard = ["ymin", "ymax"]
"""


@pytest.mark.parametrize("discretisation", ["accurate", "textbook"])
@pytest.mark.parametrize("driver", ["strain", "stress"])
def test_the_mesh_error_is_the_true_one_and_falls_at_second_order(tmp_path, driver, discretisation):
    stress = viscous_layer(0.01, 0.01)[0]
    load = shear(micro_hard=["ymin", "ymax"], **{driver: 0.01 if driver == "strain" else stress})
    strip, solver = column(4, "quadrilateral"), gb.Solver(discretisation=discretisation)
    simulation = gb.Simulation(strip, material(INTO_WALLS), gb.MicroFree(), load, solver=solver)
    found = simulation.converge(tmp_path, quiet=True)
    quantity, exact = ("stress_xy", stress) if driver == "strain" else ("strain_xy", 0.005)
    assert found["quantity"] == quantity
    assert found["mesh"]["converging"]
    assert found["mesh"]["order"] == pytest.approx(2, abs=0.25)
    assert found["mesh_error"] == pytest.approx(abs(found["value"] / exact - 1), rel=0.05)
    assert found["step"]["converging"]
    assert found["step_error"] > 0.01


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_command_writes_a_table_a_plot_and_the_errors(tmp_path, ranks):
    (case := tmp_path / "strip.toml").write_text(STRIP)
    arguments = ["-m", "gbfenics", "converge", case, "--output", out := tmp_path / "out", "--levels=2"]
    run = launch(ranks, *arguments, "--set=solver.layers=[3]")
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("mesh_error") == 1
    assert "cannot show an order" in run.stdout
    found = json.loads((out / "convergence.json").read_text())
    rows = list(csv.DictReader((out / "convergence.csv").read_text().splitlines()))
    assert [row["steps"] for row in rows] == ["1", "1", "1", "2", "4"]
    assert float(rows[0]["error"]) == found["mesh_error"] > 0.01
    assert gb.load_result(out / "mesh_2").summary["discretisation"]["layers"] == [3]
    assert plt.imread(out / "convergence.png").std() > 0.05

    again = launch(ranks, *arguments)
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)
    assert json.loads((out / "convergence.json").read_text()) == found


@pytest.mark.parametrize("order", [0.7, 1, 2])
def test_extrapolation_finds_the_limit_and_the_order(order):
    limit = extrapolate([1, 2, 3], [5 + 3 / k**order for k in (1, 2, 3)], scale=5)
    assert (limit.value, limit.order, limit.is_converging) == (pytest.approx(5), pytest.approx(order), True)


@pytest.mark.parametrize("answers", [[10, 9, 8], [10, 8, 8.5], [10, 10, 9]])
def test_answers_that_do_not_close_in_are_not_called_converging(answers):
    assert extrapolate([1, 2, 3], answers, scale=10).is_converging is False


def test_answers_that_differ_by_noise_have_converged():
    limit = extrapolate([1, 2, 4], [10, 10 + 1e-9, 10 - 1e-9], scale=10)
    assert (limit.value, limit.is_converging) == (pytest.approx(10), True)
