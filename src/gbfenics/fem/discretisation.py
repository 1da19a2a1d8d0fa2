"""From the user's mesh to the one that is solved on: layers along the walls, and smooth normals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gbfenics.arrays import Flags, Floats
from gbfenics.fem.conditions import Conditions
from gbfenics.fem.model import Model
from gbfenics.laws.flow import flow_factor
from gbfenics.microstructure.remeshing.descent import Descent
from gbfenics.microstructure.remeshing.layers import DEEPEST, add_layers
from gbfenics.microstructure.remeshing.normals import smooth_normals
from gbfenics.microstructure.remeshing.refinement import refine
from gbfenics.microstructure.remeshing.topology import Sides

# The layers are made for this slip. The pile-up widens only with its square root.
TYPICAL_SLIP = 0.01
# Where the first layer and the last one end, in pile-up lengths.
FIRST, LAST = 0.25, 1.15
# Each layer ends at most this many times as deep as the one before.
GROWTH = 5
# Where slip varies across a whole grain, it takes this many cells.
CELLS_ACROSS = 10
# A thinner layer, as a share of the cell, would gain nothing.
THINNEST = 1 / 200
MOST_LAYERS = 5


def discretise(
    model: Model, conditions: Conditions, layers: Sequence[float] | bool, refinement: int
) -> tuple[Model, Conditions]:
    """Both on the mesh that is solved on.

    Args:
        layers: Their thicknesses from the wall inwards, True to choose them, or False for none.
        refinement: Into how many parts each edge is then cut.
    """
    if model.is_textbook and refinement == 1:
        return model, conditions
    sides = Sides(model.microstructure)
    if not model.is_textbook:
        model = replace(model, smooth_normals=smooth_normals(sides))
        if (walls := _walls(sides, model, conditions)).any():
            height = float(np.median(sides.heights(np.flatnonzero(walls))))
            depths = _depths(model, conditions, height) if layers is True else np.cumsum(layers or [])
            if len(depths):
                descent = add_layers(sides, walls, depths.tolist(), conditions.faces)
                model = replace(_carried(model, descent), layers=tuple(np.diff(depths, prepend=0).tolist()))
                conditions = conditions.carried(descent)
    if refinement > 1:
        descent = refine(Sides(model.microstructure), refinement)
        model, conditions = (
            replace(_carried(model, descent), refinement=refinement),
            conditions.carried(descent),
        )
    return model, conditions


def _carried(model: Model, descent: Descent) -> Model:
    normals = None if model.smooth_normals is None else model.smooth_normals[descent.parent_facets]
    return replace(model, microstructure=descent.microstructure, given=model.own_mesh, smooth_normals=normals)


def _walls(sides: Sides, model: Model, conditions: Conditions) -> Flags:
    walls = sides.between_grains & model.boundary_law.resists_slip
    for face in conditions.micro_hard:
        walls[face.facet_numbers] = True
    return walls


def _depths(model: Model, conditions: Conditions, height: float) -> Floats:
    """Where each layer ends, for walls whose cells are `height` thick."""
    lengths = _pile_up_lengths(model, conditions) or [height / 10, height]
    widest = model.grain_size / CELLS_ACROSS
    if height <= min(min(lengths) / 2, widest):
        return np.empty(0)
    first = max(min(FIRST * min(lengths), widest), THINNEST * height)
    last = min(max(LAST * max(lengths), first), DEEPEST * height)
    if last < 1.5 * first:
        return np.array([last])
    if last - first > widest and first > widest / 3:
        count = 1 + math.ceil((DEEPEST * height - first) / widest - 1e-6)
        return np.linspace(first, DEEPEST * height, min(count, MOST_LAYERS))
    return np.geomspace(first, last, min(1 + math.ceil(math.log(last / first, GROWTH)), MOST_LAYERS))


def _pile_up_lengths(model: Model, conditions: Conditions) -> list[float]:
    """For each phase √(A γ/τ), over which a slip γ falls to zero at a wall. Empty if a law hides its A."""
    rate, lengths = conditions.first_strain_rate(model.shear_modulus), []
    for material in model.materials:
        if (radius := material.length_scale) is None:
            return []
        shear, poisson = material.elasticity.isotropic_average()
        stress = material.initial_resistances.min() * flow_factor(material.flow.potential, rate)
        lengths.append(radius * math.sqrt(shear / (8 * (1 - poisson)) * TYPICAL_SLIP / max(stress, 1e-300)))
    return lengths


def coarseness(model: Model, conditions: Conditions) -> str | None:
    """Why a discretised model's mesh is plainly too coarse, if it is."""
    lengths = [*_pile_up_lengths(model, conditions), *(m.length_scale or 0 for m in model.materials)]
    has_boundaries = model.microstructure.n_grains > 1
    resists = has_boundaries and model.boundary_law.resists_slip
    is_steep = model.cell_size > 2 * max(lengths) and all(m.length_scale is not None for m in model.materials)
    if is_steep and not model.layers and (resists or conditions.micro_hard):
        return (
            f"slip falls within about {max(lengths):.2g} of a resisting boundary, and cells of "
            f"{model.cell_size:.3g} with no layers make the stress too high"
        )
    if is_steep and resists and model.smooth_normals is not None and max(lengths) > 0:
        return (
            f"slip falls within about {max(lengths):.2g} of a boundary, and so follows the steps of voxels "
            f"of {model.cell_size:.3g}, which overstates what boundaries add to the stress"
        )
    if has_boundaries and model.grain_size < 1.9 * model.cell_size:
        return "a grain is less than two cells wide"
    return None
