"""Which kind of environment `make install` builds. Stand-ins take the place of the package managers."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Leaves an environment whose programs all succeed.
MANAGER = """#!/bin/sh
echo "${0##*/} $2" >> calls
mkdir -p .venv/conda-meta .venv/bin
for name in python pip; do printf '#!/bin/sh\\n' > .venv/bin/$name; chmod +x .venv/bin/$name; done
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("environment.yml", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tools := tmp_path / "tools").mkdir()
    for name in ("bash", "chmod", "cmp", "cp", "dirname", "mkdir", "rm", "uname"):
        (tools / name).symlink_to(shutil.which(name))

    def run(*managers, **variables):
        for name in managers:
            (tools / name).write_text(MANAGER)
            (tools / name).chmod(0o755)
        variables |= {"PATH": str(tools), "HOME": str(tmp_path)}
        return subprocess.run(tmp_path / "scripts/install.sh", env=variables, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_conda_forge_comes_first_and_is_updated_only_after_a_change(install, tmp_path, manager):
    assert install(manager).returncode == 0
    assert install().stdout == ""
    (tmp_path / "environment.yml").write_text("changed")
    assert install().returncode == 0
    assert (tmp_path / "calls").read_text().splitlines() == [f"{manager} create", f"{manager} update"]


@pytest.mark.parametrize(
    ("managers", "variables"), [([], {}), (["conda"], {"FENICS": "wheels"}), (["conda"], {"PYTHON": "none"})]
)
def test_wheels_are_the_other_route(install, tmp_path, managers, variables):
    message = install(*managers, **variables).stderr
    assert "Python 3.12" in message or "x86-64 only" in message
    assert not (tmp_path / "calls").exists()


def test_an_environment_keeps_its_kind(install, tmp_path):
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/pyvenv.cfg").touch()
    install("micromamba")
    assert "rm -r .venv && make install FENICS=conda" in install(FENICS="conda").stderr
    assert not (tmp_path / "calls").exists()


@pytest.mark.parametrize(("kind", "mend"), [("conda", "FENICS=wheels"), ("pip", "give conda or wheels")])
def test_a_choice_that_cannot_be_met_names_the_mend(install, kind, mend):
    done = install(FENICS=kind)
    assert done.returncode == 1
    assert mend in done.stderr
