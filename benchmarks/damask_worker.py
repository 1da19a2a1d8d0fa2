"""The steps of damask_peer.py that need a process of their own, in the folder of one job.

python damask_worker.py prepare|read          in DAMASK's environment
python damask_worker.py measure COMMAND ...   in any
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path


def prepare() -> None:
    import damask
    import numpy as np

    job, grains = json.loads(Path("job.json").read_text(encoding="utf-8")), np.load("grains.npz")
    damask.GeomGrid(grains["image"], grains["size"]).save("grid.vti")
    damask.LoadcaseGrid(job["load"]).save("load.yaml")
    material = damask.ConfigMaterial(
        homogenization={"direct": {"N_constituents": 1, "mechanical": {"type": "pass"}}},
        phase={"metal": job["phase"]},
    )
    # DAMASK's matrices take sample axes to crystal axes.
    rotations = damask.Rotation.from_matrix(grains["orientations"].transpose(0, 2, 1))
    material.material_add(O=rotations, phase="metal", homogenization="direct").save("material.yaml")


def measure(*command: str) -> None:
    """Wall seconds, CPU seconds and peak megabytes.

    A child's peak memory is at least its parent's, so this process imports nothing large.
    """
    began = time.perf_counter()
    done = subprocess.run(command, stdout=sys.stderr)
    seconds, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(f"{command[0]} exited with {done.returncode}")
    print(json.dumps([seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1.024e-3]))


def read() -> None:
    """The mean Cauchy stress at each stored step, from rest on."""
    import damask

    result = damask.Result("run.hdf5")
    steps = (result.view(increments=name) for name in result.increments)
    means = ([step.get(name).mean(axis=0) for name in ("P", "F")] for step in steps)
    print(json.dumps([damask.mechanics.stress_Cauchy(P, F).tolist() for P, F in means]))


if __name__ == "__main__":
    {"prepare": prepare, "measure": measure, "read": read}[sys.argv[1]](*sys.argv[2:])
