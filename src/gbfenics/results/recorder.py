"""Writes the tables and fields of a run as it goes."""

from pathlib import Path

from gbfenics.errors import located
from gbfenics.fem.potential import Potential
from gbfenics.parallel import together
from gbfenics.results.boundary_data import BoundaryData
from gbfenics.results.files import append_text, csv_rows, write_table, write_text
from gbfenics.results.grain_data import GrainData
from gbfenics.results.probes import Probe
from gbfenics.results.settings import Output
from gbfenics.results.vtk import Series

Row = dict[str, float]


class Recorder:
    """Every method is collective. It touches no file before `resume`.

    Attributes:
        history: The rows of `history.csv`.
        field_times: The time of each step that has fields.
    """

    def __init__(self, directory: Path, potential: Potential, output: Output) -> None:
        self._directory, self._potential, self._comm = directory, potential, potential.comm
        self._probes = []
        for number, line in enumerate(output.lines, 1):
            with located(f"output.line[{number}]."):
                self._probes.append(Probe(line, potential.unknowns))
        self._grains, self._boundaries = GrainData(potential), BoundaryData(potential)
        self._series: dict[Series, GrainData | BoundaryData] = {
            Series(directory, "fields", self._comm): self._grains
        }
        if len(potential.subdomain.boundaries):
            self._series[Series(directory, "boundaries", self._comm)] = self._boundaries
        self.history: list[Row] = []
        self.field_times: dict[int, float] = {}

    def resume(self, history: list[Row], field_times: dict[int, float]) -> None:
        """Takes the files back to a checkpoint, whose state the potential holds."""
        self.history, self.field_times = history, field_times
        self._measure()
        self._write_tables()
        with together(self._comm):
            if self._comm.rank == 0:
                write_text(
                    self._directory / "history.csv",
                    csv_rows([history[0], *(row.values() for row in history)]),
                )
                self._list_fields()
                for series in self._series:
                    series.remove_other_steps(field_times)

    def record(self, counts: dict[str, int], *, with_fields: bool) -> None:
        """Adds the step that was last accepted."""
        self._measure()
        if with_fields:
            self.write_fields(len(self.history))
        self._write_tables()
        row = self._row() | counts
        with together(self._comm):
            if self._comm.rank == 0 and self.history:
                append_text(self._directory / "history.csv", csv_rows([row.values()]))
            elif self._comm.rank == 0:
                write_text(self._directory / "history.csv", csv_rows([row.keys(), row.values()]))
        self.history.append(row)

    def write_fields(self, step: int) -> None:
        for series, data in self._series.items():
            series.write_step(step, data.piece())
        self.field_times[step] = self._potential.state.time
        with together(self._comm):
            if self._comm.rank == 0:
                self._list_fields()

    def _list_fields(self) -> None:
        for series in self._series if self.field_times else ():
            series.list_steps(self.field_times)

    def _measure(self) -> None:
        self._grains.measure()
        self._boundaries.measure()

    def _row(self) -> Row:
        potential = self._potential
        shares = self._comm.allgather(potential.loading.face_forces(potential.internal_forces))
        return {
            "step": len(self.history),
            "time": potential.state.time,
            **{name: sum(share[name] for share in shares) for name in shares[0]},
            **self._grains.totals(),
            "boundary_energy": self._boundaries.total("boundary_energy"),
            "bulk_dissipation": potential.state.bulk_dissipation,
            "boundary_dissipation": self._boundaries.total("dissipation"),
        }

    def _write_tables(self) -> None:
        lines = {f"lines/{probe.name}.csv": probe.table(self._potential.state) for probe in self._probes}
        with together(self._comm):
            # Two ranks share the formatting, for which all the others wait.
            tables = lines if self._comm.rank == self._comm.size - 1 else {}
            if self._comm.rank == 0:
                tables |= {"grains.csv": self._grains.table(), "boundaries.csv": self._boundaries.table()}
            for name, table in tables.items():
                write_table(self._directory / name, table)
