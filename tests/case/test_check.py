"""`gbfenics check`."""

import re

import pytest

import gbfenics as gb
from gbfenics.cli import main
from gbfenics.kernels import cache
from gbfenics.simulation import memory
from helpers.running import SHEET, contents, launch, run_arguments, solve_sheet


def megabytes(text):
    sizes = re.findall(r"([\d.,]+) ([MG])B", text)
    return [float(number.replace(",", "")) * (1000 if unit == "G" else 1) for number, unit in sizes]


def test_a_run_afterwards_compiles_nothing_and_takes_the_memory_that_was_foretold(tmp_path, monkeypatch):
    monkeypatch.setenv("GBFENICS_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    checked = launch(1, "-m", "gbfenics", "check", SHEET)
    assert checked.returncode == 0 and "compiling" in checked.stdout, checked.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    before = contents(tmp_path / "cache")
    script = "import sys; from gbfenics.cli import main; assert not main(sys.argv[1:]);"
    script += "from gbfenics.simulation.memory import peak_so_far; print(peak_so_far() / 1e6)"
    run = launch(1, "-c", script, *run_arguments("out", case=SHEET))
    assert run.returncode == 0 and "compil" not in run.stdout, run.stderr
    assert contents(tmp_path / "cache") == before
    assert megabytes(checked.stdout) == [pytest.approx(float(run.stdout.split()[-1]), rel=0.25)]


def test_it_asks_for_the_kernels_of_sensitivities_too_and_solves_nothing(tmp_path, monkeypatch):
    asked, home_of, keys = set(), cache.home_of, ["material.flow.resistance", "boundaries"]
    monkeypatch.setattr(cache, "home_of", lambda key: asked.add(key) or home_of(key))
    with monkeypatch.context() as patch:
        patch.setattr("gbfenics.solver.newton.Newton.solve", lambda *_: pytest.fail("it solved"))
        assert main(["check", str(SHEET), *(f"--sensitivity={key}" for key in keys)]) == 0
    by_check = asked.copy()
    solve_sheet(tmp_path, sensitivities=keys)
    assert asked == by_check and asked


def test_a_case_too_large_for_this_machine_still_gets_its_estimate(monkeypatch, capsys):
    monkeypatch.setattr(memory, "_available", lambda n_ranks: 1e6)
    assert main(["check", str(SHEET), "--ranks", "64"]) == 2
    printed = capsys.readouterr()
    whole, each = megabytes(printed.out)
    assert whole == pytest.approx(64 * each, rel=0.1)
    assert "kernels were not compiled" in printed.err
    with pytest.raises(gb.InputError, match="of memory for each rank"):
        gb.load_case(SHEET)


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--set=material.flow.resistence=1", "sheet.toml: material.flow.resistence"),
        ("--set=solver.petsc_options.elastic_pc_type=choleski", "sheet.toml: solver.petsc_options"),
        ("--sensitivity=load.strain", "load.strain"),
        ("--ranks=0", "--ranks: 0 is not allowed"),
    ],
)
def test_bad_input_is_named(flag, words, capsys):
    assert main(["check", str(SHEET), flag]) == 2
    assert words in capsys.readouterr().err
