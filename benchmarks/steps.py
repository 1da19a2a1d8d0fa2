"""Automatic steps against the fewest equal ones that keep the whole curve within 1 %.

python benchmarks/steps.py [--cells N] [metal] [cycle]

A curve is joined by straight lines, and its gap is taken as a share of the largest stress up to that time.
The reference cuts each automatic step in 2 and in 4, and extrapolates. Times are CPU seconds, with set-up.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

import gbfenics as gb
from gbfenics.arrays import Floats

TOLERANCE = 0.01
# The strain rate is the same in both.
CYCLE = {"load.strain": 0.004, "load.history": [[0.4, 1], [1.2, -1], [2, 1]], "load.duration": 2}
CASES = {"metal": {}, "cycle": CYCLE | {"mesh.grains": [2, 2, 2], "mesh.size": [67.0] * 3}}
# From one count of equal steps to the next. All are multiples of 5, and so meet the corners of the cycle.
GROWTH = 1.1


@dataclass
class Curve:
    times: Floats
    stresses: Floats
    newton: int = 0
    linear: int = 0
    seconds: float = 0.0

    def gap(self, reference: "Curve") -> float:
        inside = (reference.times > 0) & (reference.times <= self.times[-1])
        gaps = np.abs(np.interp(reference.times, self.times, self.stresses) - reference.stresses)
        return float(
            (gaps[inside] / np.maximum.accumulate(np.abs(reference.stresses))[inside]).max(initial=0)
        )


def solve(simulation: gb.Simulation, reference: Curve | None = None) -> Curve:
    """It stops as soon as it is too far from the reference."""
    start, curve = time.process_time(), Curve(np.zeros(1), np.zeros(1))
    for row in (step.means for step in simulation.steps()):
        curve.times = np.append(curve.times, row["time"])
        curve.stresses = np.append(curve.stresses, row["stress_yy"])
        curve.newton += int(row["newton_iterations"])
        curve.linear += int(row["linear_iterations"])
        if reference and curve.gap(reference) > TOLERANCE:
            break
    curve.seconds = time.process_time() - start
    return curve


def counts(first: float) -> Iterator[int]:
    while True:
        yield 5 * round(first / 5)
        first *= GROWTH


def compare(name: str, cells: int) -> None:
    def case(steps: int | str) -> gb.Simulation:
        settings = CASES[name] | {"mesh.cells_per_grain": cells, "orientations": {"random_seed": 1}}
        return gb.load_case(
            Path(__file__).with_name("metal.toml"), deepcopy(settings) | {"load.steps": steps}
        )

    next(case("auto").steps())  # Compiles.
    automatic = solve(case("auto"))
    halves, quarters = (solve(case("auto")._refined(1, parts, automatic.times.tolist())) for parts in (2, 4))
    lag = quarters.stresses[::2] - halves.stresses
    reference = Curve(
        quarters.times, quarters.stresses + PchipInterpolator(halves.times, lag)(quarters.times)
    )
    for count in counts(100 * automatic.times[-1]):
        if (equal := solve(case(count), reference)).gap(reference) <= TOLERANCE:
            break
    for label, curve in (("auto", automatic), ("equal", equal)):
        print(
            f"| {name} | {label} | {len(curve.times) - 1} | {100 * curve.gap(reference):.2f} % "
            f"| {curve.newton} | {curve.linear} | {curve.seconds:.1f} "
            f"| {curve.seconds / equal.seconds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--cells", type=int, default=1, help="along a grain's edge, before the layers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        "| Case | Steps | Count | Largest gap | Newton | CG | Seconds | Over equal steps |"
        + "\n"
        + "|---" * 8
        + "|"
    )
    for name in arguments.names:
        compare(name, arguments.cells)
