"""The C compiler: where it is, and how it is called."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gbfenics.errors import InputError

# GCC and Clang both take these. None of them changes the meaning of nan or inf.
FLAGS = ["-O2", "-g0", "-w", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-march=native"] * (platform.machine() == "x86_64")
# A long kernel is straight arithmetic, which runs as fast this way and compiles in half the time.
LONG_BYTES, LONG_FLAGS = 50_000, ["-O1", "-fexpensive-optimizations"]


def compiler_command() -> str:
    """The one that setuptools calls."""
    return os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"


def _search_path() -> str:
    """A conda environment holds its own compiler, which is on the path only after activation."""
    folders = [os.environ.get("PATH", os.defpath)]
    if Path(sys.base_prefix, "conda-meta").is_dir():
        # A compiler that the user names is the one that their own path finds.
        folders.insert(bool(os.environ.get("CC")), str(Path(sys.base_prefix, "bin")))
    return os.pathsep.join(folders)


@contextmanager
def compiler_on_path() -> Iterator[None]:
    """For FFCx, which starts the compiler itself."""
    before, os.environ["PATH"] = os.environ.get("PATH", os.defpath), _search_path()
    try:
        yield
    finally:
        os.environ["PATH"] = before


def _run(*arguments: str) -> subprocess.CompletedProcess[str]:
    words = shlex.split(compiler_command()) or [compiler_command()]
    if (program := shutil.which(words[0], path=_search_path())) is None:
        raise InputError(f"the C compiler {words[0]!r} was not found; install it, or name another in CC")
    variables = os.environ | {"PATH": _search_path()}
    command = [program, *words[1:], *arguments]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", env=variables)


def require_compiler() -> None:
    if _run("-E", "-x", "c", os.devnull).returncode:
        raise InputError(
            f"the C compiler {compiler_command()!r} does not work; mend it, or name another in CC"
        )


def compile_library(source: Path, library: Path) -> None:
    flags = FLAGS + LONG_FLAGS * (source.stat().st_size > LONG_BYTES)
    if (done := _run(*flags, "-shared", "-fPIC", str(source), "-o", str(library), "-lm")).returncode:
        lines = done.stderr.splitlines() or ["no message"]
        raise failure(next((line for line in lines if "error" in line), lines[-1]), library.parents[1])


def failure(reason: str, cache: Path) -> InputError:
    return InputError(
        f"the C compiler {compiler_command()!r} could not build a kernel ({reason}); check that its headers "
        f"are installed and that {cache} has room, or name another compiler in CC"
    )
