"""The mesh that is solved on, built by one rank of each machine and held once for all that are there."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from mpi4py import MPI

from gbfenics.fem.model import Model
from gbfenics.loading.resolved import Conditions
from gbfenics.parallel import together
from gbfenics.ranks.shared import made_once


def discretised_once(
    discretise: Callable[[], tuple[Model, Conditions]], model: Model, conditions: Conditions, comm: MPI.Comm
) -> tuple[Model, Conditions]:
    """Collective. Only what it changes is passed on, since laws and loads may hold a user's functions."""

    def changes() -> dict[str, Any]:
        new, carried = discretise()
        names = [f.name for f in fields(Model) if getattr(new, f.name) is not getattr(model, f.name)]
        faces = carried.named_faces if "microstructure" in names else None
        return {name: getattr(new, name) for name in names if name != "given"} | {"faces": faces}

    changed = made_once(comm, changes)
    with together(comm):
        if (faces := changed.pop("faces")) is None:
            return replace(model, **changed), conditions
        moved = conditions.moved_to(changed["microstructure"], faces)
        return replace(model, given=model.own_mesh, **changed), moved
