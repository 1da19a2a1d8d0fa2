"""The orientations of one phase at one step, with their shares of its volume."""

from __future__ import annotations

import os
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pandas import DataFrame

from gbfenics.arrays import Floats
from gbfenics.crystal.orientations import euler_orientations
from gbfenics.errors import InputError, finite_array, require_choice
from gbfenics.storage.files import write_text
from gbfenics.viewing.snapshot import EARLIER, Snapshot, is_finite
from gbfenics.viewing.texture.crystals import Crystal

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pyvista import UnstructuredGrid

ANGLES = ["phi1_deg", "Phi_deg", "phi2_deg"]


@dataclass(frozen=True)
class Texture:
    """`table` has the columns `ANGLES`, weight and grain. `title` says which orientations they are."""

    table: DataFrame
    crystal: Crystal
    title: str

    @property
    def matrices(self) -> Floats:
        return euler_orientations(euler_deg=self.table[ANGLES].to_numpy())

    @property
    def weights(self) -> Floats:
        return self.table["weight"].to_numpy()

    def save(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"save: {path!r} names no file; give a path, such as 'orientations.txt'")
        text = self.table.to_csv(sep=" ", index=False, float_format="%.10g", lineterminator="\n")
        try:
            write_text(Path(path), text)
        except OSError as error:
            raise InputError(f"save: {path}: {error.strerror}; name a file that can be written") from None


def chosen_phase(grains: DataFrame, phase: int | None) -> tuple[int, list[int]]:
    """The one that is meant, and all of them."""
    phases = sorted(set(grains["phase"].tolist()))
    if phase is None and len(phases) == 1:
        phase = phases[0]
    if not isinstance(phase, Integral) or phase not in phases:
        raise InputError(f"phase: found {phase!r}; choose one of the run's: {', '.join(map(str, phases))}")
    return int(phase), phases


def unit_vector(name: str, direction: str | ArrayLike) -> Floats:
    """From the name of an axis of the specimen, or a vector in it."""
    if isinstance(direction, str):
        require_choice(name, direction, tuple("xyz"))
        return np.eye(3)["xyz".index(direction)]
    if not (vector := finite_array(name, direction, (3,))).any():
        raise InputError(f'{name}: it is zero; give "x", "y", "z" or a vector in the specimen')
    return vector / np.linalg.norm(vector)


def require_orientations(snapshot: Snapshot, grains: DataFrame) -> None:
    if ANGLES[0] not in grains:
        raise InputError(f"{snapshot.directory}: {EARLIER.format('orientations')}")


def grains_of(snapshot: Snapshot, grains: DataFrame, step: int) -> tuple[int, DataFrame]:
    """The step's number, and the grains with their mean orientations then. Steps 0 and −1 need no fields."""
    require_orientations(snapshot, grains)
    if isinstance(step, Integral) and step in (0, -1, last := snapshot.summary["steps_done"]):
        step = last if step == -1 else step
    else:
        step = snapshot.number_of("fields", step)
        grains = snapshot.table_at("grains", step) if is_finite(snapshot.summary) else grains
    start = "present_" if step and is_finite(snapshot.summary) else ""
    return step, grains[["grain", "phase", "volume"]].assign(
        **{name: grains[start + name] for name in ANGLES}
    )


def read_texture(snapshot: Snapshot, grains: DataFrame, step: int, by: str, phase: int | None) -> Texture:
    require_choice("by", by, ("grain", "cell"))
    (phase, phases), turns = chosen_phase(grains, phase), is_finite(snapshot.summary)
    if by == "cell":
        require_orientations(snapshot, grains)
        mesh = snapshot.mesh("fields", step)
        step, rows = int(mesh.field_data["step"][0]), of_cells(mesh, grains)
    else:
        step, rows = grains_of(snapshot, grains, step)
    rows = rows[rows["phase"] == phase].reset_index(drop=True)
    table = rows[ANGLES].assign(weight=rows["volume"] / rows["volume"].sum(), grain=rows["grain"])
    title = f"phase {phase}, " * (len(phases) > 1) + (f"step {step}" if turns and step else "first lattices")
    crystal = Crystal.of_phase(snapshot.summary, phase, phases)
    return Texture(table, crystal, f"{title}, by {by}{crystal.doubt}")


def of_cells(mesh: UnstructuredGrid, grains: DataFrame) -> DataFrame:
    rows = grains.set_index("grain").loc[np.array(mesh.cell_data["grain"]), ["phase", *ANGLES]].reset_index()
    if "orientation_deg" in mesh.cell_data:
        rows[ANGLES] = np.array(mesh.cell_data["orientation_deg"], dtype=float)
    sizes = mesh.compute_cell_sizes(length=False)
    return rows.assign(volume=np.abs(sizes["Area"] + sizes["Volume"]))
