"""Compiles forms into a cache that survives killed runs and mixed clusters."""

import fcntl
import gc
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

import basix
import ffcx
import ufl
from dolfinx import fem

from gbfenics.errors import InputError
from gbfenics.stopwatch import STOPWATCH

COMPILER = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]

# Reordered sums may be vectorised. NaN and inf keep their meaning.
_COMMON = ["-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math", "-fno-math-errno"]
_COMMON += ["-march=native"] if platform.machine() == "x86_64" else []
# For the matrix of a whole term, on whose 20,000 lines an optimiser would spend minutes.
UNOPTIMISED = ["-O0", "-g0"]
QUICK_TO_BUILD = FAST = UNROLLED = ["-O3", *_COMMON]
if sys.platform == "linux" and COMPILER.endswith("cc"):
    QUICK_TO_BUILD = ["-O1", "-ftree-vectorize", "-fno-tree-slp-vectorize", "-fexpensive-optimizations"]
    QUICK_TO_BUILD += _COMMON
    # With its loops over nodes unrolled, GCC vectorises a whole kernel over the quadrature points, which
    # more than doubles its speed. The other flags stop passes that are slow on such a long loop.
    UNROLLED = [*FAST, "--param=max-completely-peeled-insns=20000", "-fno-tree-slp-vectorize"]
    UNROLLED += ["-fno-tree-pre", "-fno-gcse", "-fno-schedule-insns2"]
    UNROLLED += ["-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []


class Constant(fem.Constant):
    """UFL orders operands by their repr, in which 10 comes before 9; that would change signatures."""

    def __repr__(self) -> str:
        return f"Constant({self.count():012d})"


def compile_form(form: ufl.Form, flags: list[str] = QUICK_TO_BUILD) -> fem.Form:
    """A kernel is built in a scratch folder and renamed, so the cache only ever holds whole ones."""
    home = _cache_folder() / hashlib.sha1(f"{form.signature()}{flags}".encode()).hexdigest()

    def build_in(folder: Path) -> fem.Form:
        return fem.form(form, jit_options={"cache_dir": folder, "cffi_extra_compile_args": flags})

    if not home.exists():
        with STOPWATCH.phase("compile"), _one_at_a_time(home.with_suffix(".lock")):
            if not home.exists():
                return _build_aside(home, build_in)
    return build_in(home)


def _build_aside(home: Path, build_in: Callable[[Path], fem.Form]) -> fem.Form:
    if shutil.which(COMPILER) is None:
        raise InputError(f"the C compiler {COMPILER!r} was not found; install it, or name another in CC")
    scratch = Path(tempfile.mkdtemp(prefix="building-", dir=home.parent))
    was_collecting = gc.isenabled()
    gc.disable()  # FFCx makes millions of objects, and the collector would scan them over and over.
    try:
        kernel = build_in(scratch)
        with suppress(OSError):  # Another process was quicker.
            scratch.rename(home)
        return kernel
    finally:
        if was_collecting:
            gc.enable()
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
    key = repr((versions, sysconfig.get_config_var("CFLAGS"), COMPILER, _processor()))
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
