import pytest

from runs.running import solve, solve_sheet


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("unbroken"))


@pytest.fixture(scope="session")
def sheet(tmp_path_factory):
    return solve_sheet(tmp_path_factory.mktemp("sheet"))
