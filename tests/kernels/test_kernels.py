"""Kernels that are built together, by any compiler, and with no environment activated."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers.running import MPIEXEC

# Each rank gathers three kernels; the second is asked for twice. A late rank must still count them all.
GATHER = """
import sys, time
from mpi4py import MPI
import numpy as np
from gbfenics.kernels import compiler
from gbfenics.kernels.kernel import Kernel
from gbfenics.kernels.symbols import Array, Field, as_places

comm, how = MPI.COMM_WORLD, sys.argv[1]
field, outs = Field(as_places(np.zeros(1, int)), ()), [Array([0.0]) for _ in range(4)]
u = field.of(Array([2.0]))
if how == "late" and comm.rank == 0:
    time.sleep(2)
try:
    with compiler.compiling(print if comm.rank == 0 else lambda text: None):
        kernels = [Kernel(u**n * field.of(out), 1, 1, [out]) for n, out in zip((1, 2, 2, 3), outs)]
        if how == "broken" and comm.rank == comm.size - 1:
            compiler.ordered(compiler.Job("broken", lambda: ("#error no-such-code", {})))
        if how != "early":
            compiler.build_ordered(comm)
        values = [kernel() or float(out.values[0]) for kernel, out in zip(kernels, outs)]
except Exception as error:
    values = f"{type(error).__name__}: {error}"
for text in comm.gather(values) or []:
    print(text)
"""
VALUES = "[2.0, 4.0, 4.0, 8.0]"


@pytest.fixture
def gather(tmp_path):
    def lines(how="whole", ranks=1, **variables):
        done = subprocess.run(
            [*[MPIEXEC, "-n", str(ranks)] * (ranks > 1), sys.executable, "-c", GATHER, how],
            env=os.environ | {"GBFENICS_CACHE": str(tmp_path / "cache")} | variables,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.splitlines()

    return lines


def wrapped_compiler(folder, body):
    """A `cc` that runs some shell code, and then the real compiler."""
    real = shutil.which("cc") or shutil.which("cc", path=Path(sys.base_prefix, "bin"))
    path = folder / "cc"
    path.write_text(f'#!/bin/sh\n{body}\nexec {real} "$@"\n')
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize(("how", "ranks"), [("whole", 1), ("early", 1), ("late", 2)])
def test_each_kernel_is_built_once_and_announced(gather, tmp_path, how, ranks):
    log = tmp_path / "calls"
    lines = gather(how, ranks, CC=wrapped_compiler(tmp_path, f'echo "$@" >> {log}'))
    assert lines[0].startswith("compiling 3 kernels")
    assert lines[-ranks:] == [VALUES] * ranks
    assert log.read_text().count("-shared") == 3
    assert not list(tmp_path.glob("cache/*/building-*"))


def test_a_full_cache_is_silent_and_needs_no_compiler(gather, tmp_path):
    compiler = wrapped_compiler(tmp_path, "")
    gather(CC=compiler)
    Path(compiler).unlink()
    assert gather(CC=compiler) == [VALUES]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_failed_compile_is_raised_on_every_rank(gather, ranks):
    for line in gather("broken", ranks)[-ranks:]:
        assert line.startswith("InputError: the C compiler") and "no-such-code" in line


@pytest.mark.parametrize(("compiler", "fault"), [("no-such-cc", "was not found"), ("false", "does not work")])
def test_a_useless_compiler_is_named(gather, compiler, fault):
    (line,) = gather(CC=compiler)
    assert line.startswith(f"InputError: the C compiler {compiler!r} {fault}")


@pytest.mark.skipif(not Path(sys.base_prefix, "conda-meta").is_dir(), reason="only conda brings a compiler")
def test_conda_compiles_without_activation(gather, tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    assert gather(PATH=str(tmp_path))[-1] == VALUES
