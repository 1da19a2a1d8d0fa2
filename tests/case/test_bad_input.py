"""Bad input exits 2 before any solve, and names the file, the key and the mend."""

import pytest

from gbfenics.cli import main
from helpers.running import CASE, contents, run_arguments, run_on

FAULTS = {
    "grain_boundary.resistence=1": ["grain_boundary.resistence", "did you mean 'resistance'"],
    "grain_boundary.model=gurtin_1": ["grain_boundary.model", "did you mean 'gurtin_i'"],
    "grain_boundary.resistance=-1": ["grain_boundary.resistance", "0 or more"],
    "grain_boundary.resistance=nan": ["grain_boundary.resistance", "finite"],
    "grain_boundary.resistance={pairs=[[1, 2, 0.1]]}": ["grain_boundary.resistance", "default"],
    "grain_boundary.pairing=sine": ["grain_boundary.pairing", "cosine"],
    "solvers.tolerance=1e-6": ["solvers", "did you mean 'solver'"],
    "solver.tolerance=0.5": ["solver.tolerance", "0.01 or less"],
    "solver.displacement_degree=3": ["solver.displacement_degree", "1 or 2"],
    "material.flow.resistance=inf": ["material.flow.resistance", "finite"],
    "material.flow.resistance=soft": ["material.flow.resistance", "number"],
    "material.flow=3": ["material.flow", "not a table"],
    "material.elasticity.c12=0.2": ["material.elasticity", "positive definite"],
    "material.elasticity={c11=1}": ["material.elasticity", "c11, c12, c44"],
    "material.lattice=hcp": ["material.c_over_a", "missing"],
    "material.hardening.kind=vice": ["material.hardening.kind", "did you mean 'voce'"],
    "material={slip_systems=[{direction=[1,0,0], normal=[1,1,0]}]}": ["material", "perpendicular"],
    "orientations={euler_deg=[[0, 0, 0]]}": ["orientations.euler_deg", "1 given for 8 grains"],
    "orientations={file='none.txt'}": ["orientations.file", "none.txt"],
    "mesh.size=[1, 2, -3]": ["mesh.size"],
    "mesh.cells_per_grain=100000": ["mesh", "limit"],
    "load.steps=0": ["load.steps", "1 or more"],
    "load.history=[[0, 0], [2, 1], [1, 0]]": ["load.history", "increasing"],
    "load.displacement[2].on=top": ["load.displacement[2].on", "ymax"],
    "load.displacement[2].on=['xmin', 'xmax']": ["load.displacement[2].on"],
    "load.displacement[2].on=xmax": ["load.displacement[2].y", "conflicts"],
    "load.displacement[1]={on='ymin', y=0}": ["rigid-body", "slide along x, z"],
    "load.displacement[3].y=1": ["load.displacement[1] to load.displacement[2]"],
    "load.traction=[{on='ymax', y=1e-5}]": ["load.traction[1].y", "conflicts"],
    "load.micro_hard=side": ["load.micro_hard", "xmin"],
    "output.line[1].end=[4, 31, 4]": ["output.line[1].end", "outside"],
    "output.line[1].name=../up": ["output.line[1].name", "letters"],
}


@pytest.mark.parametrize("setting", FAULTS)
def test_a_fault_is_named(setting, tmp_path, capsys):
    assert main(run_arguments(tmp_path / "out", setting)) == 2
    message = capsys.readouterr().err
    for words in (CASE.name, *FAULTS[setting]):
        assert words in message
    assert not (tmp_path / "out").exists()


def test_broken_toml_is_refused_with_its_line(tmp_path, capsys):
    (case := tmp_path / "case.toml").write_text('[mesh]\nkind = "box"\nsize = 1,5\n')
    assert main(run_arguments(tmp_path / "out", case=case)) == 2
    message = capsys.readouterr().err
    assert "case.toml" in message and "line 3" in message and "decimal point" in message


def test_a_mesh_too_large_for_memory_is_refused(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gbfenics.simulation.memory._available", lambda n_ranks: 5e8)
    assert main(run_arguments(tmp_path / "out", "mesh.cells_per_grain=25")) == 2
    assert "GB of memory" in capsys.readouterr().err


def test_results_are_only_replaced_when_asked(tmp_path, capsys):
    quick = "load.steps=1", "load.duration=0.1"
    assert main(run_arguments(tmp_path, "load.steps=2", "load.duration=0.1")) == 0
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    assert main(run_arguments(tmp_path, *quick)) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(run_arguments(tmp_path, "--overwrite", "output.line[1].end=[4, 31, 4]")) == 2
    assert contents(tmp_path) == before

    assert main(run_arguments(tmp_path, "--overwrite", *quick)) == 0
    assert not list(tmp_path.rglob("step_000002*"))
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("setting", ["load.displacement[2].on=top", "output.line[1].end=[4, 31, 4]"])
def test_ranks_report_a_fault_once(setting, tmp_path):
    process = run_on(2, tmp_path / "out", setting)
    assert process.returncode == 2
    assert process.stderr.count("gbfenics: error") == 1
    assert FAULTS[setting][0] in process.stderr
