"""From the user's mesh to the one that is solved on: layers along the walls, and smooth normals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gbfenics.arrays import Flags, Floats
from gbfenics.fem.conditions import Conditions
from gbfenics.fem.model import Model
from gbfenics.laws.flow import flow_factor
from gbfenics.laws.material import Material
from gbfenics.microstructure.remeshing.descent import Descent
from gbfenics.microstructure.remeshing.layers import DEEPEST, add_layers
from gbfenics.microstructure.remeshing.normals import smooth_normals
from gbfenics.microstructure.remeshing.refinement import refine
from gbfenics.microstructure.remeshing.topology import Sides

# The slips for which the layers are made: just past yield, and far into the flow.
EARLY_SLIP, LATE_SLIP = 1e-3, 5e-2
# Each layer ends at most this many times as deep as the one before.
GROWTH = 4.5
# Where slip varies across a whole grain, it takes this many cells.
CELLS_ACROSS = 10
# A thinner layer, as a share of the cell, changes the stress by less than a thousandth.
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
        model, conditions = replace(_carried(model, descent), refinement=refinement), conditions.carried(descent)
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
    rate = conditions.first_strain_rate(model.shear_modulus)
    early = min(pile_up_length(material, EARLY_SLIP, rate) or 0 for material in model.materials)
    late = [pile_up_length(material, LATE_SLIP, rate) for material in model.materials]
    widest = model.grain_size / CELLS_ACROSS
    first = max(min(early / 2, widest), THINNEST * height)
    last = min(max(max(math.inf if length is None else length for length in late) * 2, first), DEEPEST * height)
    if first >= last:
        return np.array([last] if height > min(early, widest) else [])
    if last < 2 * first:
        return np.array([math.sqrt(first * last)])
    graded = np.geomspace(first, last, 1 + math.ceil(math.log(last / first, GROWTH)))
    if last - graded[-2] > widest:
        return np.linspace(first, last, min(1 + math.ceil((last - first) / widest), MOST_LAYERS))
    return graded


def pile_up_length(material: Material, slip: float, rate: float) -> float | None:
    """√(A γ/τ), over which a slip γ falls to zero at a wall. None where a user's energy hides A."""
    if (radius := material.length_scale) is None:
        return None
    shear, poisson = material.elasticity.isotropic_average()
    stress = material.initial_resistances.min() * flow_factor(material.flow.potential, rate)
    return radius * math.sqrt(shear / (8 * (1 - poisson)) * slip / max(stress, 1e-300))
