#!/usr/bin/env bash
# Build .venv, or bring it up to date with pyproject.toml.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

# The headers are needed because FEniCSx compiles each form into a Python extension.
usable() {
    "$1" -c '
import ensurepip, os, sys, sysconfig
headers = os.path.join(sysconfig.get_path("include"), "Python.h")
sys.exit(sys.version_info < (3, 12) or not os.path.exists(headers))' 2>/dev/null
}

find_python() {
    local pyenv_root candidate
    pyenv_root=$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-${HOME:-}/.pyenv}")
    for candidate in python3.{12,13,14} python3 python "$pyenv_root"/versions/3.*/bin/python; do
        if usable "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    command -v uv >/dev/null && uv python install 3.12 >&2 &&
        uv python find --python-preference only-managed --no-project 3.12
}

[[ $(uname -sm) == "Linux x86_64" ]] || fail \
    "The DOLFINx wheel exists for Linux on x86-64 only. On $(uname -sm), use conda:" \
    "    conda env create -f environment.yml"

if [[ -e .venv/bin/pip ]]; then
    python=.venv/bin/python
    # A virtual environment holds absolute paths, so a moved one has a pip that does not start.
    { usable $python && .venv/bin/pip --version >/dev/null 2>&1; } || fail \
        ".venv was moved, or its Python is gone or older than 3.12. Build it anew:" \
        "    rm -r .venv && make install"
elif [[ -n ${PYTHON:-} ]]; then
    python=$PYTHON
    usable "$python" || fail "PYTHON=$python is not Python 3.12 or newer with its venv module and C headers."
else
    python=$(find_python) || fail \
        "Found no Python 3.12 or newer with its venv module and C headers. Get one in any of these ways:" \
        "    sudo apt-get install python3-venv python3-dev    (Ubuntu 24.04, Debian 13 or newer)" \
        "    pyenv install 3.12" \
        "    pipx install uv    (make install then fetches Python through it)" \
        "or name your own: make install PYTHON=/path/to/python"
fi

scripts/system-packages.sh "$python"

stamp=.venv/installed-pyproject.toml
if ! cmp -s pyproject.toml $stamp; then
    echo "Installing gbfenics and DOLFINx into .venv; the first time takes a few minutes."
    [[ -e .venv/bin/pip ]] || "$python" -m venv .venv
    .venv/bin/python -m pip install --quiet --disable-pip-version-check -e '.[wheels,dev,notebooks]'
    .venv/bin/python -m compileall -q src
    cp pyproject.toml $stamp
fi
