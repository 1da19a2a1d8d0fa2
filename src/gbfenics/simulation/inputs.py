"""From a user's microstructure and laws to a model, with the checks that need no solve."""

from collections.abc import Mapping

import numpy as np

from gbfenics.arrays import Integers
from gbfenics.errors import InputError
from gbfenics.fem.model import CELLS_IN_A_CUBE, Model
from gbfenics.laws.boundary import BoundaryLaw
from gbfenics.laws.material import Material
from gbfenics.laws.parameters import Laws
from gbfenics.laws.validation import require_fitting, require_sound_laws
from gbfenics.loading.described import Load
from gbfenics.microstructure.polycrystal import Microstructure
from gbfenics.simulation.recording.chosen_fields import chosen_fields
from gbfenics.solver.settings import Solver
from gbfenics.storage.settings import Output


def checked_model(
    microstructure: Microstructure,
    material: Material | Mapping[int, Material],
    grain_boundary: BoundaryLaw,
    load: Load,
    solver: Solver,
    output: Output,
) -> tuple[Model, list[int], list[str]]:
    """With the place of each given material among the model's, and the notes for the user."""
    for name, value, kind, example in (
        ("microstructure", microstructure, Microstructure, "box(…) or read_microstructure(…)"),
        ("grain_boundary", grain_boundary, BoundaryLaw, "GurtinI(…) or MicroFree()"),
        ("load", load, Load, "tension(…) or Load(…)"),
        ("solver", solver, Solver, "Solver(…)"),
        ("output", output, Output, "Output(…)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name}: {value!r} does not fit here; give, for instance, {example}")
    if microstructure.orientations is None:
        n_grains = microstructure.n_grains
        raise InputError(f"orientations: the mesh holds none; give one for each of its {n_grains} grains")
    materials, grain_materials, order, notes = _assigned(material, microstructure)
    require_fitting(materials, microstructure.n_grains, load.temperature)
    given = Laws(materials, grain_boundary)
    model = Model(
        microstructure,
        given.at(load.temperatures[0, 1]).materials,
        grain_materials,
        grain_boundary,
        solver.displacement_degree or (2 if microstructure.cell_type in CELLS_IN_A_CUBE else 1),
        solver.dissipation_quadrature,
        solver.discretisation or "accurate",
        smoothing=solver.smoothing,
        is_finite=load.kinematics == "finite",
        tabulated=given.materials if given.have_tables else None,
        temperatures=load.temperatures,
    )
    require_sound_laws(model.materials, grain_boundary, model.grain_size)
    chosen_fields(output.fields, model)
    return model, order, [*microstructure.notes, *notes]


def _assigned(
    material: Material | Mapping[int, Material], microstructure: Microstructure
) -> tuple[list[Material], Integers, list[int], list[str]]:
    """The materials in the order of the phases, each grain's among them, each given one's, and notes."""
    phases, order, notes = microstructure.phases, [0], []
    if phases is None:
        phases = np.ones(microstructure.n_grains, dtype=np.int64)
    numbers, grain_materials = np.unique(phases, return_inverse=True)
    if not isinstance(material, Mapping):
        if len(numbers) > 1:
            notes.append(f"All {len(numbers)} phases of the mesh get the one material.")
        materials, grain_materials = [material], np.zeros_like(grain_materials)
    elif set(material) != set(numbers.tolist()):
        raise InputError(
            f"material: given for phases {list(material)}, but the grains have {numbers.tolist()}; "
            "give a material for each, or set the phase of each grain with `phases`"
        )
    else:
        materials = [material[number] for number in numbers.tolist()]
        order = np.searchsorted(numbers, list(material)).tolist()
    if not all(isinstance(entry, Material) for entry in materials):
        raise InputError("material: give a Material, or a dict of them by phase number")
    if len(scaled := {entry.burgers_length is not None for entry in materials if entry.flow}) > 1:
        raise InputError("material: burgers_length is given for some phases only; give it for all or none")
    if scaled == {False}:
        notes.append("With no burgers_length, dislocation densities are reported as slip gradients.")
    return materials, grain_materials, order, notes
