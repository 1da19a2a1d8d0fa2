"""The files of a result folder, and how to write them so that a kill leaves none in part."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from gbfenics.errors import InputError

FORMAT_VERSION = 2

TOP_FILES = ("summary.json", "history.csv", "grains.csv", "boundaries.csv", "fields.pvd", "boundaries.pvd")
FOLDER_PATTERNS = {
    "checkpoint": ("step_*", "latest.json*", "history.jsonl*"),
    "fields": ("step_*",),
    "boundaries": ("step_*",),
    "lines": ("*.csv", "*.csv.part"),
}


def result_files(directory: Path) -> list[Path]:
    """Those that a run wrote, checkpoints first. A user's own files in the folder are not among them."""
    nested = [
        path
        for folder, patterns in FOLDER_PATTERNS.items()
        for pattern in patterns
        for path in (directory / folder).glob(pattern)
    ]
    return [path for path in (*nested, *(directory / name for name in reversed(TOP_FILES))) if path.is_file()]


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
        ["'" + cell if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    write_text(path, csv_rows([columns.keys(), *rows]))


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
