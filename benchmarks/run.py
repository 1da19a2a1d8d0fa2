"""Measures times and memory. It takes about half an hour, on an otherwise idle machine.

python benchmarks/run.py [PART ...] [--neper n20_tet10.msh]
"""

import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from random import Random
from statistics import fmean
from typing import Any

HERE = Path(__file__).parent
PAPER, METAL = HERE.parent / "demos/paper_polycrystal.toml", HERE / "metal.toml"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
SCRATCH = tempfile.TemporaryDirectory(prefix="gbfenics-bench-")
PERIODIC = HERE / "periodic_metal.toml"
ROUNDS = 3
# Only an empty cache measures the time to compile.
KERNELS = os.environ.get("GBFENICS_CACHE", f"{SCRATCH.name}/kernels")
MODELS = ("gurtin_i", "gurtin_ii", "modified")
# Runs a script, and has each rank leave its peak memory in a folder.
WATCHER = """
import atexit, os, pathlib, resource, runpy, sys
peak = pathlib.Path(sys.argv.pop(1), str(os.getpid()))
atexit.register(lambda: peak.write_text(str(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)))
sys.argv.pop(0)
(runpy.run_path if sys.argv[0].endswith(".py") else runpy.run_module)(sys.argv[0], run_name="__main__")
"""


@dataclass(frozen=True)
class Measured:
    """A whole process. `megabytes` is the peak of its largest rank."""

    seconds: float
    megabytes: float
    force: float
    summary: dict[str, Any]


