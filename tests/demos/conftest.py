import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.fixture(scope="session")
def run_demo(tmp_path_factory):
    """Runs a demo's quick size in an empty folder, checks its figure, and returns its variables."""

    def run(script, figure):
        folder = tmp_path_factory.mktemp("demo")
        plt.switch_backend("agg")
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            patch.setenv("GBFENICS_QUICK", "1")
            variables = runpy.run_path(str(DEMOS / script))
        plt.close("all")
        assert plt.imread(folder / "out" / figure).std() > 0.05, "the figure is blank"
        return SimpleNamespace(**variables)

    return run
