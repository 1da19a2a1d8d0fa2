"""Checkpoints that any number of ranks can read.

Each rank's share of the state is stored under keys that do not depend on the partition. The checkpoint
counts only once `latest.json` names it, and the one before is removed only then.
"""

import json
import os
import zipfile
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from gbfenics.arrays import Floats, Integers
from gbfenics.errors import InputError, require_count
from gbfenics.fem.discrete_potential import Potential
from gbfenics.parallel import together
from gbfenics.ranks.archives import ranks_in, read_archive, write_archive
from gbfenics.ranks.groups import file_group
from gbfenics.ranks.routes import Directory
from gbfenics.simulation.recording.recorder import Past
from gbfenics.solver.settings import DISCRETISATIONS
from gbfenics.storage.files import append_text, read_json, replacing, sync, write_json, write_text
from gbfenics.storage.ownership import CHECKPOINT_PIECE, matching

NUMBERS = ("time", "peak_energy")
START_OVER = "restore it, or start over with --overwrite"


@dataclass(frozen=True)
class _Entities:
    """Things of one kind, with where their values stand in the state's arrays."""

    keys: Integers
    n_owned: int
    places: Integers


class Arrays(NamedTuple):
    """A state, or a derivative of one."""

    totals: Floats
    rates: Floats
    variables: dict[str, Floats]


type Contents = list[tuple[dict[str, _Entities], dict[str, Floats]]]


def latest_record(directory: Path, comm: MPI.Comm) -> dict[str, Any] | None:
    """Collective. What names the checkpoint in a result folder, in today's format; None if there is none."""
    path = directory / "checkpoint" / "latest.json"
    with together(comm):
        record = read_json(path) if os.path.exists(path) else None
        if record is not None:
            try:
                if record["format_version"] == 1:
                    record["problem"]["solver"] |= {"discretisation": "textbook", "layers": []}
                if record["format_version"] <= 2:
                    record["dissipated"] = {"bulk_dissipation": record["bulk_dissipation"]}
                    record["element"] = _earlier_element(directory, record)
                require_count("ranks", record["ranks"])
                require_count("step", record["step"], at_least=0)
                is_known = record["problem"]["solver"]["discretisation"] in DISCRETISATIONS
            except (InputError, KeyError, TypeError):
                is_known = False
            if not (
                is_known
                and {"step", "ranks", "field_steps", "dissipated", "element", *NUMBERS} <= record.keys()
            ):
                raise InputError(f"{path}: it is damaged; {START_OVER}")
    return record


