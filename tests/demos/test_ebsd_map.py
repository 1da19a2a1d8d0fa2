"""The quick size of demo 9, which also checks the boundary table and the report of a map."""

import numpy as np
import pytest
from pytest import approx

import gbfenics as gb
from gbfenics.viewing.report import write_report


@pytest.fixture(scope="module")
def demo(run_demo):
    return run_demo("9_ebsd_map.py", "ebsd_map.png")


def test_the_map_gives_its_grains_and_yields(demo):
    assert demo.grains.n_grains == len(np.unique(demo.owners))
    assert demo.result.summary["discretisation"]["smooth_normals"]
    # From this code; it only guards against change.
    assert demo.result.history.stress_yy.iloc[-1] / demo.MPA == approx(65.13, rel=0.02)


def test_the_luster_morris_factor_is_that_of_the_most_active_systems(demo):
    slips = demo.result.grains.filter(regex=r"^slip_\d").abs().to_numpy()
    for row in demo.boundaries.itertuples():
        a, b = np.searchsorted(demo.grains.grain_ids, [row.grain_a, row.grain_b])
        assert slips[a, row.system_a - 1] > 0.95 * slips[a].max()
        assert slips[b, row.system_b - 1] > 0.95 * slips[b].max()
        turn = demo.grains.orientations[a].T @ demo.grains.orientations[b]
        kappa, psi = (
            v[row.system_a - 1] @ turn @ v[row.system_b - 1] for v in (gb.FCC.directions, gb.FCC.normals)
        )
        assert row.luster_morris == approx(abs(kappa * psi))


def test_the_report_has_both_maps(demo):
    page = write_report([demo.result.directory]).read_text(encoding="utf-8")
    for text in ("the slip that crosses each boundary", "Dislocation density, and each", "<th>m′</th>"):
        assert text in page
