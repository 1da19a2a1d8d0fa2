#!/usr/bin/env bash
# A short test of the other route: DOLFINx from wheels, and gbfenics installed by pip as a user would.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
bin=$scratch/venv/bin

# Most of what pip would byte-compile is never imported here.
PIP_COMPILE=false FENICS=wheels scripts/install.sh "$scratch/venv"
"$bin/pytest" -q tests/builds/test_startup.py -k "imports_after or loads_no_mpi or foreign_launcher"
"$bin/pip" wheel --quiet --no-deps --wheel-dir "$scratch" .

cd "$scratch"
# The git URL gives the last commit, and the wheel the files as they are now.
for source in "$scratch"/gbfenics-*.whl "git+file://$checkout"; do
    echo "Running the starter case from $source"
    "$bin/pip" install --quiet --force-reinstall --no-deps "$source"
    "$bin/gbfenics" init --overwrite
    "$bin/mpiexec" -n 2 "$bin/gbfenics" run case.toml --output out --overwrite \
        --set mesh.cells_per_grain=2 --set load.steps=2
    "$bin/gbfenics" report out
    "$bin/python" - <<'CHECK'
import sys
import gbfenics

assert gbfenics.__file__.startswith(sys.prefix), gbfenics.__file__
result = gbfenics.load_result("out")
assert (result.summary["status"], result.summary["ranks"]) == ("finished", 2), result.summary
assert result.history.stress_yy.iloc[-1] > 0
CHECK
done
