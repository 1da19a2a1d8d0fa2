import pytest

import gbfenics as gb


@pytest.fixture
def solve(tmp_path_factory):
    """Runs a problem in a folder of its own. Further keywords go to `Solver`."""

    def run(grains, material, law, load, *, lines=(), fields=False, **solver):
        output = gb.Output(lines=lines, fields_every=int(fields), checkpoint_every=0)
        simulation = gb.Simulation(grains, material, law, load, solver=gb.Solver(**solver), output=output)
        return simulation.run(tmp_path_factory.mktemp("run"), quiet=True)

    return run
