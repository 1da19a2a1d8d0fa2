#!/usr/bin/env bash
# Install DAMASK, an optional peer of the benchmark, from conda-forge into an environment of its own.
# Usage: [GBFENICS_DAMASK=FOLDER] install-damask.sh
set -euo pipefail
version=3.1.0
prefix=${GBFENICS_DAMASK:-${XDG_CACHE_HOME:-$HOME/.cache}/gbfenics-damask}
[[ $prefix == /* ]] || prefix=$PWD/$prefix

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

if [[ -e $prefix/installed-damask ]]; then
    echo "DAMASK $(<"$prefix/installed-damask") is in $prefix."
    exit
fi
[[ ! -e $prefix ]] || fail "$prefix holds no finished install. Remove it, or name a new folder in GBFENICS_DAMASK."

conda=
for candidate in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    conda=$(type -P "$candidate") && break
done
[[ -n $conda ]] || fail "Found no micromamba, mamba or conda to install DAMASK with. Put one on the path."

echo "Installing DAMASK $version into $prefix with ${conda##*/}; this takes a few minutes."
"$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    "damask-grid=$version" "python-damask=$version"

# Installing rewrites paths inside the solver, and damages it: it then stops with HDF5's "no attribute name".
# The copy in the package is intact, and finds its libraries by a relative path.
package=$("$prefix/bin/python" -I -c 'import json, sys; print(json.load(sys.stdin)["extracted_package_dir"])' \
    <"$prefix"/conda-meta/damask-grid-*.json)
rm "$prefix/bin/DAMASK_grid"
cp "$package/bin/DAMASK_grid" "$prefix/bin/"
echo "$version" >"$prefix/installed-damask"
