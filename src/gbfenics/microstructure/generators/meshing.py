"""Fill a tessellation with triangles or tetrahedra.

gmsh keeps its models, options and random state in globals, and writes to the terminal from C++. In a process
of its own it cannot disturb a user's session, nor be disturbed by one, and any thread may call it.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gbfenics.arrays import Floats, Integers
from gbfenics.microstructure.generators.tessellation import Tessellation


def mesh_tessellation(
    tessellation: Tessellation, cell_size: float, axes: tuple[int, ...] = ()
) -> tuple[Floats, Integers, Integers]:
    """Points, cells, and the grain id of each cell. Opposite faces match along `axes`."""
    with TemporaryDirectory(prefix="gbfenics-") as folder:
        job, output = Path(folder, "job.npz"), Path(folder, "mesh.npz")
        np.savez(
            job,
            vertices=tessellation.vertices,
            planes=tessellation.planes,
            neighbours=tessellation.neighbours,
            n_pieces=len(tessellation.seeds),
            periodic_axes=np.array(axes, dtype=np.int64),
            cell_size=cell_size,
        )
        worker = subprocess.run(
            [sys.executable, "-P", Path(__file__).with_name("gmsh_worker.py"), job, output],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(entry) for entry in sys.path if entry)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if worker.returncode:
            raise RuntimeError(_failure(worker))
        with np.load(output) as mesh:
            points, cells, cells_per_piece = mesh["points"], mesh["cells"], mesh["cells_per_piece"]
    grain_ids = tessellation.grains + 1
    if not cells_per_piece.all():
        raise RuntimeError(
            f"gmsh left grain {grain_ids[cells_per_piece.argmin()]} empty; try another seed or cell_size"
        )
    # In 2D, the sense of the triangles follows that of their grain's outline, which is arbitrary.
    inside_out = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inside_out, :2] = cells[inside_out, 1::-1]
    return points, cells, np.repeat(grain_ids, cells_per_piece)


def _failure(worker: subprocess.CompletedProcess[str]) -> str:
    cause = worker.stderr.strip().rpartition("\n")[2] or f"exit status {worker.returncode}"
    if cause.startswith(("ModuleNotFoundError", "ImportError", "OSError: lib")):
        return (
            f"gmsh does not load ({cause}); run `pip install gmsh`, and on Debian or Ubuntu `apt-get install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1`"
        )
    return f"gmsh could not mesh the grains ({cause}); try another seed or a larger cell_size"