def _earlier_element(directory: Path, record: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 kept it in the summary. Without that, today's rules choose whether a cell is plain."""
    element = {"layers": record["problem"]["solver"]["layers"], "plain_cell": None}
    with suppress(InputError, KeyError, TypeError):
        stored = read_json(directory / "summary.json")["discretisation"]
        element = {key: stored[key] for key in element}
    return element


class Checkpoints:
    """Every method is collective.

    Attributes:
        on_cells: Sums that the output keeps for each of this rank's cells, to save and restore too.
    """

    def __init__(self, directory: Path, potential: Potential) -> None:
        self.folder, self._potential, self._comm = directory / "checkpoint", potential, potential.comm
        unknowns, subdomain = potential.unknowns, potential.subdomain
        u, slip = unknowns.displacement_nodes, unknowns.solved_slips
        facets = subdomain.facet_cells @ [len(subdomain.microstructure.cells), 1]
        self._nodes = {
            "displacement": _Entities(u.keys, u.n_owned, unknowns.displacement_dofs),
            "slip": _Entities(slip.keys, slip.n_owned, unknowns.solved_dofs),
        }
        if subdomain.microstructure.periodicity:
            facets = subdomain.facet_sides  # Two cells may meet on both of their sides.
        self._places = {
            "node": {"slip": _Entities(slip.keys, slip.n_owned, np.arange(len(slip)))},
            "cell": {
                "cell": _Entities(subdomain.cells, len(subdomain.cells), np.arange(len(subdomain.cells)))
            },
            "facet": {"facet": _Entities(facets, len(facets), np.arange(len(facets)))},
        }
        self._rows_saved = 0
        self.on_cells: dict[str, Floats] = {}

    def _piece(self, step: int, rank: int, kind: str = "step") -> Path:
        return self.folder / f"{kind}_{step:06d}_{rank}.npz"

    def _contents(self, more: dict[str, Arrays]) -> Contents:
        state = self._potential.state
        own = Arrays(
            state.totals, state.rates, {name: v.before.values for name, v in state.variables.items()}
        )
        contents: Contents = [(self._places["facet"], {"facet_dissipation": state.facet_dissipation})]
        if self.on_cells:
            contents.append((self._places["cell"], self.on_cells))
        for ending, arrays in ({"": own} | more).items():
            contents.append((self._nodes, {f"totals{ending}": arrays.totals, f"rates{ending}": arrays.rates}))
            for name, values in arrays.variables.items():
                contents.append((self._places[state.variables[name].place], {name + ending: values}))
        return contents

    def _write_piece(self, path: Path, contents: Contents) -> None:
        stored: dict[str, Any] = {}
        for kinds, arrays in contents:
            for kind, entities in kinds.items():
                owned = slice(entities.n_owned)
                stored[f"{kind}_keys"] = entities.keys[owned]
                stored |= {
                    f"{kind}_{name}": values[entities.places[owned]] for name, values in arrays.items()
                }
        write_archive(self._comm, stored, partial(replacing, path, durable=True))

    def save_increment(self, number: int, increment: Floats) -> None:
        self._write_piece(
            self._piece(number, self._comm.rank, "path"), [(self._nodes, {"increment": increment})]
        )

    def read_increment(self, number: int, ranks: int) -> Floats:
        increment = np.zeros(len(self._potential.state.totals))
        self._read_pieces(
            partial(self._piece, number, kind="path"), ranks, [(self._nodes, {"increment": increment})]
        )
        return increment[: self._potential.n_owned]

    def save(self, past: Past, described: dict[str, Any], more: dict[str, Arrays]) -> None:
        """`described` goes into the record, and `more` holds local arrays to keep beside the state's."""
        state, step = self._potential.state, len(past.history) - 1
        self._write_piece(self._piece(step, self._comm.rank), self._contents(more))
        writers = range(0, self._comm.size, file_group(self._comm).size)
        with together(self._comm):
            if self._comm.rank == 0:
                self._save_history(past)
                sync(self.folder.parent)
                record = {
                    "step": step,
                    "ranks": self._comm.size,
                    **{name: getattr(state, name) for name in NUMBERS},
                    "dissipated": state.dissipated,
                    "element": {
                        "layers": self._potential.model.layers,
                        "plain_cell": self._potential.model.is_plain_cell,
                    },
                }
                record |= {"field_steps": list(past.field_times), **described}
                write_json(self.folder / "latest.json", record, durable=True)
                kept = {self._piece(step, rank) for rank in writers}
                for path in set(matching(self.folder, CHECKPOINT_PIECE)) - kept:
                    path.unlink()

    def _save_history(self, past: Past) -> None:
        """A copy of our own, since users open history.csv in spreadsheets and save it again."""
        rows: list[dict[str, Any]] = [dict(row) for row in past.history[self._rows_saved :]]
        for corner in past.corners[bisect_left(past.corners, self._rows_saved, key=itemgetter("step")) :]:
            rows[int(corner["step"]) - self._rows_saved].setdefault("corners", []).append(corner)
        for change in past.sensitivities[
            bisect_left(past.sensitivities, self._rows_saved, key=itemgetter("step")) :
        ]:
            rows[change["step"] - self._rows_saved].setdefault("sensitivities", []).append(change)
        text = "".join(json.dumps(row) + "\n" for row in rows)
        (append_text if self._rows_saved else write_text)(self.folder / "history.jsonl", text, durable=True)
        self._rows_saved = len(past.history)

    def restore(self, record: dict[str, Any], more: dict[str, Arrays]) -> Past:
        """Fills the potential's state and `more`, and returns what had been recorded."""
        state = self._potential.state
        self._read_pieces(partial(self._piece, record["step"]), record["ranks"], self._contents(more))
        with together(self._comm):
            for name in NUMBERS:
                setattr(state, name, record[name])
            history = self._read_history(record["step"] + 1)
        on_facets = self._comm.allreduce(float(state.facet_dissipation.sum()))
        state.dissipated = {"boundary_dissipation": on_facets} | record["dissipated"]
        self._potential.set_step(replace(self._potential.step, end=state.time))
        self._potential.unknowns.place(state.totals)
        self._potential.rest()
        corners = [corner for row in history for corner in row.pop("corners", [])]
        changes = [change for row in history for change in row.pop("sensitivities", [])]
        return Past(
            history, corners, {step: history[step]["time"] for step in record["field_steps"]}, changes
        )

    def _read_pieces(self, path_of: Callable[[int], Path], n_writers: int, contents: Contents) -> None:
        """Each rank reads the shares of a few of those that wrote, and passes the rows on by their keys."""
        comm, in_a_file = self._comm, 1
        entities = {kind: found for kinds, _ in contents for kind, found in kinds.items()}
        targets = [
            (kind, f"{kind}_{name}", values, found.places)
            for kinds, arrays in contents
            for kind, found in kinds.items()
            for name, values in arrays.items()
        ]
        keys = {kind: [np.empty(0, dtype=np.int64)] for kind in entities}
        rows = {name: [values[places[:0]]] for _, name, values, places in targets}
        with together(comm), _blaming(path_of(0)):
            if comm.rank == 0:
                in_a_file = ranks_in(path_of(0))
        in_a_file = comm.bcast(in_a_file)
        mine = range(comm.rank * n_writers // comm.size, (comm.rank + 1) * n_writers // comm.size)
        with together(comm):
            for first, writers in groupby(mine, lambda writer: writer - writer % in_a_file):
                with _blaming(path_of(first)), read_archive(path_of(first)) as read:
                    for place in (writer - first for writer in writers):
                        for kind, parts in keys.items():
                            parts.append(read(place, f"{kind}_keys").astype(np.int64).ravel())
                        for kind, name, *_ in targets:
                            if count := len(keys[kind][-1]):
                                stored = read(place, name).astype(float, copy=False)
                                rows[name].append(stored.reshape(count, *rows[name][0].shape[1:]))
        directories = {
            kind: Directory(comm, np.concatenate(keys[kind]), found.keys) for kind, found in entities.items()
        }
        for kind, name, values, places in targets:
            values[places] = directories[kind].look_up(np.concatenate(rows.pop(name)))
        with together(comm):
            for kinds, arrays in contents:
                for values in arrays.values() if kinds is self._nodes else ():
                    self._potential.unknowns.complete(values)
            if not all(np.isfinite(values.sum()) for _, _, values, _ in targets):
                raise InputError(f"{self.folder}: it lacks a part of the state; {START_OVER}")

    def _read_history(self, count: int) -> list[dict[str, Any]]:
        path = self.folder / "history.jsonl"
        try:
            lines = path.read_bytes().splitlines()
            return [dict(json.loads(lines[step])) for step in range(count)]
        except (OSError, ValueError, IndexError, TypeError):
            raise InputError(f"{path}: it is missing or damaged; {START_OVER}") from None


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, NotImplementedError):
        raise InputError(f"{path}: it is missing or damaged; {START_OVER}") from None
