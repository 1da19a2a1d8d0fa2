"""The bicrystal written out in DOLFINx, with submeshes and dS, against the package's own assembly."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import gbfenics as gb
from helpers.running import launch

DEMO = Path(__file__).parents[2] / "demos" / "8_plain_ufl.py"
BOTH = """
import runpy, sys, types
import numpy as np
import gbfenics as gb

demo = types.SimpleNamespace(**runpy.run_path(sys.argv[1]))
nodes = [np.c_[γ.function_space.tabulate_dof_coordinates(), γ.x.array.reshape(-1, 2)] for γ in demo.slips]
lower, upper = (np.vstack(demo.domain.comm.allgather(rows)) for rows in nodes)
if demo.domain.comm.rank == 0:
    np.savez(f"{sys.argv[2]}/demo.npz", history=demo.history, lower=lower, upper=upper)

grains = gb.bicrystal([demo.size] * 2, [demo.cells, demo.cells // 2], orientations=demo.orientations)
load = gb.simple_shear(direction="x", normal="y", strain=demo.shear, duration=demo.duration, steps=demo.steps)
solver = gb.Solver(discretisation="textbook", linear_solver="direct", tolerance=1e-11)
gb.Simulation(grains, demo.material, demo.law, load, solver=solver).run(f"{sys.argv[2]}/run", quiet=True)
"""


def test_the_demo_on_two_ranks_matches_the_textbook_element(tmp_path):
    done = launch(2, "-c", BOTH, DEMO, tmp_path)
    assert done.returncode == 0, done.stderr
    demo, result = np.load(tmp_path / "demo.npz"), gb.load_result(tmp_path / "run")

    history = result.history.iloc[1:]
    stored = history.elastic_energy + history.defect_energy + history.boundary_energy
    assert_allclose(demo["history"], np.column_stack([history.stress_xy, stored]), rtol=1e-8)

    fields = result.fields()
    slips = np.column_stack([fields["slip_1"], fields["slip_2"]])
    for grain, rows in enumerate([demo["lower"], demo["upper"]], 1):
        nodes = np.unique(fields.cell_connectivity.reshape(-1, 4)[fields.cell_data["grain"] == grain])
        nearest = nodes[KDTree(fields.points[nodes]).query(rows[:, :3])[1]]
        # Fields are stored in single precision.
        assert_allclose(rows[:, 3:], slips[nearest], atol=1e-6 * np.abs(slips).max())

    # The boundary's terms count, and slip does jump.
    last = history.iloc[-1]
    assert min(last.boundary_energy, last.boundary_dissipation) > 1e-3 * stored.iloc[-1]
    below, above = (rows[np.isclose(rows[:, 1], 25), 3].mean() for rows in (demo["lower"], demo["upper"]))
    assert abs(above - below) > 0.1 * abs(below)
