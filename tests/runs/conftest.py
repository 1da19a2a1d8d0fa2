import pytest

from runs.running import solve


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("unbroken"))
