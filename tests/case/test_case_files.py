"""A case file is a thin layer over the Python API."""

import json

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.cli import main
from helpers.running import CASE, assert_same_results, launch, run_arguments, solve


def test_a_case_file_and_a_script_agree(unbroken, tmp_path):
    grains = gb.box([20, 30, 24], (2, 2, 2), 2, orientations=gb.random_orientations(8, seed=3))
    metal = gb.Material(
        gb.FCC,
        gb.Cubic(0.1684, 0.1214, 0.0754),
        gb.PowerLaw(2e-5, 1e-3, 0.1),
        gb.EdgeScrewEnergy(2.0),
        hardening=gb.VoceHardening(2e-4, 1.5e-4, latent_ratio=1.4),
    )
    held = [gb.Displacement("ymin", x=0, y=0, z=0), gb.Displacement("ymax", y=0.06)]
    load = gb.Load(steps=4, history=[[2, 1], [4, 0]], displacements=held)
    output = gb.Output(lines=[gb.Line("across", [4, 0, 4], [17, 30, 19], 9)])
    simulation = gb.Simulation(grains, metal, gb.GurtinI(2e-5, 1e-3, 0.1), load, output=output)
    assert_same_results(simulation.run(tmp_path, quiet=True), unbroken, 1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows_gives_the_same_result(encoding, unbroken, tmp_path):
    text = CASE.read_text(encoding="utf-8").replace("\n", "\r\n")
    (case := tmp_path / "case.toml").write_bytes(text.encode(encoding))
    assert_same_results(solve(tmp_path / "out", case=case), unbroken, 1e-12)


def test_set_takes_toml_values_and_bare_words(tmp_path, capsys):
    settings = "grain_boundary.model=gurtin_ii", "load.steps=[1, 1]", "load.displacement[2].y=1e-3"
    assert main(run_arguments(tmp_path, *settings)) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["case"]["grain_boundary"]["model"] == "gurtin_ii"
    assert summary["case"]["solver"]["dissipation_quadrature"] == "nodal"
    assert gb.load_result(tmp_path).history["strain_yy"].tolist() == pytest.approx([0, 1e-3 / 30, 0])

    printed = capsys.readouterr()
    assert f"{summary['unknowns']:,} unknowns" in printed.out
    assert "length scale 2, grain size 12.16, cell size 6.082" in printed.out
    assert printed.err == ""


def test_a_case_holds_phases_families_tables_and_tractions():
    flow = {"resistance": {"basal": 2e-4, "prismatic": 1e-4}}
    elasticity = {"young_modulus": 0.1, "poisson_ratio": 0.3}
    hexagonal = {"lattice": "hcp", "c_over_a": 1.587, "families": ["basal", "prismatic"], "flow": flow}
    cubic = {"lattice": "bcc", "flow": {"resistance": 3e-4}}
    overrides = {
        "mesh.phases": [1, 2] * 4,
        "material": [{"phase": k, "elasticity": elasticity} | m for k, m in ((2, cubic), (1, hexagonal))],
        "grain_boundary.resistance": {"pairs": [[1, 2, 5.0]], "default": 1.0},
        "load.traction": [{"on": "xmax", "x": 1e-5}],
    }
    model = gb.load_case(CASE, overrides)._model
    assert model.grain_slip_counts.tolist() == [6, 24] * 4
    np.testing.assert_array_equal(model.materials[0].initial_resistances, [2e-4] * 3 + [1e-4] * 3)
    assert model.boundary_law.resistance.default == 1


def test_the_starter_case_runs(tmp_path, capsys):
    case = tmp_path / "case.toml"
    assert main(["init", str(case)]) == 0
    assert main(["init", str(case)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    result = solve(tmp_path / "out", {"mesh.cells_per_grain": 2, "load.steps": 2}, case)
    assert 2.24 < result.history["stress_yy"].iloc[-1] / 2e-5 < 5


def test_without_dolfinx_the_command_says_how_to_get_it(tmp_path):
    script = "import sys; sys.modules['dolfinx'] = None; from gbfenics.cli import main; sys.exit(main())"
    process = launch(1, "-c", script, *run_arguments(tmp_path))
    assert process.returncode == 2
    assert "[wheels]" in process.stderr and "environment.yml" in process.stderr