def process(arguments: list[Any], ranks: int = 1) -> tuple[float, float, str]:
    peaks = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    environment = os.environ | {"OMP_NUM_THREADS": "1", "GBFENICS_CACHE": KERNELS}
    if ranks > (os.cpu_count() or 1):
        environment["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
    command = [*launcher, sys.executable, "-c", WATCHER, peaks, *arguments]
    began = time.perf_counter()
    printed = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds = time.perf_counter() - began
    return seconds, max(int(peak.read_text()) for peak in peaks.iterdir()) * 1.024e-3, printed


def once(case: Path, *settings: str, ranks: int = 1) -> Measured:
    with tempfile.TemporaryDirectory(dir=SCRATCH.name) as folder:
        changes = [f"--set={setting}" for setting in settings]
        seconds, megabytes, _ = process(["gbfenics", "run", case, "--output", folder, *changes], ranks)
        summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
        last = list(csv.DictReader(Path(folder, "history.csv").read_text(encoding="utf-8").splitlines()))[-1]
    counts = {name: summary[name] for name in ("unknowns", "newton_iterations", "linear_iterations")}
    name = " ".join([case.name, *settings])[:100]
    print(f"  {name} on {ranks}: {seconds:.1f} s, {megabytes:.0f} MB, {counts}", file=sys.stderr)
    return Measured(seconds, megabytes, float(last.get("ymax_force_y", "nan")), summary)


def warm(case: Path, *settings: str, ranks: int = 1) -> Measured:
    """A run that compiled nothing."""
    while "compile" in (run := once(case, *settings, ranks=ranks)).summary["seconds"]:
        pass
    return run


@cache
def paper_runs() -> dict[tuple[str, int], Measured]:
    """Medians. The variants take turns in shuffled order, so that drift and after-effects hit all alike."""
    variants = [("gurtin_i", 2), *((model, 1) for model in (*MODELS, "micro_hard"))]
    runs: dict[tuple[str, int], list[Measured]] = {variant: [] for variant in variants}
    for seed in range(ROUNDS):
        for model, count in Random(seed).sample(variants, len(variants)):
            runs[model, count].append(warm(PAPER, f"grain_boundary.model={model}", ranks=count))
    return {variant: sorted(runs[variant], key=lambda run: run.seconds)[ROUNDS // 2] for variant in variants}


def paper(model: str = "gurtin_i", ranks: int = 1) -> Measured:
    return paper_runs()[model, ranks]


def between_papers(long_run: Callable[[], Measured]) -> tuple[Measured, Measured]:
    """A long run, and the mean of two runs of the paper's case before it and two after."""
    before, measured, after = [warm(PAPER), warm(PAPER)], long_run(), [warm(PAPER), warm(PAPER)]
    return measured, replace(before[0], seconds=fmean(run.seconds for run in before + after))


@cache
def compile_seconds(case: Path, *settings: str) -> float:
    """Fills the cache through a tiny version of the case."""
    tiny = once(case, *settings, "mesh.cells_per_grain=1", "load.steps=1")
    return tiny.summary["seconds"].get("compile", 0)


def row(measure: str, first: str, second: str, ratio: float) -> None:
    print(f"| {measure} | {first} | {second} | {ratio:.3g} |", flush=True)


def times(measure: str, first: Measured, second: Measured) -> None:
    row(measure, f"{first.seconds:.1f} s", f"{second.seconds:.1f} s", first.seconds / second.seconds)


def memories(measure: str, first: Measured, second: Measured) -> None:
    row(
        measure,
        f"{first.megabytes:,.0f} MB",
        f"{second.megabytes:,.0f} MB",
        first.megabytes / second.megabytes,
    )


def baseline() -> None:
    command = [HERE / "baseline.py", PAPER, f"{SCRATCH.name}/baseline"]
    cold, ours = float(process([*command, "--compile-only"])[2]), compile_seconds(PAPER)
    row("Cold compile, gbfenics : baseline", f"{ours:.1f} s", f"{cold:.1f} s", ours / cold)

    def solve() -> Measured:
        seconds, megabytes, force = process(command)
        return Measured(seconds, megabytes, float(force), {})

    plain, run = between_papers(solve)
    if abs(plain.force / run.force - 1) > 1e-6:
        raise SystemExit(f"the baseline's force is {plain.force}, and ours {run.force}")
    times("Time, baseline : gbfenics", plain, run)
    memories("Memory, baseline : gbfenics", plain, run)


def floor() -> None:
    run, summary = paper(), paper().summary
    residual = summary["seconds"]["residual"] / (summary["newton_iterations"] + summary["steps"])
    row(
        "Whole run : one residual", f"{run.seconds:.1f} s", f"{residual * 1e3:.0f} ms", run.seconds / residual
    )


def models() -> None:
    for model in MODELS:
        times(f"`{model}` : `micro_hard`", paper(model), paper("micro_hard"))


def metal() -> None:
    angles = tomllib.loads(PAPER.read_text(encoding="utf-8"))["orientations"]["euler_deg"]
    default = [f"orientations.euler_deg={angles}"]
    textbook = [*default, "solver.discretisation=textbook"]
    for settings in (default, textbook):
        compile_seconds(METAL, *settings)
    accurate, plain, two = warm(METAL, *default), warm(METAL, *textbook), warm(METAL, *default, ranks=2)
    times("Time, the metal by default : textbook", accurate, plain)
    memories("Memory, the metal by default : textbook", accurate, plain)
    times("The metal, one rank : two", accurate, two)
    counts = accurate.summary["newton_iterations"], accurate.summary["steps"]
    row("The metal, Newton iterations : steps", *map(str, counts), counts[0] / counts[1])


def periodic() -> None:
    runs = [warm(PERIODIC, f"mesh.cells={cells}") for cells in (13, 28)][::-1]
    times("Time, the periodic metal in 28³ : 13³ voxels", *runs)
    memories("Memory, the periodic metal in 28³ : 13³ voxels", *runs)


def boundaries() -> None:
    """The periodic metal in a cell of 100 µm, with resisting boundaries; and then ten times as much of it."""
    law = "{model='gurtin_ii', resistance=100, reference_rate=1e-3, rate_sensitivity=0.05}"
    laws = [f"grain_boundary={law}", "material.defect_energy.cutoff_radius=1"]
    one, two = (warm(PERIODIC, *laws, "mesh.size=100", ranks=count) for count in (1, 2))
    times("With boundaries, one rank : two", one, two)
    larger = "mesh.size=[212.5, 218.75, 218.75]", "mesh.cells=[34, 35, 35]", "mesh.n_grains=200"
    large = warm(PERIODIC, *laws, *larger)
    times("Time, ten times the voxels and grains", large, one)
    memories("Memory, ten times the voxels and grains", large, one)


def size() -> None:
    runs = between_papers(lambda: warm(PAPER, "mesh.cells_per_grain=13"))
    times("Time, 13³ : 6³ cells a grain", *runs)
    memories("Memory, 13³ : 6³ cells a grain", *runs)


def grains() -> None:
    random = "orientations={random_seed=1}"
    runs = [warm(PAPER, random, f"mesh.grains={[n] * 3}", f"mesh.cells_per_grain={30 // n}") for n in (10, 3)]
    many, few = (run.seconds / run.summary["unknowns"] * 1e6 for run in runs)
    row("Time for each unknown, 1,000 : 27 grains", f"{many:.0f} µs", f"{few:.0f} µs", many / few)


def resistance() -> None:
    for model in MODELS:
        settings = f"grain_boundary.model={model}", "grain_boundary.resistance="
        runs = [once(PAPER, settings[0], settings[1] + value) for value in ("1e-4", "10", "1e10")]
        counts = [run.summary["linear_iterations"] for run in runs]
        name = f"CG iterations over S̄ = 1e-4, 10, 1e10, most : fewest, `{model}`"
        row(name, str(max(counts)), str(min(counts)), max(counts) / min(counts))


def two_ranks() -> None:
    times("One rank : two", paper(), paper(ranks=2))


def ranks() -> None:
    """One viscous step, with layers."""
    print("\n| Ranks | Unknowns | CG iterations | MB on the largest rank |\n|---|---|---|---|")
    settings = [
        "mesh.cells_per_grain=11",
        "load.steps=1",
        "solver={}",
        "material.defect_energy.cutoff_radius=2",
    ]
    compile_seconds(PAPER, *settings)
    for count in (1, 2, 4, 8):
        run = once(PAPER, *settings, ranks=count)
        cells = count, run.summary["unknowns"], run.summary["linear_iterations"], round(run.megabytes)
        print("|", " | ".join(f"{cell:,}" for cell in cells), "|", flush=True)


def neper(path: Path) -> None:
    mesh = f"mesh={{kind='file', path={json.dumps(str(path.resolve()))}, scale=100}}"
    compile_seconds(METAL, "mesh.cell_type=tetrahedron", "orientations.random_seed=1")
    (one, viscous), two = between_papers(lambda: warm(METAL, mesh)), warm(METAL, mesh, ranks=2)
    times(f"`{path.name}` as a metal ({one.summary['unknowns']:,} unknowns) : viscous", one, viscous)
    times(f"That mesh, one rank : two (forces differ by {abs(one.force / two.force - 1):.0e})", one, two)


PARTS = {
    part.__name__: part
    for part in (baseline, floor, models, metal, periodic, boundaries, size, grains, two_ranks, resistance)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}, ranks")
    parser.add_argument("--neper", type=Path, help="a Neper mesh of a unit cube, to solve as a metal")
    args = parser.parse_args()
    chosen = args.parts or [*PARTS, "ranks"]
    if unknown := set(chosen) - {*PARTS, "ranks"}:
        parser.error(f"no such part: {', '.join(unknown)}")
    compile_seconds(PAPER)
    print("| Measure | First | Second | Ratio |\n|---|---|---|---|")
    for name in chosen:
        if name in PARTS:
            PARTS[name]()
    if args.neper:
        neper(args.neper)
    if "ranks" in chosen:
        ranks()


if __name__ == "__main__":
    main()
