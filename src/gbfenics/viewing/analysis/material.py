"""The crystals of a stored run, by grain or by cell: their volumes, orientations and slip systems."""

from collections.abc import Iterator

import numpy as np
from pandas import DataFrame

from gbfenics.arrays import Flags, Floats
from gbfenics.crystal.lattices import Lattice
from gbfenics.crystal.orientations import euler_orientations
from gbfenics.errors import InputError
from gbfenics.tensors import TENSOR_COMPONENTS
from gbfenics.viewing.meshes import corners
from gbfenics.viewing.snapshot import EARLIER, Snapshot
from gbfenics.viewing.texture.orientations import ANGLES, of_cells, require_orientations


def lattices(snapshot: Snapshot, rows: DataFrame) -> Iterator[tuple[Flags, Lattice]]:
    """For each phase that has slip systems: which of the rows are of it, and its lattice."""
    if "lattices" not in snapshot.summary:
        raise InputError(f"{snapshot.directory}: {EARLIER.format('slip systems')}")
    if not snapshot.summary["lattices"]:
        raise InputError(f"{snapshot.directory}: no phase has slip systems; give the material a lattice")
    for phase, stored in snapshot.summary["lattices"].items():
        yield (
            rows["phase"].to_numpy() == int(phase),
            Lattice(stored["directions"], stored["normals"], families=stored["families"]),
        )


def matrices(rows: DataFrame) -> Floats:
    """The present orientations of some grains or cells."""
    names = [f"present_{name}" for name in ANGLES] if "present_Phi_deg" in rows else ANGLES
    return euler_orientations(euler_deg=rows[names].to_numpy())


def projected(tensors: Floats, vectors: Floats) -> Floats:
    """n·T n, from the six components of each T. Their leading axes are broadcast."""
    return sum(
        (1 + (i != j)) * tensors[..., k] * vectors[..., i] * vectors[..., j]
        for k, (i, j) in enumerate(TENSOR_COMPONENTS.values())
    )  # type: ignore[return-value]


class Cells:
    """The fields of a stored step, as means over the cells, in an order that is the same for any ranks.

    Attributes:
        rows: Each cell's grain, phase, first volume and present Bunge angles.
    """

    def __init__(self, snapshot: Snapshot, grains: DataFrame, step: int) -> None:
        require_orientations(snapshot, grains)
        self._mesh = snapshot.mesh("fields", step)
        self._directory, self._step = snapshot.directory, step
        self._corners, rows = corners(self._mesh), of_cells(self._mesh, grains)
        centres = np.array(self._mesh.points)[self._corners].mean(axis=1)
        self._order = np.lexsort([*centres.T, rows["grain"]])
        self.rows = rows.iloc[self._order].reset_index(drop=True)

    def _has(self, name: str) -> bool:
        return bool({name, f"{name}_1"} & {*self._mesh.array_names})

    def field(self, name: str) -> Floats:
        """One of the slip systems has a column for each."""
        if not self._has(name):
            raise InputError(
                f"{self._directory}: step {self._step} has no field {name}; run the case again with it in "
                f'output.fields, as in fields = ["default", "{name}"]'
            )
        if name in self._mesh.cell_data:
            return np.array(self._mesh.cell_data[name])[self._order]
        if self._has(own := f"cell_{name}"):
            name = own
        columns: list[Floats] = []
        while (key := f"{name}_{len(columns) + 1}") in self._mesh.array_names:
            values = np.array(self._mesh[key])
            if key in self._mesh.point_data:
                values = values[self._corners].mean(axis=1)
            columns.append(values)
        return np.column_stack(columns)[self._order]

    def grain_means(self, values: Floats) -> DataFrame:
        """By volume, with the grains as the index."""
        volumes, grains = self.rows["volume"], self.rows["grain"]
        sums = DataFrame(values).mul(volumes, axis=0).groupby(grains).sum()
        return sums.div(volumes.groupby(grains).sum(), axis=0)
