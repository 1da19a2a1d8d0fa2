"""Checkpoints that any number of ranks can read.

Each rank stores its share of the state under keys that do not depend on the partition. The checkpoint
counts only once `latest.json` names it, and the one before is removed only then.
"""

import json
import os
import zipfile
from bisect import bisect_left
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError
from gbfenics.fem.discrete_potential import Potential
from gbfenics.parallel import together
from gbfenics.simulation.recording.recorder import Past
from gbfenics.solver.settings import DISCRETISATIONS
from gbfenics.storage.files import append_text, read_json, replacing, sync, write_json, write_text
from gbfenics.storage.ownership import CHECKPOINT_PIECE, matching

NUMBERS = ("time", "bulk_dissipation", "peak_energy")
NODAL = ("totals", "rates", "accumulated")
START_OVER = "restore it, or start over with --overwrite"


@dataclass(frozen=True)
class _Entities:
    """Things of one kind, with where their values stand in the state's arrays."""

    keys: Integers
    n_owned: int
    places: Integers
    arrays: tuple[str, ...]


def latest_record(directory: Path, comm: MPI.Comm) -> dict[str, Any] | None:
    """Collective. What names the checkpoint in a result folder, in today's format; None if there is none."""
    path = directory / "checkpoint" / "latest.json"
    with together(comm):
        record = read_json(path) if os.path.exists(path) else None
        if record is not None:
            try:
                if record["format_version"] == 1:
                    record["problem"]["solver"] |= {"discretisation": "textbook", "layers": []}
                is_known = record["problem"]["solver"]["discretisation"] in DISCRETISATIONS
            except (KeyError, TypeError):
                is_known = False
            if not (is_known and {"step", "ranks", "field_steps", *NUMBERS} <= record.keys()):
                raise InputError(f"{path}: it is damaged; {START_OVER}")
    return record


class Checkpoints:
    """Every method is collective."""

    def __init__(self, directory: Path, potential: Potential) -> None:
        self._folder, self._potential, self._comm = directory / "checkpoint", potential, potential.comm
        unknowns, subdomain = potential.unknowns, potential.subdomain
        u, slip = unknowns.displacement_nodes, unknowns.slip_nodes
        facets = subdomain.facet_cells @ [len(subdomain.microstructure.cells), 1]
        self._kinds = {
            "displacement": _Entities(u.keys, u.n_owned, unknowns.displacement_dofs, NODAL),
            "slip": _Entities(slip.keys, slip.n_owned, unknowns.slip_dofs, NODAL),
            "facet": _Entities(facets, len(facets), np.arange(len(facets)), ("facet_dissipation",)),
        }
        self._rows_saved = 0

    def _piece(self, step: int, rank: int) -> Path:
        return self._folder / f"step_{step:06d}_{rank}.npz"

    def save(self, past: Past, problem: dict[str, Any]) -> None:
        state, step = self._potential.state, len(past.history) - 1
        arrays: dict[str, Any] = {}
        for kind, entities in self._kinds.items():
            owned = slice(entities.n_owned)
            arrays[f"{kind}_keys"] = entities.keys[owned]
            arrays |= {
                f"{kind}_{name}": getattr(state, name)[entities.places[owned]] for name in entities.arrays
            }
        with together(self._comm), replacing(self._piece(step, self._comm.rank), durable=True) as file:
            np.savez(file, **arrays)
        with together(self._comm):
            if self._comm.rank == 0:
                self._save_history(past)
                sync(self._folder.parent)
                record = {
                    "step": step,
                    "ranks": self._comm.size,
                    **{name: getattr(state, name) for name in NUMBERS},
                }
                record |= {"field_steps": list(past.field_times), "problem": problem}
                write_json(self._folder / "latest.json", record, durable=True)
                kept = {self._piece(step, rank) for rank in range(self._comm.size)}
                for path in set(matching(self._folder, CHECKPOINT_PIECE)) - kept:
                    path.unlink()

    def _save_history(self, past: Past) -> None:
        """A copy of our own, since users open history.csv in spreadsheets and save it again."""
        rows: list[dict[str, Any]] = [dict(row) for row in past.history[self._rows_saved :]]
        for corner in past.corners[bisect_left(past.corners, self._rows_saved, key=itemgetter("step")) :]:
            rows[int(corner["step"]) - self._rows_saved].setdefault("corners", []).append(corner)
        text = "".join(json.dumps(row) + "\n" for row in rows)
        (append_text if self._rows_saved else write_text)(self._folder / "history.jsonl", text, durable=True)
        self._rows_saved = len(past.history)

    def restore(self, record: dict[str, Any]) -> Past:
        """Fills the potential's state, and returns what had been recorded."""
        state = self._potential.state
        with together(self._comm):
            for name in NUMBERS:
                setattr(state, name, record[name])
            for name in (*NODAL, "facet_dissipation"):
                getattr(state, name)[:] = np.nan
            for rank in range(record["ranks"]):
                self._read_piece(self._piece(record["step"], rank))
            if not np.isfinite(state.totals.sum() + state.facet_dissipation.sum()):
                raise InputError(f"{self._folder}: it lacks a part of the state; {START_OVER}")
            history = self._read_history(record["step"] + 1)
        corners = [corner for row in history for corner in row.pop("corners", [])]
        return Past(history, corners, {step: history[step]["time"] for step in record["field_steps"]})

    def _read_piece(self, path: Path) -> None:
        try:
            with np.load(path, allow_pickle=False) as stored:
                for kind, entities in self._kinds.items():
                    _, mine, theirs = np.intersect1d(entities.keys, stored[f"{kind}_keys"], True, True)
                    for name in entities.arrays if len(mine) else ():
                        values: Floats = getattr(self._potential.state, name)
                        values[entities.places[mine]] = stored[f"{kind}_{name}"][theirs]
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, NotImplementedError):
            raise InputError(f"{path}: it is missing or damaged; {START_OVER}") from None

    def _read_history(self, count: int) -> list[dict[str, Any]]:
        path = self._folder / "history.jsonl"
        try:
            lines = path.read_bytes().splitlines()
            return [dict(json.loads(lines[step])) for step in range(count)]
        except (OSError, ValueError, IndexError, TypeError):
            raise InputError(f"{path}: it is missing or damaged; {START_OVER}") from None
