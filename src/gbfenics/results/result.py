"""A finished or partial run, opened from its folder.

Every rank of a run imports this, so pandas, PyVista and Matplotlib are imported only when used.
"""

from __future__ import annotations

import csv
import os
import sys
import warnings
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree as xml

import numpy as np
from numpy.typing import NDArray

from gbfenics.errors import InputError, require_choice, suggestion
from gbfenics.results.files import read_json

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame
    from pyvista import UnstructuredGrid

type PathLike = str | os.PathLike[str]


class Result:
    """A run as it stood when it was opened; see `load_result`. No method is collective.

    Each plot returns its Matplotlib axes. It draws into `ax` if given, and writes the figure to `save`,
    whose suffix chooses the format. A plot of a partial run says so.

    Attributes:
        directory: The result folder.
        summary: The content of `summary.json`.
    """

    def __init__(self, directory: PathLike) -> None:
        self.summary: dict[str, Any] = _read_summary(Path(directory))
        self.directory = Path(directory).absolute()
        # Read now and parsed on use, so that a later run into this folder cannot change the numbers.
        self._files = {
            path.relative_to(self.directory).as_posix(): _read_bytes(path)
            for pattern in ("history.csv", "grains.csv", "boundaries.csv", "lines/*.csv", "*.pvd")
            for path in sorted(self.directory.glob(pattern))
        }
        # A run on part of the ranks may be unknown to rank 0.
        rank, size = _place_in_world()
        self._saves = rank == 0 or self.summary["ranks"] < size

    def __repr__(self) -> str:
        return f"<Result {self.directory}: {self._caveat or f'finished, {self.summary["steps"]} steps'}>"

    @cached_property
    def history(self) -> DataFrame:
        """A row for each step, from step 0: forces, mean stress and strain, energies, iterations."""
        return self._table("history.csv")

    @cached_property
    def grains(self) -> DataFrame:
        """A row for each grain: its volume, and its means at the last step."""
        return self._table("grains.csv")

    @cached_property
    def boundaries(self) -> DataFrame:
        """A row for each pair of grains that touch, at the last step."""
        return self._table("boundaries.csv")

    def line(self, name: str) -> DataFrame:
        """The slips along an output line, at the last step."""
        if not self._line_names:
            raise InputError(
                f"name: {self.directory} has no line {name!r}, nor any other; "
                "add [[output.line]] to the case, or Output(lines=…), and run it again"
            )
        require_choice("name", name, self._line_names)
        return self._table(f"lines/{name}.csv")

    def fields(self, step: int = -1) -> UnstructuredGrid:
        """The grains as one mesh, whose nodes are doubled on grain boundaries and nowhere else.

        Args:
            step: A step number as in `history`; a negative one counts back over the steps with fields.
        """
        return self._mesh("fields", step)

    def boundary_fields(self, step: int = -1) -> UnstructuredGrid:
        """The grain boundaries as a mesh of surfaces, or of lines in 2D. `step` is as in `fields`."""
        if self.boundaries.empty:
            raise InputError(f"{self.directory}: this run has no grain boundaries; look at its fields")
        return self._mesh("boundaries", step)

    def plot_stress_strain(
        self,
        component: str | None = None,
        *,
        ax: Axes | None = None,
        label: str | None = None,
        save: PathLike | None = None,
    ) -> Axes:
        """Mean stress against mean strain. A shear is plotted against its engineering strain.

        Args:
            component: Such as "yy" or "xy"; by default the one through which the load does most work.
            label: Plain text for the legend.
        """
        from gbfenics.results import canvas, curves

        component = curves.choose_component(self.history, component)
        with canvas.drawing(ax, save, writes=self._saves) as ax:
            curves.stress_strain(ax, self.history, component, label, self._caveat)
        return ax

    def plot_line(
        self,
        name: str,
        column: str | Sequence[str] = "accumulated_slip",
        *,
        ax: Axes | None = None,
        label: str | None = None,
        save: PathLike | None = None,
    ) -> Axes:
        """One or more columns of `line(name)` against distance, broken where the grain changes."""
        from gbfenics.results import canvas, curves

        table = self.line(name)
        columns = list(column) if isinstance(column, list | tuple) and column else [column]
        for entry in columns:
            require_choice("column", entry, table.columns)
        with canvas.drawing(ax, save, writes=self._saves) as ax:
            curves.profile(ax, table, name, columns, label, self._caveat)
        return ax

    def plot_field(
        self,
        name: str,
        *,
        step: int = -1,
        ax: Axes | None = None,
        save: PathLike | None = None,
        cmap: str | None = None,
        limits: Sequence[float] | None = None,
        view: Sequence[float] | None = None,
        warp: float = 0.0,
    ) -> Axes:
        """A field on the surface of the specimen, with the grains outlined.

        Args:
            name: An array of `fields`, or a component such as "stress_xy" or "displacement_x".
            cmap: The name of a Matplotlib colour map.
            limits: The ends of the colour bar; by default the range of the field over the whole mesh.
            view: In 3D, the direction from the specimen to the eye.
            warp: Moves the nodes by this many times their displacement.
        """
        from gbfenics.results import canvas, pictures

        style = pictures.Style(cmap, limits, view, warp)
        grains = self.fields(step)
        picture = pictures.of_grains(grains, name, style)
        with canvas.drawing(ax, save, writes=self._saves) as ax:
            pictures.draw(ax, picture, self._caveat)
        return ax

    def plot_boundaries(
        self,
        name: str = "dissipation",
        *,
        step: int = -1,
        ax: Axes | None = None,
        save: PathLike | None = None,
        cmap: str | None = None,
        limits: Sequence[float] | None = None,
        view: Sequence[float] | None = None,
    ) -> Axes:
        """An array of `boundary_fields`, inside the outline of the specimen. See `plot_field`."""
        from gbfenics.results import canvas, pictures

        style = pictures.Style(cmap, limits, view)
        picture = pictures.of_boundaries(self.boundary_fields(step), self.fields(step), name, style)
        with canvas.drawing(ax, save, writes=self._saves) as ax:
            pictures.draw(ax, picture, self._caveat)
        return ax

    @property
    def _caveat(self) -> str:
        """Empty for a finished run."""
        status, done, steps = (self.summary[key] for key in ("status", "steps_done", "steps"))
        if status == "finished":
            return ""
        return f"{'not converged' if status == 'not_converged' else 'unfinished'}: {done} of {steps} steps"

    @property
    def _line_names(self) -> list[str]:
        return [Path(name).stem for name in self._files if name.startswith("lines/")]

    def _table(self, name: str) -> DataFrame:
        import pandas as pd

        if name not in self._files:
            mend = "wait for step 0, or restart the run" if self._caveat else "restore it"
            raise InputError(f"{self.directory / name}: no such file; {mend}")
        try:
            # A row that is still being written could end inside a number.
            whole_rows = self._files[name][: self._files[name].rindex(b"\n")]
            columns = zip(*csv.reader(whole_rows.decode().splitlines()), strict=True)
            return pd.DataFrame({title: _numbers(cells) for title, *cells in columns})
        except (ValueError, csv.Error):
            raise InputError(f"{self.directory / name}: damaged; restore it, or run the case again") from None

    def _steps(self, series: str) -> dict[int, tuple[float, Path]]:
        """The time and the file of each step that has fields."""
        try:
            entries = xml.fromstring(self._files.get(f"{series}.pvd", b"<none/>")).iter("DataSet")
            found = [(float(e.attrib["timestep"]), self.directory / e.attrib["file"]) for e in entries]
            return {int(path.stem.removeprefix("step_")): (time, path) for time, path in found}
        except (xml.ParseError, KeyError, ValueError):
            raise InputError(
                f"{self.directory / series}.pvd: damaged; restore it, or run the case again"
            ) from None

    def _mesh(self, series: str, step: int) -> UnstructuredGrid:
        from gbfenics.results.meshes import read_step

        if not (steps := self._steps(series)):
            raise InputError(
                f"{self.directory}: it has no {series}.pvd; run the case with output.fields_every above 0"
            )
        numbers = list(steps)
        whole = isinstance(step, Integral) and not isinstance(step, bool)
        if not whole or not (step in steps or -len(numbers) <= step < 0):
            listed = numbers if len(numbers) <= 12 else [*numbers[:3], "…", *numbers[-2:]]
            raise InputError(
                f"step: {step!r} has no fields; choose from {', '.join(map(str, listed))}, or -1 for the last"
            )
        if self.summary["status"] != "running" and _read_summary(self.directory) != self.summary:
            raise InputError(f"{self.directory}: another run has written here; call load_result again")
        number = numbers[step] if step < 0 else int(step)
        time, path = steps[number]
        mesh = read_step(path)
        mesh.field_data["step"], mesh.field_data["time"] = [number], [time]
        return mesh


def load_result(directory: PathLike) -> Result:
    """Opens the output folder of a run on any number of ranks, and warns if the run is partial.

    It needs neither MPI nor DOLFINx. Under `mpiexec`, only rank 0 saves the plots.
    """
    result = Result(directory)
    result._saves = _place_in_world()[0] == 0
    if result._caveat:
        warnings.warn(f"{directory}: a partial run ({result._caveat})", stacklevel=2)
    return result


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
    if missing := [key for key in ("status", "steps_done", "steps", "ranks") if key not in summary]:
        raise InputError(f"{path}: it lacks {missing[0]!r}; restore it, or run the case again")
    return summary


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


def _place_in_world() -> tuple[int, int]:
    """This process's rank and the number of ranks, without starting MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized():
        return mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size
    for launcher in ("PMI", "OMPI_COMM_WORLD"):
        if f"{launcher}_RANK" in os.environ:
            return int(os.environ[f"{launcher}_RANK"]), int(os.environ.get(f"{launcher}_SIZE", 1))
    return 0, 1
