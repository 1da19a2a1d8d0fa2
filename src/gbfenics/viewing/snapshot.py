"""Reading a result folder, which may be partial, damaged or still being written."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree as xml

import numpy as np
from numpy.typing import NDArray

from gbfenics.errors import InputError, suggestion
from gbfenics.storage.files import read_json, step_table, unguarded
from gbfenics.storage.ownership import has_mark, written_lines

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyvista import UnstructuredGrid

SUMMARY_KEYS = (
    *("status", "steps_done", "steps", "unknowns", "ranks"),
    *("newton_iterations", "linear_iterations", "step_cuts", "seconds", "notes"),
)
TEXT_COLUMNS = {"sensitivities.csv": ("parameter",)}
# Field data of a periodic cell with layers: zero along a free axis, and inf where the run did not record one.
PERIODS = "periods"
EARLIER = (
    "an earlier release wrote it, and did not record the {}; run its case again with --restart, which adds "
    "them and solves no step twice"
)
NOT_BEGUN = "wait for step 0, or restart the run"


class Snapshot:
    """The small files are read now and parsed on use, so that a later run cannot change the numbers.

    Attributes:
        caveat: Words for a partial run; empty for a finished one.
    """

    def __init__(self, directory: Path) -> None:
        self.summary, self.directory = _read_summary(directory), directory.absolute()
        names = ["history.csv", "grains.csv", "boundaries.csv", "fields.pvd", "boundaries.pvd"]
        names += ["corners.csv"] * has_mark(self.directory / "corners.csv")
        # Those of the boundaries are a column of their own table.
        self.has_sensitivities = any(key != "boundaries" for key in self.summary.get("sensitivities") or ())
        names += ["sensitivities.csv"] * self.has_sensitivities
        names += sorted(f"lines/{name}.csv" for name in written_lines(self.directory))
        self._files = {
            name: _read_bytes(self.directory / name)
            for name in names
            if os.path.exists(self.directory / name)
        }
        self.line_names = [Path(name).stem for name in self._files if name.startswith("lines/")]
        status, done, steps = (self.summary[key] for key in ("status", "steps_done", "steps"))
        state = "not converged" if status == "not_converged" else "unfinished"
        least = "at least " * bool(self.summary.get("step_tolerance"))
        self.caveat = "" if status == "finished" else f"{state}: {done} of {least}{steps} steps"

    @property
    def has_begun(self) -> bool:
        """Not so for a run that was killed before it wrote step 0."""
        return "history.csv" in self._files or not self.caveat

    def table(self, name: str) -> DataFrame:
        if name not in self._files:
            mend = "restore it" if self.has_begun else NOT_BEGUN
            raise InputError(f"{self.directory / name}: no such file; {mend}")
        return _parsed(self._files[name], self.directory / name, TEXT_COLUMNS.get(name, ()))

    def table_at(self, name: str, step: int) -> DataFrame:
        """That of the "grains" or the "boundaries". The last step has one even without fields."""
        last, stored = self.summary["steps_done"], self.steps("fields")
        if (
            isinstance(step, Integral)
            and last not in stored
            and (step == last or (step == -1 and not stored))
        ):
            return self.table(f"{name}.csv")
        number = self.number_of("fields", step)
        if os.path.exists(path := self.directory / step_table(name, number)):
            return _parsed(_read_bytes(path), path)
        if number == last:
            return self.table(f"{name}.csv")
        raise InputError(
            f"{path}: no such file, and earlier releases kept only the last step's tables; "
            f"take step {last}, or run the case again"
        )

    def path_of_load(self, history: DataFrame) -> DataFrame:
        """The history, with the corners of the load that lie inside its steps."""
        import pandas as pd

        if "corners.csv" not in self._files:
            return history
        corners = self.table("corners.csv")
        corners = corners[corners["step"].isin(history["step"])]
        return pd.concat([history, corners]).sort_values("time", ignore_index=True)

    def steps(self, series: str) -> dict[int, tuple[float, Path]]:
        """The time and the file of each step that has fields."""
        try:
            entries = xml.fromstring(self._files.get(f"{series}.pvd", b"<none/>")).iter("DataSet")
            found = [(float(e.attrib["timestep"]), self.directory / e.attrib["file"]) for e in entries]
            return {int(path.stem.removeprefix("step_")): (time, path) for time, path in found}
        except (xml.ParseError, KeyError, ValueError):
            raise InputError(
                f"{self.directory / series}.pvd: damaged; restore it, or run the case again"
            ) from None

    def stored(self, series: str) -> dict[int, tuple[float, Path]]:
        """As `steps`, where there must be some."""
        if not (steps := self.steps(series)):
            mend = "run the case with output.fields_every above 0" if self.has_begun else NOT_BEGUN
            raise InputError(f"{self.directory}: it has no {series}.pvd; {mend}")
        return steps

    def number_of(self, series: str, step: int) -> int:
        """Of a stored step that is about to be read. A negative one counts back."""
        steps = self.stored(series)
        numbers = list(steps)
        whole = isinstance(step, Integral) and not isinstance(step, bool)
        if not whole or not (step in steps or -len(numbers) <= step < 0):
            listed = numbers if len(numbers) <= 12 else [*numbers[:3], "…", *numbers[-2:]]
            raise InputError(
                f"step: {step!r} has no fields; choose from {', '.join(map(str, listed))}, or -1 for the last"
            )
        if self.summary["status"] != "running" and _read_summary(self.directory) != self.summary:
            raise InputError(f"{self.directory}: another run has written here; call load_result again")
        return numbers[step] if step < 0 else int(step)

    def mesh(self, series: str, step: int) -> UnstructuredGrid:
        from gbfenics.viewing.meshes import read_step

        time, path = self.steps(series)[number := self.number_of(series, step)]
        mesh = read_step(path)
        mesh.field_data["step"], mesh.field_data["time"] = [number], [time]
        if self.summary.get("discretisation", {}).get("layers") and (periods := self._periods()).any():
            mesh.field_data[PERIODS] = periods
        return mesh

    def _periods(self) -> NDArray:
        load = self.summary.get("case", {}).get("load", {})
        if periods := self.summary["discretisation"].get("periods") or load.get("periodic", {}).get(
            "periods"
        ):
            return np.pad(np.array(periods, dtype=float), (0, 3 - len(periods)))
        axes = load.get("directions") or "xyz" if load.get("kind") == "periodic" else ""
        return np.array([np.inf if axis in axes else 0 for axis in "xyz"])


def is_finite(summary: Mapping[str, Any]) -> bool:
    """Whether the run is at finite strain."""
    return summary.get("case", {}).get("load", {}).get("kinematics") == "finite"


def _read_summary(directory: Path) -> dict[str, Any]:
    path = directory / "summary.json"
    if not os.path.exists(path):
        beside = directory if os.path.isdir(directory) else directory.parent
        runs = sorted(str(found.parent) for found in beside.glob("*/summary.json"))
        if os.path.isfile(directory) and (beside / "summary.json").exists():
            runs = [str(beside)]
        hint = f"; {suggestion(directory, runs)}" if runs else ""
        raise InputError(f"{directory}: no summary.json there; name the output folder of a run{hint}")
    summary = read_json(path)
    if missing := [key for key in SUMMARY_KEYS if key not in summary]:
        raise InputError(f"{path}: it lacks {missing[0]!r}; restore it, or run the case again")
    return summary


def _parsed(content: bytes, path: Path, texts: tuple[str, ...] = ()) -> DataFrame:
    import pandas as pd

    try:
        # A row that is still being written could end inside a number.
        whole_rows = content[: content.rindex(b"\n")]
        columns = zip(*csv.reader(io.StringIO(whole_rows.decode(), newline=None)), strict=True)
        return pd.DataFrame(
            {
                unguarded(title): list(map(unguarded, cells)) if title in texts else _numbers(cells)
                for title, *cells in columns
            }
        )
    except (ValueError, csv.Error):
        raise InputError(f"{path}: damaged; restore it, or run the case again") from None


def _numbers(cells: list[str]) -> NDArray:
    """Exact to the last digit, which pandas' own parser is not in every version."""
    try:
        return np.array(cells, dtype=np.int64)
    except ValueError:
        return np.array(cells, dtype=np.float64)


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the file and its permissions") from None
