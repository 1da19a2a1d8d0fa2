"""Neither a peak of the load nor the onset of yield is stepped over."""

import numpy as np
import pytest
from pytest import approx

import gbfenics as gb
from verification.problems import MU, double_slip, material

# The systems lie at ±30° to x, and are sheared by τ cos 60°.
RESISTANCE, YIELD = 1e-4, 2e-4
CYCLE = [[1, 1], [3, -1], [4, 0]]


def sheared(directory, load, solver=None, **options):
    crystal = gb.box((1, 1), (1, 1), 1, orientations=[np.eye(3)])
    load = gb.simple_shear(direction="x", normal="y", **load)
    metal = material(double_slip(30), RESISTANCE, 1, 0)
    simulation = gb.Simulation(crystal, metal, gb.MicroFree(), load, solver=gb.Solver(**solver or {}))
    return simulation.run(directory, quiet=True, **options)


def curve(result):
    return result.plot_stress_strain().lines[0].get_xydata()


def test_corners_between_steps_are_noted_and_plotted(tmp_path):
    result = sheared(tmp_path, {"strain": 1.1 * YIELD / MU, "history": CYCLE, "steps": 5})
    assert result.history.time.tolist() == approx([0, 0.8, 1.6, 2.4, 3.2, 4])
    assert result.history.stress_xy.max() < 0.9 * YIELD
    assert [curve(result)[:, 1].max(), curve(result)[:, 1].min()] == approx([YIELD, -YIELD], rel=1e-4)
    assert any("corners at time 1, 3." in note for note in result.summary["notes"])


def test_corners_survive_a_restart_and_go_with_their_run(tmp_path):
    load = {"strain": 1.1 * YIELD / MU, "history": CYCLE, "steps": 5}
    sheared(tmp_path / "broken", load | {"duration": 1.6, "steps": 2})
    continued = sheared(tmp_path / "broken", load, restart=True)
    assert curve(continued) == approx(curve(sheared(tmp_path / "whole", load)), rel=1e-6)
    result = sheared(tmp_path / "whole", load | {"steps": [1, 2, 1]}, overwrite=True)
    assert not (result.directory / "corners.csv").exists()
    assert not any("corner" in note for note in result.summary["notes"])


@pytest.mark.parametrize("excess", [2e-2, 1e-3])
@pytest.mark.parametrize(
    "solver",
    [{}, {"smoothing": 1e-12}, {"tolerance": 1e-2}, {"smoothing": 1e-10, "tolerance": 1e-4}],
    ids=str,
)
def test_no_step_above_yield_passes_as_elastic(tmp_path, solver, excess):
    load = {"strain": (1 + excess) * YIELD / MU, "duration": 1, "steps": 20}
    assert sheared(tmp_path, load, solver).history.stress_xy.iloc[-1] == approx(YIELD, rel=1e-4)
