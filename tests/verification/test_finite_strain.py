"""Finite strain, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gbfenics as gb
from gbfenics.loading.applied import Loading
from verification.problems import (
    ALONG_WALLS,
    ELASTICITY,
    MU,
    crystal,
    difference,
    double_slip,
    final,
    material,
)

S = 1e-4
FINITE = {"duration": 1, "kinematics": "finite"}
TURNS = gb.euler_orientations(euler_deg=[[10, 0, 0], [55, 0, 0]])
SHEET = gb.box((8, 12), (1, 2), 2, orientations=TURNS)
METAL = material(double_slip(30), S, 0.1, 0.1, radius=1, hardening=gb.LinearHardening(1e-3))
BOUNDARY = gb.GurtinI(1e-3, 0.1, 0.1)


def test_shear_along_the_slip_direction_turns_no_lattice(solve):
    load = gb.periodic(strain={"xy": 0.5, "xx": 0, "yy": 0, "zz": 0, "yz": 0, "xz": 0}, steps=4, **FINITE)
    result = solve(crystal(), material(ALONG_WALLS, S, 1, 0), gb.MicroFree(), load)
    assert result.grains.slip_1[0] == pytest.approx(1 - S / MU, rel=1e-5)
    assert result.grains.lattice_rotation_deg[0] == pytest.approx(np.degrees(S / MU / 2), rel=1e-3)
    assert final(result, "stress_xy") == pytest.approx(S, rel=1e-4)


def test_single_slip_turns_the_slip_direction_towards_the_axis(solve):
    turn = gb.euler_orientations(euler_deg=[[50, 0, 0]])[0]
    load = gb.periodic(strain={"xx": 0.5}, steps=5, **FINITE)
    result = solve(crystal(turn), material(ALONG_WALLS, S / 100, 1, 0), gb.MicroFree(), load)
    grain = result.grains.iloc[0]
    assert np.sin(np.radians(grain.present_phi1_deg)) == pytest.approx(np.sin(np.radians(50)) / 1.5, rel=1e-4)
    assert grain.lattice_rotation_z_deg == pytest.approx(grain.present_phi1_deg - 50)
    assert final(result, "stress_xx") == pytest.approx(1.5 * final(result, "nominal_stress_xx"), rel=1e-3)


def test_the_measures_of_a_stretch(solve):
    load = gb.tension(axis="y", strain=0.2, steps=2, **FINITE)
    result = solve(crystal(), gb.Material(None, gb.Isotropic(0, 1)), gb.MicroFree(), load)
    found = [final(result, f"{name}_yy") for name in ("strain", "log_strain", "nominal_stress", "stress")]
    assert found == pytest.approx([0.2, np.log(1.2), 1.2 * 0.44, 1.2 * 0.44], rel=1e-6)
    assert final(result, "ymax_force_y") == pytest.approx(6 * 1.2 * 0.44, rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "law", [BOUNDARY, gb.Modified(1e-3, 0.1, 0.1, energy_modulus=0.01)], ids=["gurtin_i", "modified"]
)
def test_a_superposed_turn_of_90_degrees_changes_nothing(law, monkeypatch):
    """The rim is stretched and sheared, once as it is and once while it turns."""

    def run(angle):
        def prescribed(self, time):
            F = Rotation.from_rotvec([0, 0, angle * time]).as_matrix()[:2, :2] @ [
                [1 + 0.1 * time, 0.05 * time],
                [0, 1 / (1 + 0.1 * time)],
            ]
            values, (dofs, points) = np.zeros(len(self.fixed)), self._unknowns.displaced_points()
            values[dofs] = points @ (F - np.eye(2)).T
            return values

        monkeypatch.setattr(Loading, "prescribed", prescribed)
        rim = [gb.Displacement(face, x=0, y=0) for face in ("xmin", "xmax", "ymin", "ymax")]
        # The smoothing of the flow law follows the load's stated strain, which is nil here.
        monkeypatch.setattr(
            "gbfenics.simulation.stepping.Stepper._strain_between", lambda _, a, b: 0.1 * (b - a)
        )
        steps = list(gb.Simulation(SHEET, METAL, law, gb.Load(steps=18, displacements=rim, **FINITE)).steps())
        assert not any(step.means["step_cuts"] for step in steps)
        return steps[-1]

    still, turned = run(0), run(np.pi / 2)
    assert turned.means["stress_yy"] == pytest.approx(still.means["stress_xx"], rel=1e-4)
    assert difference(turned.grains.filter(regex="^slip"), still.grains.filter(regex="^slip")) < 1e-5
    assert turned.grains.lattice_rotation_z_deg.tolist() == pytest.approx(
        (still.grains.lattice_rotation_z_deg + 90).tolist(), abs=1e-3
    )
    for name in ("boundary_dissipation", "defect_energy"):
        assert turned.means[name] == pytest.approx(still.means[name], rel=1e-4)


@pytest.mark.parametrize(
    ("grains", "solver"),
    [
        (SHEET, {}),
        (SHEET, {"discretisation": "textbook"}),
        (gb.box((8, 12), (1, 2), 2, orientations=TURNS, cell_type="triangle"), {}),
    ],
    ids=["modes", "textbook", "triangles"],
)
def test_a_small_strain_gives_the_small_strain_answer(solve, grains, solver):
    metal = material(double_slip(30), S / 10, 1e-3, 0.1, radius=1, hardening=gb.LinearHardening(1e-3))
    small, finite = (
        solve(
            grains,
            metal,
            BOUNDARY,
            gb.tension(axis="y", strain=1e-3, steps=2, duration=1, kinematics=kind),
            **solver,
        )
        for kind in ("small", "finite")
    )
    for name in ("ymax_force_y", "accumulated_slip", "defect_energy", "dislocation_density"):
        assert final(finite, name) == pytest.approx(final(small, name), rel=5e-3), name


def test_so_it_does_for_cubic_grains_in_three_dimensions(solve):
    grains = gb.box((8, 16, 8), (1, 2, 1), 2, orientations=gb.random_orientations(2, seed=1))
    metal, boundary = material(gb.FCC, 2e-5, 1e-3, 0.1, radius=1), gb.GurtinII(5e-6, 1e-3, 0.1)
    small, finite = (
        solve(
            grains, metal, boundary, gb.tension(axis="y", strain=1e-3, steps=2, duration=1, kinematics=kind)
        )
        for kind in ("small", "finite")
    )
    assert final(small, "boundary_dissipation") > 1e-3 * final(small, "bulk_dissipation") > 0
    for name in ("ymax_force_y", "accumulated_slip", "defect_energy", "boundary_dissipation"):
        assert final(finite, name) == pytest.approx(final(small, name), rel=5e-3), name


def test_a_beam_that_is_one_cell_thick_yields_and_does_not_lock(solve):
    """Two systems at 45° carry σ = 2 S. One cell has linear slips, so its outer fibres set the moment."""
    beam = gb.box((20, 1), (1, 1), (20, 1), orientations=[np.eye(3)])
    ends = [gb.Displacement("xmin", x=0, y=0), gb.Displacement("xmax", y=4)]
    result = solve(
        beam,
        gb.Material(double_slip(45), ELASTICITY, gb.PowerLaw(S, 1, 0.01)),
        gb.MicroFree(),
        gb.Load(steps=8, displacements=ends, **FINITE),
    )
    forces = result.history.xmax_force_y
    assert forces[2] == pytest.approx(2 * S / 2 / 20, rel=0.1)
    assert forces[8] < 1.15 * forces[2]


def test_a_run_that_would_turn_a_cell_inside_out_says_where_and_keeps_its_steps(tmp_path):
    load = gb.compression(axis="y", strain=1.2, steps=4, **FINITE)
    simulation = gb.Simulation(
        crystal(),
        gb.Material(None, gb.Isotropic(0, 1)),
        gb.MicroFree(),
        load,
        solver=gb.Solver(max_step_cuts=2),
    )
    with pytest.raises(gb.ConvergenceError, match=r"in grain 1 near \(1.5, 2.5, 1\)"):
        simulation.run(tmp_path, quiet=True)
    with pytest.warns(UserWarning):
        result = gb.load_result(tmp_path)
    assert result.history.strain_yy[1] == pytest.approx(-0.3)


def test_sensitivities_are_refused_for_tables_of_lattices_that_turn(tmp_path):
    simulation = gb.Simulation(
        SHEET, METAL, gb.Modified(1e-3), gb.tension(axis="y", strain=0.1, steps=1, **FINITE)
    )
    with pytest.raises(gb.InputError, match="Modified tabulates"):
        simulation.run(tmp_path, sensitivities="material.flow.resistance")
