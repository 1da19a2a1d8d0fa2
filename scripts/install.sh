#!/usr/bin/env bash
# Build an environment, or bring it up to date with environment.yml and pyproject.toml.
# Usage: [FENICS=conda|wheels] [PYTHON=/path/to/python] [GBFENICS_EXTRAS=dev,docs,notebooks] install.sh [FOLDER]
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${1:-.venv}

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

# After `conda init` the commands may be shell functions only, with the programs named in these variables.
find_conda() {
    local candidate
    for candidate in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        type -P "$candidate" && return
    done
}

is_current() {
    cmp -s "$1" "$venv/installed-$1"
}

# Both kinds of environment hold absolute paths, so a moved one has a pip that does not start.
require_intact() {
    { usable "$venv/bin/python" && "$venv/bin/pip" --version >/dev/null 2>&1; } || fail \
        "$venv was moved or left half built, or its Python is gone or older than 3.12. Build it anew:" \
        "    rm -r $venv && make install"
}

prepare_conda() {
    local conda prefix action=create
    if [[ -n $existing ]]; then
        require_intact
        is_current environment.yml && return
        action=update
    fi
    conda=$(find_conda) || fail \
        "Found no micromamba, mamba or conda to $action $venv with. Put one on the path, or use the wheels:" \
        "    ${existing:+rm -r $venv && }make install FENICS=wheels"
    echo "Installing DOLFINx from conda-forge into $venv with ${conda##*/}; this takes a few minutes."
    [[ $venv == /* ]] && prefix=$venv || prefix=$PWD/$venv
    rm -f "$venv/installed-pyproject.toml"
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true PIP_ROOT_USER_ACTION=ignore \
        "$conda" env $action --quiet --prefix "$prefix" --file environment.yml || fail \
        "${conda##*/} could not $action $venv. Mend the cause above, or use the wheels:" \
        "    rm -rf $venv && make install FENICS=wheels"
    cp environment.yml "$venv/installed-environment.yml"
}

prepare_wheels() {
    local python
    [[ $(uname -sm) == "Linux x86_64" ]] || fail \
        "The DOLFINx wheel exists for Linux on x86-64 only. On $(uname -sm), put micromamba, mamba or conda" \
        "on the path, and run: make install FENICS=conda"
    if [[ -e $venv/bin/pip ]]; then
        require_intact
        python=$venv/bin/python
    elif [[ -n ${PYTHON:-} ]]; then
        python=$PYTHON
        usable "$python" || fail "PYTHON=$python is not Python 3.12 or newer with its venv module and C headers."
    else
        python=$(find_python) || fail \
            "Found no Python 3.12 or newer with its venv module and C headers. Get one in any of these ways:" \
            "    sudo apt-get install python3-venv python3-dev    (Ubuntu 24.04, Debian 13 or newer)" \
            "    pyenv install 3.12" \
            "    pipx install uv    (make install then fetches Python through it)" \
            "or name your own: make install PYTHON=/path/to/python" \
            "With micromamba, mamba or conda on the path, make install needs none of these."
    fi
    scripts/system-packages.sh "$python"
    [[ -e $venv/bin/pip ]] || "$python" -m venv "$venv"
}

existing=
[[ -e $venv/pyvenv.cfg ]] && existing=wheels
[[ -d $venv/conda-meta ]] && existing=conda

kind=${FENICS:-$existing}
if [[ -z $kind ]]; then
    [[ -z ${PYTHON:-} ]] && find_conda >/dev/null && kind=conda || kind=wheels
fi
[[ $kind == conda || $kind == wheels ]] || fail "FENICS=$kind is not known; give conda or wheels."
[[ $kind == "${existing:-$kind}" ]] || fail \
    "$venv was built with FENICS=$existing. To change that, build it anew:" \
    "    rm -r $venv && make install FENICS=$kind"

"prepare_$kind"

if ! is_current pyproject.toml; then
    extras=${GBFENICS_EXTRAS-dev,docs,notebooks}
    [[ $kind == conda ]] || extras+=${extras:+,}wheels
    echo "Installing gbfenics[$extras] into $venv; the first time takes a few minutes."
    PIP_ROOT_USER_ACTION=ignore "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e ".[$extras]"
    "$venv/bin/python" -m compileall -q src
    cp pyproject.toml "$venv/installed-pyproject.toml"
fi
