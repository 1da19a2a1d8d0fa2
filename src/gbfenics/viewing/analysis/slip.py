"""Schmid factors, and the lines in which slip planes meet a surface."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.crystal.lattices import Lattice, SlipSystems
from gbfenics.errors import InputError
from gbfenics.viewing.analysis.material import lattices, matrices
from gbfenics.viewing.snapshot import Snapshot
from gbfenics.viewing.texture.orientations import unit_vector

PARALLEL = 1e-8

type Columns = Callable[[pd.DataFrame, Lattice, SlipSystems], dict[str, Floats]]


def _by_system(snapshot: Snapshot, grains: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """`columns` gives arrays with a row for each grain of one phase, and a column for each system."""
    parts = []
    for inside, lattice in lattices(snapshot, grains):
        own, count = grains[inside], lattice.n_systems
        arrays = {
            "grain": own[["grain"]].to_numpy(),
            "system": np.arange(1, count + 1),
            "family": np.array(lattice.families),
            **columns(own, lattice, lattice.oriented(matrices(own))),
        }
        parts.append(
            pd.DataFrame({k: np.broadcast_to(v, (len(own), count)).ravel() for k, v in arrays.items()})
        )
    return pd.concat(parts).sort_values(["grain", "system"], ignore_index=True)


def schmid_factors(snapshot: Snapshot, grains: pd.DataFrame, direction: str | ArrayLike) -> pd.DataFrame:
    along = unit_vector("direction", direction)

    def columns(_: pd.DataFrame, __: Lattice, systems: SlipSystems) -> dict[str, Floats]:
        return {"schmid_factor": np.abs((systems.directions @ along) * (systems.normals @ along))}

    return _by_system(snapshot, grains, columns)


def slip_traces(snapshot: Snapshot, grains: pd.DataFrame, normal: str | ArrayLike) -> pd.DataFrame:
    out = unit_vector("normal", normal)
    first = np.eye(3)[int(np.hypot(*out[1:]) < PARALLEL)]
    axes = np.array([first - (first @ out) * out, np.cross(out, first)])

    def columns(own: pd.DataFrame, lattice: Lattice, systems: SlipSystems) -> dict[str, Floats]:
        names = [f"accumulated_slip_{k}" for k in range(1, lattice.n_systems + 1)]
        if names[0] not in own:
            raise InputError(
                f"{snapshot.directory}: its table of grains lacks {names[0]}; run the case again"
            )
        lines = np.cross(out, systems.normals)
        x, y = np.moveaxis(lines @ axes.T, -1, 0)
        angles = np.degrees(np.arctan2(y, x)).round(10) % 180
        first_on_plane = (np.abs(lattice.normals @ lattice.normals.T) > 1 - PARALLEL).argmax(axis=1)
        return {
            "plane": np.unique(first_on_plane, return_inverse=True)[1] + 1,
            "angle_deg": np.where(np.linalg.norm(lines, axis=-1) > PARALLEL, angles, np.nan),
            "accumulated_slip": own[names].to_numpy(),
        }

    return _by_system(snapshot, grains, columns)
