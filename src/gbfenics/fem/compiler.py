"""Compiles forms into a cache that survives killed runs and mixed clusters."""

import fcntl
import hashlib
import os
import platform
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import basix
import ffcx
import ffcx.naming
import ufl
from dolfinx import fem

from gbfenics.arrays import Floats
from gbfenics.errors import InputError
from gbfenics.laws.points import Expr
from gbfenics.stopwatch import STOPWATCH

COMPILER = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]

# Reordered sums may be vectorised. NaN and inf keep their meaning.
FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math", "-fno-math-errno"]
FLAGS += ["-march=native"] if platform.machine() == "x86_64" else []
# With its loops over nodes unrolled, GCC vectorises a whole kernel over the quadrature points, which
# is two to four times as fast. The other flags stop passes that would take seconds over such a long loop.
UNROLLING = [
    "--param=max-completely-peeled-insns=20000",
    "-fno-tree-pre",
    "-fno-gcse",
    "-fno-schedule-insns2",
    "-fno-tree-slp-vectorize",
]
if sys.platform != "linux" or not COMPILER.endswith(("gcc", "cc")):
    UNROLLING = []
MOST_UNROLLED_DOFS = 120


class Constant(fem.Constant):
    """UFL orders operands by their repr, in which 10 comes before 9; that would change signatures."""

    def __repr__(self) -> str:
        return f"Constant({self.count():012d})"


def compile_form(form: ufl.Form, *, unroll: bool = False) -> fem.Form:
    """`unroll` is for polynomial vectors that are assembled in every linear iteration.

    It pays on trilinear hexahedra. A kernel that is too long to vectorise would take minutes to compile.
    """
    on_hexahedra = form.ufl_domain().ufl_cell() == ufl.hexahedron
    pays = unroll and on_hexahedra and form.arguments()[0].ufl_element().dim <= MOST_UNROLLED_DOFS
    flags = FLAGS + UNROLLING if pays else FLAGS
    return _cached(form.signature(), flags, lambda jit: fem.form(form, jit_options=jit))


def compile_expression(expression: Expr, points: Floats) -> fem.Expression:
    signature = ffcx.naming.compute_signature([(expression, points)], "")
    return _cached(signature, FLAGS, lambda jit: fem.Expression(expression, points, jit_options=jit))


def _cached(signature: str, flags: list[str], build: Callable[[dict[str, Any]], Any]) -> Any:
    """A kernel is built in a scratch folder and renamed, so the cache only ever holds whole ones."""
    home = _cache_folder() / hashlib.sha1(f"{signature}{flags}".encode()).hexdigest()

    def build_in(folder: Path) -> Any:
        return build({"cache_dir": folder, "cffi_extra_compile_args": flags})

    if not home.exists():
        with STOPWATCH.phase("compile"), _one_at_a_time(home.with_suffix(".lock")):
            if not home.exists():
                return _build_aside(home, build_in)
    return build_in(home)


def _build_aside(home: Path, build_in: Callable[[Path], Any]) -> Any:
    if shutil.which(COMPILER) is None:
        raise InputError(f"the C compiler {COMPILER!r} was not found; install it, or name another in CC")
    scratch = Path(tempfile.mkdtemp(prefix="building-", dir=home.parent))
    try:
        kernel = build_in(scratch)
        with suppress(OSError):  # Another process was quicker.
            scratch.rename(home)
        return kernel
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Only saves work, so a file system without locks is no fault. The lock dies with its process."""
    with path.open("a") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def _cache_folder() -> Path:
    versions = (sys.version, basix.__version__, ffcx.__version__, ufl.__version__, ffcx.get_options())
    key = repr((versions, sysconfig.get_config_var("CFLAGS"), FLAGS, _processor()))
    shared = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "gbfenics"
    folder = Path(os.environ.get("GBFENICS_CACHE") or shared) / hashlib.sha1(key.encode()).hexdigest()[:16]
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.resolve() if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="gbfenics-"))


def _processor() -> str:
    """A native build must not run on another kind of processor."""
    with suppress(OSError), open("/proc/cpuinfo") as description:
        return next((line for line in description if line.startswith(("flags", "Features"))), "")
    return platform.processor()
