"""A case file with some of its keys changed: what one run of a fit or a sweep solves."""

import hashlib
import json
import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from gbfenics.case.document import Table, override, read_document
from gbfenics.case.meshes import relocate_files
from gbfenics.case.reader import load_case
from gbfenics.case.tables import as_tables
from gbfenics.errors import InputError, located
from gbfenics.laws.parameters import find_parameter, parameters_of
from gbfenics.parallel import together
from gbfenics.simulation.description import describe, plain
from gbfenics.simulation.simulation import Simulation


@dataclass(frozen=True)
class Survey:
    """What is known of a case before it is run.

    Attributes:
        identity: A checksum of the problem, without the settings that only steer the solver or the output.
        layers: The thicknesses that the run would choose; None if it does not choose any.
        differentiable: The keys of the laws' parameters.
        seed: That of the orientations; None if they are not random.
        steering: The keys of [solver] and [output] that `identity` leaves out, with their defaults.
    """

    identity: str
    grain_size: float
    scale: float
    layers: list[float] | None
    differentiable: dict[str, Any]
    n_grains: int
    seed: int | None
    steering: dict[str, dict[str, Any]]
    has_automatic_steps: bool

    def can_differentiate(self, key: str) -> bool:
        return find_parameter(key, self.differentiable) is not None


@dataclass(frozen=True)
class Case:
    """`settings` are applied in their order, as `--set` would."""

    path: Path
    settings: Mapping[str, Any]

    def changed(self, settings: Mapping[str, Any]) -> "Case":
        kept = {key: value for key, value in self.settings.items() if key not in settings}
        return replace(self, settings=kept | dict(settings))

    def load(self, comm: MPI.Comm) -> Simulation:
        """Collective."""
        # Reading a case writes its defaults into the tables.
        return load_case(self.path, deepcopy(self.settings), comm=comm)

    def document(self) -> Table:
        document = read_document(self.path)
        with located(f"{self.path}: "):
            for key, value in deepcopy(self.settings).items():
                override(document, key, value)
        return document

    def as_toml(self, folder: Path) -> str:
        """For a file in `folder`, from which it finds the same mesh and tables."""
        import tomli_w

        document = self.document()
        relocate_files(document, self.path.parent, folder)
        return tomli_w.dumps(document)

    def survey(self, comm: MPI.Comm) -> Survey:
        """Collective. It raises any InputError that the case's keys or its mesh deserve."""
        simulation = self.load(comm)
        (model, conditions), solver = simulation._solved_on(), simulation._solver
        with together(comm):
            document, problem = self.document(), describe(model, conditions, solver)
            tables = {name: table for name, table in document.items() if name not in ("solver", "output")}
            if any(table.keys() & {"name", "file"} for table in as_tables("", tables["material"]).values()):
                # The constants may change while the case's own text does not.
                tables["material"] = problem["material"]
            known = parameters_of(model.laws, simulation._material_order)
        steering = {
            name: value for name, value in plain(vars(solver)).items() if name not in problem["solver"]
        }
        return Survey(
            checksum([tables, problem["mesh"], problem["orientations"], problem["solver"]]),
            model.grain_size,
            document["mesh"].get("scale", 1.0),
            list(model.layers) if solver.layers is True and not model.is_textbook else None,
            known,
            problem["mesh"]["n_grains"],
            document.get("orientations", {}).get("random_seed"),
            {"solver": steering, "output": (simulation._case or {}).get("output", {})},
            conditions.load.automatic_tolerance is not None,
        )


def checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:24]


def as_case(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None) -> Case:
    if not isinstance(overrides, Mapping | None) or not all(isinstance(key, str) for key in overrides or ()):
        raise InputError('overrides: give values by dotted key, such as {"load.steps": 20}')
    return Case(Path(path), {key: as_data(value) for key, value in (overrides or {}).items()})


def as_data(value: Any) -> Any:
    """NumPy's numbers and arrays, and paths, as TOML would give them."""
    if isinstance(value, Mapping):
        return {name: as_data(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_data(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
