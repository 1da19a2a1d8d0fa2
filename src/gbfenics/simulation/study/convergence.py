"""Runs a case on finer meshes and in more steps, and says how far its own answer is from their limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI

from gbfenics.errors import InputError, require_count
from gbfenics.loading.points import neighbouring_points, points_that_bear_load
from gbfenics.loading.resolved import Conditions
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.parallel import together
from gbfenics.simulation.console import Console
from gbfenics.simulation.study.extrapolation import extrapolate
from gbfenics.storage.files import write_json, write_table
from gbfenics.viewing.result import Result

STEP_PARTS = (1, 2, 4)
MOST_LEVELS = 8
# By default there is a third mesh only if it has at most about this many unknowns.
AFFORDABLE = 1_000_000
FILES = ("convergence.json", "convergence.csv", "convergence.png")


class Runnable(Protocol):
    def run(self, directory: Path, *, overwrite: bool, quiet: bool) -> Result: ...


@dataclass(frozen=True)
class Study:
    """Collective. `refined` gives the case with its edges and its steps cut into so many parts.

    It is also given the times of the case's own run, since automatic steps must be the same in every other.
    """

    refined: Callable[[int, int, Sequence[float]], Runnable]
    dimension: int
    directory: Path
    console: Console
    comm: MPI.Comm

    def carry_out(self, levels: int | None, overwrite: bool, doubts: list[str]) -> dict[str, Any]:
        if not overwrite:
            self._require_vacant()
        own = self._run("mesh_1", 1, 1, [], overwrite)
        for note in own.summary["notes"]:
            if "gbfenics converge" not in note:
                self.console.say(f"note: {note}")
        with together(self.comm):
            for name in FILES if self.comm.rank == 0 and overwrite else ():
                (self.directory / name).unlink(missing_ok=True)
        if levels is None:
            levels = 3 if own.summary["unknowns"] * 3**self.dimension <= AFFORDABLE else 2
        times = own.history["time"].tolist()
        by_steps = {1: own} | {k: self._run(f"steps_{k}", 1, k, times, overwrite) for k in STEP_PARTS[1:]}
        by_mesh = {1: own} | {k: self._run(f"mesh_{k}", k, 1, times, overwrite) for k in range(2, levels + 1)}
        findings: dict[str, Any] = {}
        with together(self.comm):
            if self.comm.rank == 0:
                findings = _findings(by_mesh, by_steps)
                findings["notes"] += doubts
                self._write(findings, by_mesh, by_steps)
        findings = self.comm.bcast(findings)
        for line in _report(findings):
            self.console.say(line)
        self.console.say(f"the table, the plot and the runs are in {self.directory}")
        return findings

    def _require_vacant(self) -> None:
        with together(self.comm):
            runs = [
                *self.directory.glob("mesh_[0-9]/summary.json"),
                *self.directory.glob("steps_[0-9]/summary.json"),
            ]
            if self.comm.rank == 0 and (runs or any((self.directory / name).exists() for name in FILES)):
                raise InputError(
                    f"{self.directory}: it holds a study already; name another folder, or replace it with "
                    "--overwrite (in Python: overwrite=True)"
                )

    def _run(
        self, name: str, edge_parts: int, step_parts: int, times: list[float], overwrite: bool
    ) -> Result:
        result = self.refined(edge_parts, step_parts, times).run(
            self.directory / name, overwrite=overwrite, quiet=True
        )
        summary = result.summary
        self.console.say(
            f"{name}: {summary['unknowns']:,} unknowns and {summary['steps']} steps "
            f"took {summary['seconds']['total']:.1f} s"
        )
        return result

    def _write(
        self, findings: dict[str, Any], by_mesh: dict[int, Result], by_steps: dict[int, Result]
    ) -> None:
        from gbfenics.viewing.convergence_plot import plot_convergence

        rows = [{"refined": kind} | run for kind in ("mesh", "step") for run in findings[kind]["runs"]]
        write_table(
            self.directory / "convergence.csv", {name: [row[name] for row in rows] for name in rows[0]}
        )
        write_json(self.directory / "convergence.json", findings)
        plot_convergence(findings, by_mesh, by_steps, self.directory / "convergence.png")


def require_levels(levels: int | None) -> None:
    if levels is not None:
        require_count("levels", levels, at_least=2)
        if levels > MOST_LEVELS:
            raise InputError(f"levels: {levels} is past the limit; give {MOST_LEVELS} or fewer")


def require_refinable(conditions: Conditions, mesh: Microstructure) -> None:
    """Finer meshes must pose the same problem."""
    if pair := neighbouring_points(conditions, mesh):
        raise InputError(
            f"{pair[1].key}: it and {pair[0].key} hold single nodes of one cell, as a grip that is given "
            "node by node does. A finer mesh would leave the nodes between them free, and so pose another "
            "problem; hold a whole face or edge, or build each finer mesh and its load yourself"
        )


def mesh_doubts(conditions: Conditions, mesh: Microstructure) -> list[str]:
    if not (points := points_that_bear_load(conditions, mesh)):
        return []
    return [
        f"{points[0].key} holds a single node, which may bear a load. Its strain then grows without limit as "
        "the cells shrink, and so the answer may have no limit; hold a face instead."
    ]


def _findings(by_mesh: dict[int, Result], by_steps: dict[int, Result]) -> dict[str, Any]:
    own = by_mesh[1]
    quantity = own._loaded.answer
    mesh, step = _sequence(by_mesh, quantity), _sequence(by_steps, quantity)
    return {
        "quantity": quantity,
        "value": mesh["runs"][0]["value"],
        "extrapolated": mesh["extrapolated"] + step["extrapolated"] - mesh["runs"][0]["value"],
        "mesh_error": abs(mesh["runs"][0]["error"]),
        "step_error": abs(step["runs"][0]["error"]),
        "mesh": mesh,
        "step": step,
        "notes": [*_doubts("meshes", mesh), *_doubts("steps", step), *_unseen(own)],
    }


def _sequence(results: dict[int, Result], quantity: str) -> dict[str, Any]:
    times = results[1].history["time"]
    curves = [np.interp(times, r.history["time"], r.history[quantity]) for r in results.values()]
    peak = np.abs(curves[-1]).max() or 1.0
    limit = extrapolate(list(results), [curve[-1] for curve in curves], peak)
    # A cycle may end near zero, where a relative error would mean nothing.
    scale = abs(limit.value) if abs(curves[-1][-1]) == peak and limit.value / curves[-1][-1] > 0.1 else peak
    runs = [
        {
            "parts": parts,
            "unknowns": result.summary["unknowns"],
            "steps": result.summary["steps"],
            "value": float(curve[-1]),
            "error": float((curve[-1] - limit.value) / scale),
            "largest_gap": float(np.abs(curve - curves[-1]).max() / peak),
        }
        for (parts, result), curve in zip(results.items(), curves, strict=True)
    ]
    return {
        "extrapolated": limit.value,
        "order": limit.order,
        "converging": limit.is_converging,
        "runs": runs,
    }


def _doubts(name: str, sequence: dict[str, Any]) -> list[str]:
    if sequence["converging"] is None:
        return [f"Two {name} cannot show an order, so the first is assumed; --levels 3 measures it."]
    if sequence["converging"]:
        return []
    mend = "a finer mesh, or more --levels" if name == "meshes" else "more steps"
    return [f"The sequence of {name} is not yet converging, so its error is only a rough guide; try {mend}."]


def _unseen(own: Result) -> list[str]:
    if own.summary["discretisation"]["smooth_normals"]:
        return ["Finer cells keep the voxels' steps. Only a finer image shows the error that those cause."]
    return []


def _report(findings: dict[str, Any]) -> list[str]:
    width = max(14, len(findings["quantity"]) + 2)
    lines = [f"\n{'':14}{'unknowns':>11}{'steps':>7}{findings['quantity']:>{width}}{'error':>11}"]
    for kind, label in (("mesh", "edges"), ("step", "steps")):
        sequence = findings[kind]
        lines += [
            f"{f'{label} cut in {run["parts"]}' if run['parts'] > 1 else 'the case':14}{run['unknowns']:11,}"
            f"{run['steps']:7}{run['value']:{width}.6g}{100 * run['error']:+9.2f} %"
            for run in sequence["runs"]
        ]
        limit = f"limit, at order {sequence['order']:.2f}"
        lines.append(f"{limit:32}{sequence['extrapolated']:{width}.6g}\n")
    lines.append(
        f"mesh_error {findings['mesh_error']:.2g}, step_error {findings['step_error']:.2g}; "
        f"without both, {findings['quantity']} would be {findings['extrapolated']:.5g}"
    )
    return lines + [f"note: {note}" for note in findings["notes"]]
