#!/usr/bin/env bash
# A short test of the other route: DOLFINx from wheels, and gbfenics installed by pip as a user would.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
bin=$scratch/venv/bin

announce() {
    echo "Wheels, after $SECONDS s: $1"
}

# Most of what pip would byte-compile is never imported here. The rest is compiled once, on first use.
unset PYTHONDONTWRITEBYTECODE
export PIP_COMPILE=false PIP_DISABLE_PIP_VERSION_CHECK=true
GBFENICS_EXTRAS= FENICS=wheels scripts/install.sh "$scratch/venv"
"$bin/pip" install --quiet pytest

announce "testing the start-up"
"$bin/pytest" -q tests/builds/test_startup.py -k "imports_after or loads_no_mpi or foreign_launcher"

# The git URL gives the last commit, and the folder the files as they are now, which stay for the run.
cd "$scratch"
for source in "git+file://$checkout" "$checkout"; do
    announce "installing from $source"
    "$bin/pip" install --quiet --force-reinstall --no-deps "$source"
    "$bin/gbfenics" init --overwrite
done

announce "solving a small starter case on two ranks"
"$bin/mpiexec" -n 2 "$bin/gbfenics" run case.toml --output out \
    --set 'mesh.grains=[1, 2, 1]' --set mesh.cells_per_grain=2 --set load.steps=2

announce "writing its report"
"$bin/gbfenics" report out
"$bin/python" - <<'CHECK'
import sys
import gbfenics

assert gbfenics.__file__.startswith(sys.prefix), gbfenics.__file__
result = gbfenics.load_result("out")
assert (result.summary["status"], result.summary["ranks"]) == ("finished", 2), result.summary
assert result.history.stress_yy.iloc[-1] > 0
CHECK
announce passed
