"""Writes the tables and fields of a run as it goes."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.errors import located
from gbfenics.fem.discrete_potential import Potential
from gbfenics.parallel import together
from gbfenics.simulation.recording.boundary_data import BoundaryData
from gbfenics.simulation.recording.grain_data import GrainData
from gbfenics.simulation.recording.measurer import Measurer, Row
from gbfenics.simulation.recording.probes import Probe
from gbfenics.storage.files import (
    append_text,
    csv_rows,
    step_table,
    sync,
    table_text,
    write_table,
    write_text,
)
from gbfenics.storage.ownership import STEP_TABLE, has_mark
from gbfenics.storage.settings import Output
from gbfenics.storage.vtk import Series


class Past(NamedTuple):
    """What a run has recorded up to a checkpoint."""

    history: list[Row]
    corners: list[Row]
    field_times: dict[int, float]
    sensitivities: list[dict[str, Any]]


class Recorder:
    """Every method is collective. It touches no file before `resume` or `record`.

    Attributes:
        history: The rows of `history.csv`.
        corners: The rows of `corners.csv`, for the corners of the load inside the steps.
        field_times: The time of each step that has fields.
        sensitivities: The rows of `sensitivities.csv`.
        boundary_sensitivities: That column of `boundaries.csv`, which is unknown until the last step.
    """

    def __init__(
        self, directory: Path, potential: Potential, measurer: Measurer, corners: list[Row], output: Output
    ) -> None:
        self._directory, self._potential, self._comm = directory, potential, potential.comm
        self._probes = []
        for number, line in enumerate(output.lines, 1):
            with located(f"output.line[{number}]."):
                self._probes.append(Probe(line, potential.unknowns))
        self._measurer, self._grains, self._boundaries = measurer, measurer.grains, measurer.boundaries
        self._series: dict[Series, GrainData | BoundaryData] = {
            Series(directory, "fields", self._comm): self._grains
        }
        if len(potential.subdomain.boundaries):
            self._series[Series(directory, "boundaries", self._comm)] = self._boundaries
        self.history: list[Row] = []
        self.corners = corners
        self._corners_written = 0
        self._unsynced: list[Path] = []
        self.field_times: dict[int, float] = {}
        self.sensitivities: list[dict[str, Any]] = []
        self.boundary_sensitivities: Floats | None = None

    @property
    def past(self) -> Past:
        return Past(self.history, self.corners, self.field_times, self.sensitivities)

    def completed(self, past: Past, now: Row) -> Past:
        """With the columns that its release did not have. `now` is the checkpoint's state, measured again."""
        names, complete, travels = list(now), self._measurer.completed, self._measurer.travels
        measured = names[: names.index("largest_cell_strain") + 1]
        unknown = dict.fromkeys(travels.names, math.nan) | dict.fromkeys(travels.prescribed(0), 0.0)
        return past._replace(
            history=[complete(row, names, now) for row in past.history],
            corners=[complete(row, measured, now) for row in past.corners],
            sensitivities=[
                row | {name: row.get(name, value) for name, value in unknown.items()}
                for row in past.sensitivities
            ],
        )

    def resume(self, past: Past) -> None:
        """Takes the files back to a checkpoint."""
        self.history, self.corners[:0], self.field_times, self.sensitivities = past
        self._corners_written = len(past.corners)
        self._write_tables(len(self.history) - 1)
        with together(self._comm):
            if self._comm.rank == 0:
                self._write_rows("history.csv", self.history, 0)
                self._write_rows("corners.csv", self.corners, 0)
                self._write_rows("sensitivities.csv", self.sensitivities, 0)
                if not self.corners and has_mark(stale := self._directory / "corners.csv"):
                    stale.unlink()
                self._list_fields()
                for series in self._series:
                    series.remove_other_steps(self.field_times)
                for path in (self._directory / "tables").glob("*"):
                    if (found := re.fullmatch(STEP_TABLE, path.name)) and int(
                        found[1]
                    ) not in self.field_times:
                        path.unlink()

    def record(self, row: Row, changes: list[dict[str, Any]], *, with_fields: bool) -> None:
        """Adds the step that was last measured."""
        if with_fields:
            self.write_fields(len(self.history))
        self._write_tables(len(self.history))
        self.history.append(row)
        self.sensitivities += changes
        with together(self._comm):
            if self._comm.rank == 0:
                self._write_rows("corners.csv", self.corners, self._corners_written)
                self._write_rows(
                    "sensitivities.csv", self.sensitivities, len(self.sensitivities) - len(changes)
                )
                self._write_rows("history.csv", self.history, len(self.history) - 1)
        self._corners_written = len(self.corners)

    def _write_rows(self, name: str, rows: list[Row], n_written: int) -> None:
        text = csv_rows(row.values() for row in rows[n_written:])
        if text and n_written:
            append_text(self._directory / name, text)
        elif text:
            write_text(self._directory / name, csv_rows([rows[0]]) + text)

    def sync_fields(self) -> None:
        """Before a checkpoint lists them. A restart writes every other file anew."""
        with together(self._comm):
            for series in self._series:
                series.sync()
            for path in (*self._unsynced, *{path.parent for path in self._unsynced}):
                with suppress(FileNotFoundError):  # The user may have made room.
                    sync(path)
            self._unsynced.clear()
            if self._comm.rank == 0:
                sync(self._directory)

    def write_fields(self, step: int) -> None:
        for series, data in self._series.items():
            piece = data.piece()
            if piece is not None and data is self._boundaries and self.boundary_sensitivities is not None:
                piece.cell_data["sensitivity"] = self.boundary_sensitivities[
                    self._potential.subdomain.facet_tags
                ]
            series.write_step(step, piece)
        self.field_times[step] = float(self._potential.state.time)
        with together(self._comm):
            if self._comm.rank == 0:
                self._list_fields()

    def _list_fields(self) -> None:
        for series in self._series if self.field_times else ():
            series.list_steps(self.field_times)

    def _write_tables(self, step: int) -> None:
        lines = {
            f"lines/{probe.name}.csv": probe.table(self._grains.slips, self._grains.accumulated)
            for probe in self._probes
        }
        with together(self._comm):
            # Two ranks share the formatting, for which all the others wait.
            for name, table in lines.items() if self._comm.rank == self._comm.size - 1 else ():
                write_table(self._directory / name, table)
            if self._comm.rank == 0:
                tables = {"grains": self._grains.table(), "boundaries": self._boundaries.table()}
                if (found := self.boundary_sensitivities) is not None and not np.isnan(found).any():
                    tables["boundaries"]["sensitivity"] = found
                for name, table in tables.items():
                    write_text(self._directory / f"{name}.csv", text := table_text(table))
                    if step in self.field_times:
                        write_text(kept := self._directory / step_table(name, step), text)
                        self._unsynced.append(kept)
