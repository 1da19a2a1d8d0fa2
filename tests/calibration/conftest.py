"""Measurements that the sheet itself gave, at known values."""

import shutil

import numpy as np
import pytest

import gbfenics as gb
from helpers.fitting import FIT, TRUE
from helpers.running import SHEET, solve_sheet


@pytest.fixture(scope="session")
def bench(tmp_path_factory):
    """A folder with a case, a curve for each of two sizes, and their fit file."""
    folder = tmp_path_factory.mktemp("bench")
    (folder / "angles.csv").write_text("phi1_deg,Phi_deg,phi2_deg\n10,0,0\n55,0,0\n")
    case = SHEET.read_text(encoding="utf-8").replace("steps = 2", "steps = 3")
    case = case.replace("euler_deg = [[10, 0, 0], [55, 0, 0]]", 'file = "angles.csv"')
    (folder / "case.toml").write_text(case.partition("[[output.line]]")[0], encoding="utf-8")
    for name, scale in (("fine", 1), ("coarse", 4)):
        settings = TRUE | {"mesh.scale": scale, "load.steps": 3, "output": {}}
        history = solve_sheet(folder / "truth", settings, overwrite=True).history[1:]
        history.assign(stress_yy=history.stress_yy + np.array([2e-8, -4e-8, 2e-8])).to_csv(
            folder / f"{name}.csv"
        )
    shutil.rmtree(folder / "truth")
    (folder / "fit.toml").write_text(FIT)
    return folder


@pytest.fixture(scope="session")
def fitted(bench):
    return gb.fit(bench / "fit.toml", bench / "out", quiet=True)


@pytest.fixture
def folder(bench, fitted, tmp_path):
    """A copy of the bench, with its finished fit in `out`."""
    return shutil.copytree(bench, tmp_path / "bench")
