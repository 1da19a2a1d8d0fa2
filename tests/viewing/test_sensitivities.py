"""Opening and drawing the sensitivities that a run has stored."""

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.storage.files import write_table
from gbfenics.viewing import snapshot
from gbfenics.viewing.report import write_report

TABLE = {"step": [1, 1, 1], "parameter": ["material.flow.rate", "=1+1", "7"], "stress_yy": [0.1, -2.5, 3e-9]}


def test_parameters_stay_text(cycle, copy_of):
    directory = copy_of(cycle, sensitivities=["boundaries", *TABLE["parameter"]])
    write_table(directory / "sensitivities.csv", TABLE)
    assert gb.load_result(directory).sensitivities.to_dict("list") == TABLE


@pytest.mark.parametrize("changes", [{}, {"sensitivities": []}, {"sensitivities": ["boundaries"]}])
def test_a_table_that_the_run_did_not_write_is_not_read(cycle, copy_of, changes):
    directory = copy_of(cycle, **changes)
    write_table(directory / "sensitivities.csv", TABLE)
    with pytest.raises(gb.InputError, match="--sensitivity"):
        _ = gb.load_result(directory).sensitivities


def test_the_report_draws_those_of_the_boundaries(cycle, copy_of, monkeypatch):
    directory, read = copy_of(cycle, sensitivities=["boundaries"]), snapshot.Snapshot.mesh
    write_table(directory / "boundaries.csv", cycle.boundaries.assign(sensitivity=0.5).to_dict("list"))

    def with_sensitivity(self, series, step):
        mesh = read(self, series, step)
        mesh.cell_data["sensitivity"] = np.linspace(0, 1, mesh.n_cells)
        return mesh

    monkeypatch.setattr(snapshot.Snapshot, "mesh", with_sensitivity)
    assert "Sensitivity of the last stress" in write_report([directory]).read_text(encoding="utf-8")
