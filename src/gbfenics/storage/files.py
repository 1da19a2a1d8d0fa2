"""How to write the files of a result folder so that a kill leaves none in part."""

import csv
import errno
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from gbfenics.errors import InputError
from gbfenics.storage.ownership import result_files as result_files

FORMAT_VERSION = 3
FORMULA_STARTS = tuple("=+-@\t\r")


def sync(path: Path) -> None:
    """Puts a file, or the names in a folder, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot sync a folder.
            error.filename = str(path)
            raise
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """Writes beside `path`, and takes its place only when whole. `durable` also outlasts a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".part")
    try:
        with partial.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
        if durable:
            sync(path.parent)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    with replacing(path, durable=durable) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def append_text(path: Path, text: str, *, durable: bool = False) -> None:
    """All of the text or, on a full disk, none of it."""
    data = text.encode()
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
        except OSError as error:
            file.truncate(size)
            error.filename = str(path)
            raise
        if durable:
            os.fsync(file.fileno())


def csv_rows(rows: Iterable[Iterable[Any]]) -> str:
    """Names can come from a mesh file, so none may pass for a spreadsheet formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        ["'" + cell if isinstance(cell, str) and _needs_guard(cell) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def unguarded(cell: str) -> str:
    """The name that `csv_rows` was given."""
    return cell.removeprefix("'") if _needs_guard(cell) else cell


def _needs_guard(cell: str) -> bool:
    return cell.lstrip("'").startswith(FORMULA_STARTS)


def table_text(columns: Mapping[str, Any]) -> str:
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return csv_rows([columns.keys(), *rows])


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    write_text(path, table_text(columns))


def step_table(name: str, step: int) -> str:
    """Where a step with fields keeps its table of the "grains" or the "boundaries"."""
    return f"tables/{name}_step_{step:06d}.csv"


def write_json(path: Path, content: Mapping[str, Any], *, durable: bool = False) -> None:
    stamped = {"format_version": FORMAT_VERSION, **content}
    write_text(path, json.dumps(stamped, indent=1, ensure_ascii=False, default=str) + "\n", durable=durable)


def read_json(path: Path) -> dict[str, Any]:
    """A file from `write_json`, if this release knows its format."""
    try:
        content = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name the output folder of a run") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path}: damaged, or not written by gbfenics; restore it, or run the case again"
        ) from None
    if newer:
        raise InputError(
            f"{path}: format {content['format_version']} is from a later gbfenics; upgrade to open it"
        )
    return content
