"""Input that is too large is refused at once, under a cap on memory."""

import json
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

from gbfenics.case.document import MAX_CASE_BYTES
from gbfenics.microstructure.readers.table_files import MAX_TABLE_BYTES
from gbfenics.text import MAX_FILE_BYTES
from helpers.samples import ABAQUS_MESH, ABAQUS_PATTERNS, GEOM, bicrystal, dream3d, legacy_vtk, vti, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

CAPPED = """
import json, resource, sys, time
from pathlib import Path
import h5py, psutil, scipy.spatial
from gbfenics.case.document import read_document
from gbfenics.crystal import random_orientations
from gbfenics.errors import InputError
from gbfenics.microstructure import generators, readers

cap = psutil.Process().memory_info().vms + 1_000_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
calls = {**vars(generators), "random": random_orientations, "case": lambda path: read_document(Path(path))}
calls |= {"mesh": readers.read_microstructure, "table": readers.read_orientations}
outcomes = {}
for name, (call, arguments) in json.load(sys.stdin).items():
    start, message = time.process_time(), "accepted"
    try:
        calls[call](**arguments)
    except InputError as error:
        message = str(error)
    outcomes[name] = message, time.process_time() - start
print(json.dumps(outcomes))
"""
LIMIT, MEMORY = "past the limit", "allow more memory"
MANY_NODES = "*Node\n" + "".join(f"{n}, {n}, 9, 9\n" for n in range(13, 20_000))
FILES = {
    "count.msh": (bicrystal().replace("$Nodes\n12", "$Nodes\n9999999999"), LIMIT),
    "vast.vti": (vti().replace("0 2 0 3 0 4", "0 999 0 999 0 999"), LIMIT),
    "large.vti": (vti().replace("0 2 0 3 0 4", "0 270 0 270 0 270"), MEMORY),
    "vast.vtk": (legacy_vtk().replace(b"3 4 5", b"999 999 999"), LIMIT),
    "vast.geom": (GEOM.replace("a 2 c 4 b 3", "a 999 b 999 c 999"), LIMIT),
    "run.geom": (GEOM.replace("8 of", "99999999999 of"), "does not fit the 24 voxels"),
    "ngen.inp": (ABAQUS_PATTERNS.replace("1, 5\n", "1, 999999999\n"), LIMIT),
    "elgen.inp": (ABAQUS_PATTERNS.replace("1, 4, , , 2", "1, 99999, , , 99999"), LIMIT),
    "runs.inp": (
        f"{ABAQUS_MESH}{MANY_NODES}*Elset, elset=grain1\nall\n*Nset, nset=a, generate\n"
        + "1, 99999\n" * 50_000,
        LIMIT,
    ),
    "instances.inp": (
        f"*Part, name=P\n{ABAQUS_MESH}{MANY_NODES}*End Part\n"
        + "".join(f"*Instance, name=I{n}, part=P\n*End Instance\n" for n in range(9000)),
        LIMIT,
    ),
    "deep.toml": ("a" + ".a" * 200_000 + " = 1\n", LIMIT),
}
# Files that start well, and are this long.
LONG = {
    "long.msh": (bicrystal(), MAX_FILE_BYTES + 1, LIMIT),
    "large.msh": (bicrystal(), 1_500_000_000, MEMORY),
    "long.csv": ("phi1,Phi,phi2\n", MAX_TABLE_BYTES + 1, LIMIT),
    "long.yaml": ("material:\n", MAX_TABLE_BYTES + 1, LIMIT),
    "long.toml": ("[mesh]\n", MAX_CASE_BYTES + 1, LIMIT),
}
GRAINS = {"n_grains": 100_000, "seed": 1}
GENERATED = {
    "3D voronoi": ("voronoi", {"size": 1, "cell_size": 1, **GRAINS}, LIMIT),
    "2D voronoi": ("voronoi", {"size": [1, 1], "cell_size": 1, **GRAINS}, LIMIT),
    "voxel voronoi": ("voxel_voronoi", {"size": 1, "cells": 100, **GRAINS}, LIMIT),
    "fine voronoi": ("voronoi", {"size": 1, "n_grains": 2, "cell_size": 0.007, "seed": 1}, MEMORY),
    "box": ("box", {"size": 1, "grains": [50, 50, 40], "cells_per_grain": 1}, LIMIT),
    "fine box": ("box", {"size": 1, "grains": [5, 5, 4], "cells_per_grain": 50}, MEMORY),
    "bicrystal": ("bicrystal", {"size": 1, "cells_per_grain": 210}, MEMORY),
    "orientations": ("random", {"count": 10**10, "seed": 1}, LIMIT),
}
FAULTS = {name: row[-1] for name, row in (FILES | LONG | GENERATED).items()} | {"vast.dream3d": LIMIT}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (content, _) in FILES.items():
        write(folder, name, content)
    for name, (start, size, _) in LONG.items():
        os.truncate(write(folder, name, start + "\n" * 70_000), size)
    with h5py.File(dream3d(folder / "vast.dream3d"), "a") as file:
        del file["DataStructure/Volume/Cells/FeatureIds"]
        file.create_dataset("DataStructure/Volume/Cells/FeatureIds", (9999,) * 3, np.int32, chunks=True)
    kinds = {".toml": "case", ".csv": "table", ".yaml": "table"}
    calls = {path.name: (kinds.get(path.suffix, "mesh"), {"path": str(path)}) for path in folder.iterdir()}
    calls |= {name: row[:2] for name, row in GENERATED.items()}
    run = subprocess.run(
        [sys.executable, "-c", CAPPED], input=json.dumps(calls), capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("name", FAULTS)
def test_a_quick_refusal(outcomes, name):
    message, seconds = outcomes[name]
    assert FAULTS[name] in message
    assert seconds < 5
