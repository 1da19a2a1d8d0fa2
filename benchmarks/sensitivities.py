"""What sensitivities add to the CPU time of a metal's run.

    .venv/bin/python benchmarks/sensitivities.py [--cells 6] [--rounds 3]

The case is metal.toml, on one rank, with its kernels compiled beforehand. The target is a ratio of 1.5.
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

import gbfenics as gb

CASE = Path(__file__).with_name("metal.toml")
# The boundaries of metal.toml hardly yield, and a derivative that is zero would cost nothing.
SETTINGS = {"orientations.random_seed": 1, "grain_boundary.resistance": 1e-4}
KEYS = ["material.flow.resistance", "grain_boundary.resistance", "material.defect_energy.cutoff_radius"]
KINDS = {"Plain": [], "Three sensitivities": KEYS, "Backward sweep": ["boundaries"]}


def cpu_seconds(settings: dict[str, object], sensitivities: list[str]) -> tuple[float, int]:
    """Also the number of unknowns."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        simulation = gb.load_case(CASE, SETTINGS | settings)
        result = simulation.run(folder, quiet=True, sensitivities=sensitivities)
        return time.process_time() - began, result.summary["unknowns"]


def measure(cells: int, rounds: int) -> tuple[dict[str, float], int]:
    """The median for each kind of run, and the number of unknowns."""
    cpu_seconds({"mesh.cells_per_grain": 2, "mesh.grains": [2, 2, 2], "load.steps": 1}, [*KEYS, "boundaries"])
    seconds: dict[str, list[float]] = {kind: [] for kind in KINDS}
    for turn in range(rounds):
        for kind in reversed(KINDS) if turn % 2 else KINDS:
            taken, unknowns = cpu_seconds({"mesh.cells_per_grain": cells}, KINDS[kind])
            seconds[kind].append(taken)
    return {kind: median(values) for kind, values in seconds.items()}, unknowns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, default=6, help="along the edge of a grain")
    parser.add_argument("--rounds", type=int, default=1, help="the table gives medians")
    args = parser.parse_args()
    if min(args.cells, args.rounds) < 1:
        parser.error("give 1 or more for --cells and --rounds")
    seconds, unknowns = measure(args.cells, args.rounds)
    print(f"| Run of {unknowns:,} unknowns | CPU s | Over the plain run |\n|---|---|---|")
    for kind, taken in seconds.items():
        print(f"| {kind} | {taken:.1f} | {taken / seconds['Plain']:.2f} |")


if __name__ == "__main__":
    main()
