"""Which files of a result folder a run wrote. No other is ever replaced, deleted or read as a result."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gbfenics.storage.settings import is_line_name

FIELD_FILE = r"step_(\d{6,})(_\d+\.|\.p)vtu(\.part)?"
STEP_TABLE = r"(?:grains|boundaries)_step_(\d{6,})\.csv(\.part)?"
CHECKPOINT_PIECE = r"step_\d{6,}_\d+\.npz(\.part)?"
FOLDER_PATTERNS = {
    "checkpoint": rf"{CHECKPOINT_PIECE}|(path_\d{{6,}}_\d+\.npz|latest\.json|history\.jsonl)(\.part)?",
    "fields": FIELD_FILE,
    "boundaries": FIELD_FILE,
    "tables": STEP_TABLE,
}
# The summary vouches for these, even after a spreadsheet has saved them again. It goes last.
TOP_FILES = ("boundaries.pvd", "fields.pvd", "boundaries.csv", "grains.csv", "history.csv", "summary.json")
HISTORY_MARK = rb"\Astep,time,(.*_force_x,|stress_xx,stress_yy,.*,bulk_dissipation,)"
# What stands near the start of each, where there is no summary to ask.
MARKS = {
    "boundaries.pvd": rb'file="boundaries/step_\d{6}',
    "fields.pvd": rb'file="fields/step_\d{6}',
    "boundaries.csv": rb"\Agrain_a,grain_b,area,misorientation_deg,",
    "grains.csv": rb"\Agrain,phase,volume,stress_xx,",
    "history.csv": HISTORY_MARK,
    "corners.csv": HISTORY_MARK,
    "sensitivities.csv": rb"\Astep,parameter,.*stress_xx,",
    "summary.json": rb'\A\{\s*"format_version": \d+,\s*"status"',
    "report.html": rb"<title>gbfenics: ",
    "lines": rb"\Ax,y,z,grain,slip_1,",
}


def result_files(directory: Path) -> list[Path]:
    """Those that a run wrote, checkpoints first. A user's own files in the folder are not among them."""
    found = [
        path for name, pattern in FOLDER_PATTERNS.items() for path in matching(directory / name, pattern)
    ]
    is_run = bool(found) or _summary(directory) is not None
    lines = [directory / "lines" / f"{name}.csv" for name in written_lines(directory)]
    tops = [directory / name for name in ("corners.csv", "sensitivities.csv", *TOP_FILES)]
    tops = [path for path in tops if (is_run and path.name in TOP_FILES) or has_mark(path)]
    found += [path.with_name(path.name + end) for path in (*lines, *tops) for end in (".part", "")]
    return [path for path in found if os.path.isfile(path)]


def in_the_way(directory: Path, names: Iterable[str]) -> list[Path]:
    """The files under these names that no run wrote."""
    ours = result_files(directory)
    if _summary(directory) is None:
        ours += [path for path in directory.glob("lines/*.csv") if ours and has_mark(path, "lines")]
    return [path for name in names if os.path.lexists(path := directory / name) and path not in ours]


def matching(folder: Path, pattern: str) -> list[Path]:
    return [path for path in folder.glob("*") if re.fullmatch(pattern, path.name)]


def has_mark(path: Path, kind: str | None = None) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(re.search(MARKS[kind or path.name], file.read(4096), re.DOTALL))
    return False


def written_lines(directory: Path) -> list[str]:
    """By the summary. That of format 1 has no list of them, but repeats the case."""
    summary, names = _summary(directory) or {}, []
    with suppress(KeyError, TypeError, AttributeError):
        if "lines" in summary:
            names = list(summary["lines"])
        else:
            output = summary["case"]["output"]
            lines = output.get("line", output.get("lines", []))
            names = [line["name"] for line in (lines if isinstance(lines, list) else [lines])]
    return [name for name in names if is_line_name(name)]


def _summary(directory: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, RecursionError):
        summary = json.loads((directory / "summary.json").read_bytes())
        if isinstance(summary, dict) and {"format_version", "steps_done"} <= summary.keys():
            return summary
    return None
