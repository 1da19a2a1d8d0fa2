"""Time the reading and segmenting of EBSD maps of 100,000 and a million points.

Times are CPU seconds, as means of a few runs. The last column is 10 where the cost is linear,
and the script fails above 12.

python benchmarks/ebsd.py [--points 100000 1000000] [--rounds 5]
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

from gbfenics import read_microstructure

GRAIN_EDGE = 20
TINY = 4000
MOST_GROWTH = 1.2
MAPS = {"square .ang": (".ang", False), "hexagonal .ang": (".ang", True), "square .ctf": (".ctf", False)}
ANG_HEADER = "# Phase 1\n# MaterialName Iron\n# Symmetry 43\n# LatticeConstants 2.87 2.87 2.87 90 90 90"
CTF_HEADER = (
    "Channel Text File\nPhases\t1\n2.87;2.87;2.87\t90;90;90\tIron\t11\t229\n"
    "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS"
)


def write_map(path: Path, count: int, *, hexagonal: bool) -> int:
    """Equal grains, with noise, random equivalents and 5 % unindexed points. Gives their number."""
    random, columns = np.random.default_rng(0), GRAIN_EDGE * round((2.5 * count) ** 0.5 / GRAIN_EDGE)
    j, i = np.divmod(np.arange(count), columns)
    _, grains = np.unique(j // GRAIN_EDGE * columns + i // GRAIN_EDGE, return_inverse=True)
    noise = Rotation.from_rotvec(random.normal(0, 0.6, (count, 3)), degrees=True)
    equivalents = Rotation.create_group("O")[random.integers(24, size=count)]
    measured = noise * Rotation.random(grains.max() + 1, rng=random)[grains] * equivalents
    angles, indexed = measured.as_euler("ZXZ") % (2 * np.pi), random.random(count) > 0.05
    x, y = (i + j % 2 / 2, j * np.sqrt(0.75)) if hexagonal else (i, j)
    if path.suffix == ".ang":
        rows, row = [*angles.T, x, y, 2 * indexed - 1], "%.5f %.5f %.5f %10.5f %10.5f 100.0 %.3f 0 1 0.500"
    else:
        rows, row = (
            [indexed, x, y, *np.degrees(angles.T)],
            "%d\t%10.4f\t%10.4f\t8\t0\t%.3f\t%.3f\t%.3f\t0.5\t99\t0",
        )
    header = ANG_HEADER if path.suffix == ".ang" else CTF_HEADER
    np.savetxt(path, np.column_stack(rows), row, header=header, comments="")
    return int(grains.max()) + 1


def seconds_to_read(path: Path, tiny: Path) -> tuple[float, int]:
    """With the number of grains. Reading the `tiny` map first imports the libraries."""
    read_microstructure(tiny)
    with threadpool_limits(1):
        start = time.process_time()
        found = read_microstructure(path).n_grains
        return time.process_time() - start, found


def measure(name: str, small: int = 100_000, large: int = 1_000_000, rounds: int = 5) -> tuple[float, float]:
    """The mean seconds for each size. They take turns, so that both meet the same load on the machine."""
    suffix, hexagonal = MAPS[name]
    # A process for each reading, as users have: a second small map would find its memory already mapped.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        paths = {count: Path(folder, f"{count}{suffix}") for count in (TINY, small, large)}
        written = {count: write_map(path, count, hexagonal=hexagonal) for count, path in paths.items()}
        times: dict[int, list[float]] = {small: [], large: []}
        for count in (small, large, small) * rounds:
            seconds, found = pool.submit(seconds_to_read, paths[count], paths[TINY]).result()
            # A few random neighbours lie within the threshold of each other.
            if not 0.98 * written[count] <= found <= written[count]:
                raise SystemExit(f"{name}: found {found} grains, but wrote {written[count]}")
            times[count].append(seconds)
    return float(np.mean(times[small])), float(np.mean(times[large]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--points", nargs=2, type=int, default=[100_000, 1_000_000])
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    print("| Map |", *(f"{count:,} points |" for count in args.points), "Ratio |\n|---|---|---|---|")
    ratios = []
    for name in MAPS:
        small, large = measure(name, *args.points, args.rounds)
        ratios.append(large / small)
        print(f"| {name} | {small:.2f} s | {large:.2f} s | {ratios[-1]:.1f} |", flush=True)
    if max(ratios) > MOST_GROWTH * args.points[1] / args.points[0]:
        raise SystemExit("the cost grows faster than the number of points")


if __name__ == "__main__":
    main()
