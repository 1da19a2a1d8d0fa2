"""The first run of the starter case, with an empty kernel cache, in two source trees.

    git worktree add ../before <commit>
    .venv/bin/python benchmarks/cold_start.py ../before . [--ranks 2] [--rounds 3]

Both trees run on the libraries of this Python. Each cold run is followed by a warm one.
"""

import argparse
import csv
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

BIN = Path(sys.executable).parent


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cold_then_warm(tree: Path, ranks: int) -> dict[str, float]:
    measured = {}
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {
            "PYTHONPATH": str(tree.resolve() / "src"),
            "GBFENICS_CACHE": f"{folder}/cache",
            # An older tree finds conda's compiler only on the path.
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        }

        def call(*command: str) -> None:
            subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)

        gbfenics = sys.executable, "-m", "gbfenics"
        call(*gbfenics, "init")
        launcher = ["mpiexec", "-n", str(ranks)] * (ranks > 1)
        for name in ("cold", "warm"):
            wall, cpu = time.perf_counter(), cpu_seconds()
            call(*launcher, *gbfenics, "run", "case.toml", "--output", name)
            measured[f"{name} run, s"] = time.perf_counter() - wall
            measured[f"{name} run, CPU s"] = cpu_seconds() - cpu
        summary = json.loads(Path(folder, "cold/summary.json").read_bytes())
        with open(Path(folder, "cold/history.csv"), encoding="utf-8") as history:
            stress = float(list(csv.DictReader(history))[-1]["stress_yy"])
    return {"compiling, s": summary["seconds"]["compile"], **measured, "last stress": stress}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("before", type=Path)
    parser.add_argument("after", type=Path)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1, help="the table gives medians")
    args = parser.parse_args()
    if min(args.ranks, args.rounds) < 1:
        parser.error("give 1 or more for --ranks and --rounds")
    trees = args.before, args.after
    for tree in trees:
        if not (tree / "src/gbfenics").is_dir():
            parser.error(f"{tree} holds no src/gbfenics; name the root of a checkout")
    runs: list[list[dict[str, float]]] = [[], []]
    for turn in range(args.rounds):
        for k in (1, 0) if turn % 2 else (0, 1):
            runs[k].append(cold_then_warm(trees[k], args.ranks))
    print("| Measure | Before | After | After over before |\n|---|---|---|---|")
    for measure in runs[0][0]:
        before, after = (median(run[measure] for run in tree_runs) for tree_runs in runs)
        digits = 10 if "stress" in measure else 3
        print(f"| {measure} | {before:.4g} | {after:.4g} | {after / before:#.{digits}g} |")


if __name__ == "__main__":
    main()
