"""Which fields a run can write, and which of them `Output.fields` names."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from gbfenics.errors import InputError, require_choice
from gbfenics.fem.model import Model
from gbfenics.laws.variables import Hidden, declared_by
from gbfenics.storage.vtk import Piece

USUAL = (
    *("slip", "accumulated_slip", "stress", "von_mises_stress", "strain", "lattice_rotation_deg"),
    *("dislocation_density", "edge_density", "screw_density"),
)
ON_REQUEST = ("elastic_strain", "plastic_strain", "resolved_shear_stress", "resistance")
ENERGIES = ("stored_energy", "dissipation")
# Without these, pieces cannot be joined, nor a shape or a texture be drawn.
ALWAYS = ("grain", "phase", "displacement", "orientation_deg")
NEEDS = {
    "back_stress": "a material with a back_stress",
    "log_strain": 'load.kinematics = "finite"',
    "orientation_deg": 'load.kinematics = "finite"',
    "statistical_density": "dislocation-density hardening",
    "necessary_density": "dislocation-density hardening with a gnd_weight above 0",
}


def variable_names(model: Model) -> list[str]:
    """Those that the laws of the grains show."""
    variables = [variable for material in model.materials for variable in material.variables()]
    return [
        *dict.fromkeys(v.name for v in variables if not isinstance(v, Hidden) and v.name != "accumulated")
    ]


def chosen_fields(names: Sequence[str] | None, model: Model) -> set[str]:
    """With "default" and "all" spelt out. One name stands for the arrays of all slip systems."""
    back_stresses = {name for material in model.materials for name in material.back_stresses}
    variables = [name for name in variable_names(model) if name not in back_stresses - {"back_stress"}]
    usual = [*USUAL, *["log_strain"] * model.is_finite, *variables]
    every = [*dict.fromkeys([*usual, *ON_REQUEST, *ENERGIES])]
    meanings = {"default": usual, "all": every} | {name: [name] for name in every}
    meanings |= {name: [] for name in ALWAYS if model.is_finite or name not in NEEDS}
    meanings |= {variable.name: [] for variable in declared_by([model.boundary_law])}
    chosen: set[str] = set()
    for name in ["default"] if names is None else names:
        if name in NEEDS and name not in meanings:
            raise InputError(f"output.fields: {name!r} needs {NEEDS[name]}; leave it out")
        require_choice("output.fields", name, meanings)
        chosen.update(meanings[name])
    if "back_stress" in chosen:
        chosen |= {*back_stresses, "total_back_stress"}
    return chosen | {"cell_slip"} if "slip" in chosen else chosen


def with_only(piece: Piece, chosen: Collection[str]) -> Piece:
    kept = {*chosen, *ALWAYS}
    points, cells = (
        {name: values for name, values in arrays.items() if {name, re.sub(r"_\d+$", "", name)} & kept}
        for arrays in (piece.point_data, piece.cell_data)
    )
    return replace(piece, point_data=points, cell_data=cells)
