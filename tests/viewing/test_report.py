"""The report of whole, partial and bare runs."""

import re

import pytest

from gbfenics.cli import main
from gbfenics.errors import InputError
from gbfenics.viewing import rendering
from gbfenics.viewing.report import write_report


@pytest.fixture
def no_opengl(monkeypatch):
    monkeypatch.setattr(rendering, "_working_window", lambda: None)


def test_runs_are_overlaid_in_one_self_contained_page(cycle, single_crystal, copy_of, capsys):
    name = r"_<i> $\nonsense$"
    first = copy_of(cycle, name, notes=["<b>a note</b>"])
    assert main(["report", str(first), str(single_crystal.directory)]) == 0
    assert capsys.readouterr().out.strip() == str(first / "report.html")
    page = (first / "report.html").read_text(encoding="utf-8")

    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page))
    assert "<i>" not in page and r"_&lt;i&gt; $\nonsense$" in page and "&lt;b&gt;a note" in page
    for text in (
        "strain, yy",
        "strain, zz",
        "Dissipation on the boundaries",
        "no fields",
        "no grain boundaries",
    ):
        assert text in page
    assert "partial run" not in page
    worst = cycle.boundaries.nlargest(10, "burgers_norm")
    assert re.findall(r"<tr><td>(\d+), (\d+)</td>", page) == [
        (str(row.grain_a), str(row.grain_b)) for row in worst.itertuples()
    ]
    marked = re.findall(r'class="differs"><td>(.*?)</td>', page.replace("<wbr>", ""))
    assert "load.axis" in marked and "mesh.size" not in marked


def test_a_run_with_only_step_zero_on_a_machine_without_opengl(failed, no_opengl):
    page = write_report([failed]).read_text(encoding="utf-8")
    for text in ("is a partial run (not converged: 0 of 4 steps)", "Step 1 failed", "libosmesa6"):
        assert text in page


def test_runs_killed_before_step_zero_in_folders_of_one_name(cycle, copy_of):
    directories = [copy_of(cycle, f"{parent}/out", status="running", steps_done=0) for parent in "ab"]
    for directory in directories:
        for path in [*directory.glob("*.csv"), *directory.glob("*.pvd")]:
            path.unlink()
    page = write_report(directories).read_text(encoding="utf-8")
    assert "a/out is a partial run" in page and "b/out is a partial run" in page


def test_a_wrong_folder_leaves_no_report(cycle, tmp_path):
    with pytest.raises(InputError, match="no summary"):
        write_report([cycle.directory, tmp_path / "missing"])
    assert not (cycle.directory / "report.html").exists()
