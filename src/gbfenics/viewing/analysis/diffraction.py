"""Lattice strains, as a diffractometer measures them."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame

from gbfenics.errors import InputError, require_number
from gbfenics.viewing.analysis.material import Cells, matrices, projected
from gbfenics.viewing.snapshot import Snapshot, is_finite
from gbfenics.viewing.texture.crystals import Crystal
from gbfenics.viewing.texture.orientations import chosen_phase, unit_vector


def lattice_strains(
    snapshot: Snapshot,
    grains: DataFrame,
    planes: ArrayLike,
    direction: str | ArrayLike,
    tolerance_deg: float,
    phase: int | None,
    c_over_a: float | None,
) -> DataFrame:
    require_number("tolerance_deg", tolerance_deg, above=0)
    if tolerance_deg > 90:
        raise InputError(f"tolerance_deg: {tolerance_deg} is out of range; give 90 or less")
    phase, phases = chosen_phase(grains, phase)
    crystal, along = Crystal.of_phase(snapshot.summary, phase, phases), unit_vector("direction", direction)
    if c_over_a is not None:
        require_number("c_over_a", c_over_a, above=0)
        crystal = replace(crystal, c_over_a=c_over_a)
    is_list = isinstance(planes, list | tuple | np.ndarray) and len(planes) and not np.isscalar(planes[0])
    every = [crystal.indices(plane, "planes") for plane in (planes if is_list else [planes])]  # type: ignore[union-attr]
    families = {" ".join(f"{index:g}" for index in one): crystal.normals(one, "planes") for one in every}

    rows = []
    for step, (time, _) in snapshot.stored("fields").items():
        cells = Cells(snapshot, grains, step)
        own = cells.rows[inside := cells.rows["phase"].to_numpy() == phase]
        strains, volumes = projected(cells.field("elastic_strain")[inside], along), own["volume"].to_numpy()
        if is_finite(snapshot.summary):
            # A spacing grows by |Feᵀ n|, and the field is ½ (Fe Feᵀ − I).
            strains = np.expm1(np.log1p(2 * strains) / 2)
        in_crystal = along @ matrices(own)
        for name, normals in families.items():
            counts = (np.abs(in_crystal @ normals.T) >= np.cos(np.radians(tolerance_deg)) - 1e-12).sum(axis=1)
            rows.append(
                {
                    "step": step,
                    "time": time,
                    "plane": name,
                    "lattice_strain": np.average(strains, weights=counts * volumes)
                    if counts.any()
                    else np.nan,
                    "volume_fraction": volumes[counts > 0].sum() / volumes.sum(),
                    "grains": own["grain"][counts > 0].nunique(),
                }
            )
    table = DataFrame(rows)
    for name, dark in table[table["grains"] == 0].groupby("plane", sort=False):
        when = "" if len(dark) * len(families) == len(table) else f" at {len(dark)} of the steps"
        warnings.warn(
            f"no grain has a {{{name}}} normal within {tolerance_deg:g}° of the direction{when}, so that "
            "lattice strain is nan; raise tolerance_deg, or simulate more grains",
            stacklevel=3,
        )
    return table
