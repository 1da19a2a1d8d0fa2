"""What each rank opens, sends and holds, as the ranks grow in number. It measures no time.

python benchmarks/ranks.py [RANKS ...]

A layered cell takes one step, and a second after a restart, each with the backward sweep. A plain cell then
takes one. Both are linearly viscous. It needs Linux, and the mpicc and mpiexec beside this Python.
"""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE, BIN = Path(__file__).resolve(), Path(sys.executable).parent
VISCOUS = {"material.flow.rate_sensitivity": 1, "load.history": [[1, 1]], "load.duration": 1, "load.steps": 1}
LAYERED = VISCOUS | {"mesh.cells_per_grain": 4, "grain_boundary.rate_sensitivity": 1, "solver.layers": [1]}
LAYERED |= {"orientations.random_seed": 1}
PLAIN = VISCOUS | {"mesh.cells": 32, "material.hardening": {"kind": "linear", "modulus": 75}}


def measure(folder: Path) -> None:
    """On every rank. Only files in the result folder count, since every rank imports the same modules."""
    import gbfenics as gb

    load_case = gb.load_case
    from mpi4py import MPI

    comm, sent = MPI.COMM_WORLD, ctypes.c_longlong.in_dll(ctypes.CDLL(None), "sent_bytes")
    opened: list[str] = []
    sys.addaudithook(lambda event, given: opened.append(str(given[0])) if event == "open" else None)
    found: dict[str, Any] = {}

    @contextmanager
    def counted(name: str) -> Iterator[None]:
        opened.clear()
        start = sent.value
        yield
        paths = [path for path in opened if path.startswith(str(folder))]
        peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        found[name] = comm.gather({"files": len(paths), "bytes": sent.value - start, "peak": 1024 * peak})

    def run(name: str, case: str, settings: dict[str, Any], **options: Any) -> None:
        with counted(name):
            result = load_case(HERE.with_name(case), settings).run(folder / case, quiet=True, **options)
        found[f"{name} summary"] = result.summary

    run("start", "metal.toml", LAYERED, sensitivities="boundaries")
    run("restart", "metal.toml", LAYERED | {"load.duration": 2, "load.steps": 2}, restart=True)
    run("plain", "periodic_metal.toml", PLAIN)
    if comm.rank == 0:
        found["written"] = sum(path.is_file() for path in (folder / "metal.toml").rglob("*"))
        (folder / "counts.json").write_text(json.dumps(found))


def row(ranks: int, found: dict[str, Any]) -> str:
    def most(name: str, key: str) -> float:
        return max(counts[key] for counts in found[name])

    cells = [ranks, found["written"], most("restart", "files"), max(c["files"] for c in found["restart"][1:])]
    for name in ("start", "plain"):
        cells += [found[f"{name} summary"]["linear_iterations"], f"{most(name, 'bytes') / 1e6:.1f}"]
    return "| " + " | ".join(map(str, [*cells, f"{most('plain', 'peak') / 1e6:.0f}"])) + " |"


def main(counts: list[int]) -> None:
    titles = ["Ranks", "Files in the result", "Opened on restart, by rank 0", "By any other"]
    titles += ["Layered: CG iterations", "MB sent", "Plain: CG iterations", "MB sent", "Peak MB"]
    print("| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")
    variables = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        counter = f"{scratch}/sent_bytes.so"
        build = ["mpicc", "-shared", "-fPIC", HERE.with_name("sent_bytes.c"), "-o", counter]
        subprocess.run(build, check=True, env=variables)
        for ranks in counts:
            (folder := Path(scratch, str(ranks))).mkdir()
            worker = ["env", f"LD_PRELOAD={counter}", sys.executable, HERE, "--measure", folder]
            subprocess.run(["mpiexec", "-n", str(ranks), *worker], check=True, env=variables)
            print(row(ranks, found := json.loads((folder / "counts.json").read_text())), flush=True)
    print(*(f"{name}: {found[f'{name} summary']['unknowns']:,} unknowns" for name in ("start", "plain")))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]))
    else:
        main([int(word) for word in sys.argv[1:]] or [2, 4, 8, 16])
