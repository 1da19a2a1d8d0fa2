"""The notebooks run as they are, and show what their text says that they show."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial"


@pytest.fixture
def run_notebook(tmp_path, monkeypatch):
    """In this process, which spares each notebook the start of a kernel."""

    def run(name):
        cells = [cell for cell in nbformat.read(TUTORIAL / name, 4).cells if cell.cell_type == "code"]
        assert any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs)
        monkeypatch.chdir(tmp_path)
        Path("script.py").write_text("\n".join(cell.source for cell in cells), encoding="utf-8")
        return SimpleNamespace(**runpy.run_path("script.py"))

    return run


def test_the_bicrystal_ranks_the_four_boundaries(run_notebook):
    results = run_notebook("1_bicrystal.ipynb").results
    hard, second, first, free = (result.history.iloc[-1] for result in results.values())
    assert hard.stress_yy > second.stress_yy > first.stress_yy > free.stress_yy
    assert hard.boundary_dissipation == free.boundary_dissipation == 0 < first.boundary_dissipation
    lower, upper = results["Micro-hard"].grains.accumulated_slip
    assert upper > 2 * lower


def test_the_metal_needs_more_cells_and_not_more_steps(run_notebook):
    study = run_notebook("2_real_metal.ipynb").study
    assert study["mesh"]["converging"] and study["step"]["converging"]
    assert 10 * study["step_error"] < study["mesh_error"] == pytest.approx(0.03, abs=0.015)


def test_the_fit_predicts_the_sizes_that_it_did_not_see(run_notebook):
    fit = run_notebook("3_fit.ipynb")
    radius = fit.findings["parameters"]["material.defect_energy.cutoff_radius"]
    assert radius["value"] == pytest.approx(1, rel=0.2) and -0.95 < fit.correlation < -0.5
    line = np.polynomial.Polynomial.fit(1 / fit.points.x, fit.points.fitted, 1)
    misfit = line(1 / fit.kept_back.grain_size) - fit.kept_back.stress_yy
    assert np.sqrt(np.mean(misfit**2)) < fit.findings["rms"]
