"""The memory that a batch job or a container allows."""

from pathlib import Path

import pytest

import gbfenics as gb
from gbfenics.simulation import memory

V1, V2 = "memory/batch/job_5/memory.limit_in_bytes", "batch/job_5/memory.max"
LAYOUTS = {
    "version 1": ("9:cpu:/\n4:memory:/batch/job_5/task_0\n1:name=systemd:/daemon\n", V1),
    "version 2": ("0::/batch/job_5/task_0\n", V2),
    "both": ("4:memory:/batch/job_5\n0::/daemon\n", V1),
    "a colon in the name": ("0::/batch/job_5/box:7\n", V2),
    "a container": ("4:memory:/docker/3f2a\n2:pids:/docker/3f2a\n", "memory/memory.limit_in_bytes"),
}


@pytest.mark.parametrize(("groups", "limit"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_ranks_share_the_limit_of_their_control_group(monkeypatch, groups, limit):
    files = {
        "/proc/self/cgroup": groups,
        "/sys/fs/cgroup/batch/memory.max": "max\n",
        f"/sys/fs/cgroup/{limit}": "6000000\n",
    }

    def read_text(path):
        if str(path) not in files:
            raise FileNotFoundError(path)
        return files[str(path)]

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", read_text)
        available = memory._available(2)
    assert available == 3e6


def test_a_plain_cell_is_not_refused_with_the_memory_that_it_was_seen_to_take(monkeypatch):
    monkeypatch.setattr(memory, "_available", lambda n_ranks: 490e6)
    case = Path(__file__).parents[2] / "benchmarks/periodic_metal.toml"
    assert gb.load_case(case, {"mesh.cells": 28})._solved_on()[0].is_plain_cell
    with pytest.raises(gb.InputError, match="of memory for each rank"):
        gb.load_case(case, {"mesh.cells": 40})
