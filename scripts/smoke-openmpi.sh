#!/usr/bin/env bash
# A short test of solving on conda-forge's Open MPI 5, on two ranks. It needs micromamba.
# Usage: smoke-openmpi.sh [FOLDER]     An environment in FOLDER is kept, and used again.
# Open MPI does not start for root, so run this as an ordinary user.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
prefix=$(realpath -m "${1:-$scratch/environment}")

announce() {
    echo "Open MPI, after $SECONDS s: $1"
}

if [[ ! -d $prefix/conda-meta ]]; then
    announce "installing what solving needs into $prefix"
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
        'python>=3.12' fenics-dolfinx=0.11 'petsc=*=*real*' openmpi=5 'libblas=*=*openblas' c-compiler \
        h5py jinja2 numpy pandas psutil pyyaml rich scipy threadpoolctl tomli-w hatchling pip
fi
export PATH=$prefix/bin:$PATH PYTHONPATH=$scratch/site GBFENICS_CACHE=$prefix/gbfenics-cache
python -m pip install --quiet --no-deps --no-index --no-build-isolation --target "$scratch/site" "$checkout"
cd "$scratch"

on() {
    # A small machine may have fewer cores than ranks.
    timeout 900 mpiexec -n "$1" --map-by :OVERSUBSCRIBE --bind-to none --mca mpi_yield_when_idle 1 \
        --mca btl self,sm python -m gbfenics "${@:2}"
}

layered=("$checkout/tests/helpers/sheet.toml" --sensitivity boundaries)
plain=("$checkout/benchmarks/periodic_metal.toml" --set mesh.cells=5 --set mesh.n_grains=4 --set load.steps=2)

announce "checking a case, which compiles its kernels"
on 2 check "${layered[@]}"

announce "solving it on one rank, and on two with a restart"
python -m gbfenics run "${layered[@]}" --output layered_1 --quiet
on 2 run "${layered[@]}" --output layered_2 --quiet --set load.history='[[2, 1]]' --set load.duration=1 --set load.steps=1
on 2 run "${layered[@]}" --output layered_2 --restart

announce "solving a plain periodic cell on two ranks and on one"
on 2 run "${plain[@]}" --output plain_2 --quiet
python -m gbfenics run "${plain[@]}" --output plain_1 --quiet

announce "giving bad input to two ranks"
status=0
on 2 run "${layered[@]}" --output bad --set load.steps=0 2>errors || status=$?
[[ $status == 2 && $(grep -c "gbfenics: error" errors) == 1 ]] || { cat errors; exit 1; }

python - <<'CHECK'
import gbfenics
import numpy as np
from mpi4py import MPI

assert MPI.get_vendor()[0] == "Open MPI", MPI.get_vendor()
for name, stress in (("layered", "stress_yy"), ("plain", "stress_xx")):
    one, two = (gbfenics.load_result(f"{name}_{ranks}") for ranks in (1, 2))
    assert (two.summary["status"], two.summary["ranks"]) == ("finished", 2), two.summary
    assert one.history[stress].iloc[-1] > 0
    np.testing.assert_allclose(two.history[stress], one.history[stress], rtol=1e-5)
    if name == "layered":
        np.testing.assert_allclose(two.boundaries.sensitivity, one.boundaries.sensitivity, rtol=1e-3)
CHECK
announce passed
