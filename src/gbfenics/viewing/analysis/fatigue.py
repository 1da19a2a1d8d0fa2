"""Fatigue indicators. Each is found in every cell, and then averaged over the grain."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, require_number
from gbfenics.viewing.analysis.cycles import Cycle
from gbfenics.viewing.analysis.material import Cells, lattices, matrices, projected
from gbfenics.viewing.snapshot import Snapshot


def _steps(snapshot: Snapshot, grains: pd.DataFrame, cycle: Cycle) -> Iterator[Cells]:
    return (Cells(snapshot, grains, step) for step in cycle.stored)


def _table(cycles: list[Cycle], parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Each part has the grains as its index."""
    tables = [
        pd.DataFrame({**cycle.columns, "grain": part.index, **{name: part[name].to_numpy() for name in part}})
        for cycle, part in zip(cycles, parts, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def fatemi_socie(
    snapshot: Snapshot, grains: pd.DataFrame, cycles: list[Cycle], yield_stress: float, k: float
) -> pd.DataFrame:
    require_number("yield_stress", yield_stress, above=0)
    require_number("k", k, at_least=0)
    parts = []
    for cycle in cycles:
        least, most, opening = np.array(np.inf), np.array(-np.inf), np.array(0.0)
        for cells in _steps(snapshot, grains, cycle):
            slips = cells.field("slip")
            least, most = np.minimum(least, slips), np.maximum(most, slips)
            opening = np.maximum(opening, _normal_stresses(snapshot, cells, slips.shape[1]))
        means = cells.grain_means((most - least) / 2 * (1 + k * opening / yield_stress))
        largest = means.max(axis=1)
        parts.append(
            pd.DataFrame({"indicator": largest, "system": (means.idxmax(axis=1) + 1) * (largest > 0)})
        )
    return _table(cycles, parts)


def _normal_stresses(snapshot: Snapshot, cells: Cells, width: int) -> Floats:
    stresses, found = cells.field("stress"), np.zeros((len(cells.rows), width))
    for inside, lattice in lattices(snapshot, cells.rows):
        normals = lattice.normals @ matrices(cells.rows[inside]).mT
        found[inside, : lattice.n_systems] = projected(stresses[inside, None], normals)
    return found


def stored_energy(
    snapshot: Snapshot, grains: pd.DataFrame, cycles: list[Cycle], fraction: float, density: float | None
) -> pd.DataFrame:
    require_number("stored_fraction", fraction, above=0)
    if fraction > 1:
        raise InputError(f"stored_fraction: {fraction} is out of range; give 1 or less")
    if density is not None:
        require_number("statistical_density", density, above=0)
    materials = snapshot.summary["case"]["material"]
    materials = materials if isinstance(materials, list) else [materials]
    if not all(material.get("burgers_length") for material in materials if material.get("flow")):
        raise InputError(
            f"{snapshot.directory}: its dislocation densities are only slip gradients; "
            "run the case again with material.burgers_length"
        )
    parts, is_kept = [], "statistical_density_1" in grains
    for cycle in cycles:
        states = (
            (cells, cells.field("dissipation"), _densities(cells, density, is_kept))
            for cells in _steps(snapshot, grains, cycle)
        )
        total = np.array(0.0)
        for (_, before, first), (cells, after, second) in pairwise(states):  # noqa: B007
            total = total + fraction * (after - before) / np.sqrt((first + second) / 2)
        parts.append(cells.grain_means(total).set_axis(["indicator"], axis=1))
    return _table(cycles, parts)


def _densities(cells: Cells, given: float | None, is_kept: bool) -> Floats:
    """A phase's own statistical density, where it has one, comes before the given one."""
    own = cells.field("statistical_density").sum(axis=1) if is_kept else np.zeros(len(cells.rows))
    if given is None and ((cells.field("dissipation") != 0) & (own <= 0)).any():
        raise InputError(
            "statistical_density: the run's laws do not keep one for every phase that slips; give it, "
            "per length squared and summed over the systems"
        )
    return np.where(own > 0, own, given or np.inf) + cells.field("dislocation_density")
