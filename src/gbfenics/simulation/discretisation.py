"""From the user's mesh to the one that is solved on: layers along the walls, and smooth normals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gbfenics.arrays import Flags, Floats
from gbfenics.fem.model import Model
from gbfenics.laws.flow import flow_factor
from gbfenics.laws.material import Material
from gbfenics.laws.probing import is_absent, reads_slip_gradient
from gbfenics.loading.resolved import Conditions
from gbfenics.microstructure.remeshing.descent import Descent
from gbfenics.microstructure.remeshing.layers import DEEPEST, add_layers
from gbfenics.microstructure.remeshing.normals import gradient_maps, smooth_normals
from gbfenics.microstructure.remeshing.refinement import refine
from gbfenics.microstructure.remeshing.topology import Sides, unit, voxel_size

# The layers are made for this slip. The pile-up widens only with its square root.
TYPICAL_SLIP = 0.01
# Where the first layer and the last one end, in pile-up lengths.
FIRST, LAST = 0.25, 1.15
# Slip also rises over an elastic skin of about half the cut-off radius. Where a soft metal would make the
# first layer thicker by this factor, it ends with the skin instead.
SKIN, SOFT = 0.5, 1.5
# Tetrahedra are stiffer. They get a third layer once the pile-up takes this share of the grain.
WIDE = 0.075
# Otherwise their layers stretch by up to this factor, while they fit in this share of a cell.
MOST_STRETCH, STRETCHED = 4 / 3, 0.25
# Each layer ends at most this many times as deep as the one before.
GROWTH = 5
# Where slip varies across a whole grain, it takes this many cells.
CELLS_ACROSS = 10
# A thinner layer, as a share of the cell, would gain nothing.
THINNEST = 1 / 200
MOST_LAYERS = 5
# Layers that reach the grain's own cells: the bounds of the first, as shares of the grain, and their growth.
THINNEST_GRADED, THICKEST_GRADED, GRADED_GROWTH = 1 / 1000, 1 / 600, 2.2
# With fewer across a grain, the steps of micro-hard boundaries add some per cent to the stress.
FEWEST_VOXELS = 8
# The largest ratio between the phases of a plain cell, in stiffness and in strength.
PLAIN_CONTRAST = 10


def discretise(
    model: Model,
    conditions: Conditions,
    layers: Sequence[float] | bool,
    refinement: int,
    was_plain: bool | None = None,
) -> tuple[Model, Conditions]:
    """Both on the mesh that is solved on.

    Args:
        layers: Their thicknesses from the wall inwards, True to choose them, or False for none.
        refinement: Into how many parts each edge is then cut.
        was_plain: Whether a run that goes on began as a plain cell.
    """
    sides = Sides(model.microstructure)
    walls = _walls(sides, model, conditions)
    if walls.any():
        model = replace(model, wall_height=float(np.median(sides.heights(np.flatnonzero(walls)))))
    if not model.is_textbook:
        is_plain = _is_classical_cell(sides, model) and (
            _contrast(model) is None if was_plain is None else was_plain
        )
        model = replace(model, smooth_normals=smooth_normals(sides), is_plain_cell=is_plain)
    if not model.is_textbook and walls.any() and layers and model.grain_slip_counts.any():
        depths = (
            _depths(model, conditions, _grain_width(sides, walls)) if layers is True else np.cumsum(layers)
        )
        if len(depths):
            descent = add_layers(sides, walls, depths.tolist(), conditions.faces)
            model, conditions = _with_layers(model, descent, depths), conditions.carried(descent)
    if refinement > 1:
        descent = refine(Sides(model.microstructure), refinement)
        model = replace(_carried(model, descent), refinement=refinement)
        conditions = conditions.carried(descent)
    return model, conditions


def _is_classical_cell(sides: Sides, model: Model) -> bool:
    """A full periodic grid, in which no law ties one voxel's slips to another's."""
    return (
        not sides.is_outer.any()
        and model.uses_strain_modes
        and model.dissipation_quadrature == "nodal"
        and is_absent(model.boundary_law, model.largest_lattice)
        and not any(map(reads_slip_gradient, model.materials))
        and voxel_size(model.microstructure) is not None
    )


def _contrast(model: Model) -> str | None:
    """A plain cell's voxels hardly resist bending, which walls in a far softer phase must do."""
    moduli = [material.elasticity.isotropic_average()[0] for material in model.materials]
    strengths = [material.initial_resistances.min() for material in model.materials]
    unlike = [
        name
        for name, x in (("stiffness", moduli), ("strength", strengths))
        if max(x) > PLAIN_CONTRAST * min(x)
    ]
    return (
        f"The phases differ in {' and '.join(unlike)} by more than {PLAIN_CONTRAST} times" if unlike else None
    )


def element_notes(model: Model, conditions: Conditions) -> list[str]:
    """On a discretised model."""
    notes = []
    if reason := _coarseness(model, conditions):
        notes.append(f"The mesh is coarse: {reason}. Measure the error with `gbfenics converge`.")
    if (contrast := _contrast(model)) and model.is_plain_cell:
        notes.append(f"{contrast}, so thin walls are far too soft in this run's plain cell. Start it over.")
    elif (
        contrast
        and model.microstructure.periodicity
        and _is_classical_cell(Sides(model.microstructure), model)
    ):
        notes.append(
            f"{contrast}, so this cell gets the usual element, which resists bending, and is not a plain one."
        )
    if model.layers and any(material.length_scale is None for material in model.materials):
        notes.append(
            "Your defect energy is not quadratic, so its length is unknown. If you can, set solver.layers."
        )
    return notes


def _with_layers(model: Model, descent: Descent, depths: Floats) -> Model:
    if model.smooth_normals is not None and descent.bases is not None:
        model = replace(model, gradient_maps=gradient_maps(descent.old, model.smooth_normals, descent.bases))
    return replace(_carried(model, descent), layers=tuple(np.diff(depths, prepend=0).tolist()))


def _carried(model: Model, descent: Descent) -> Model:
    normals = None if model.smooth_normals is None else model.smooth_normals[descent.parent_facets]
    return replace(model, microstructure=descent.microstructure, given=model.own_mesh, smooth_normals=normals)


def _walls(sides: Sides, model: Model, conditions: Conditions) -> Flags:
    walls = sides.between_grains & model.resists_slip
    for face in conditions.micro_hard:
        walls[face.facet_numbers] = True
    return walls


def _grain_width(sides: Sides, walls: Flags) -> float:
    """The median thickness of the grains, at right angles to their walls."""
    mesh = sides.microstructure
    grains, centres = np.searchsorted(mesh.grain_ids, mesh.cell_grains), mesh.points[mesh.cells].mean(axis=1)
    means = sparse.csr_array((1 / np.bincount(grains)[grains], (grains, np.arange(len(grains)))))
    if periodicity := mesh.periodicity:
        # A grain that a periodic face has cut is put together around its mean on the circle.
        waves = 2 * np.pi / np.where(periodicity.axes, periodicity.periods, 1)
        middles = np.angle(means @ np.exp(1j * waves * centres)) / waves
        centres = periodicity.wrapped(centres - middles[grains])
    offsets = centres - (means @ centres)[grains]
    spreads = means @ (offsets[:, :, None] * offsets[:, None, :]).reshape(len(grains), -1)
    normals, heights = unit(sides.inward_areas(np.flatnonzero(walls))), sides.heights(np.flatnonzero(walls))
    spreads = spreads.reshape(-1, mesh.dimension, mesh.dimension)[grains[sides.cells[walls]]]
    return float(np.median(np.sqrt(12 * np.vecdot(normals, np.matvec(spreads, normals)) + heights**2)))


def _depths(model: Model, conditions: Conditions, grain_width: float) -> Floats:
    """Where each layer ends."""
    height = model.wall_height
    lengths = _pile_up_lengths(model, conditions) or [height / 10, height]
    widest, skin = grain_width / CELLS_ACROSS, max(_skin(model), THINNEST * height)
    if any(map(_reaches_far, model.materials)):
        return _graded_depths(model, min(lengths), grain_width)
    # On stepped boundaries a layer also makes up for the steps.
    if height <= min(min(lengths) / 2, widest, SOFT * skin) and model.smooth_normals is None:
        return np.empty(0)
    first = max(min(FIRST * min(lengths), widest), THINNEST * height)
    last = min(max(LAST * max(lengths), first), DEEPEST * height)
    first = skin if first > SOFT * skin else first
    if last < 1.5 * first:
        return np.array([last])
    if last - first > widest and first > widest / 3:
        count = 1 + math.ceil((DEEPEST * height - first) / widest - 1e-6)
        return np.linspace(first, DEEPEST * height, min(count, MOST_LAYERS))
    depths = np.geomspace(first, last, min(1 + math.ceil(math.log(last / first, GROWTH)), MOST_LAYERS))
    if model.microstructure.cell_type != "tetrahedron" or len(depths) != 2:
        return depths
    if last > WIDE * grain_width or first > skin:
        return last * (np.arange(1, 4) / 3) ** 2
    return depths * np.clip(min(STRETCHED * height / last, skin / first), 1, MOST_STRETCH)


def _skin(model: Model) -> float:
    """The thinnest of the phases that slip and have a cut-off radius."""
    radii = [material.length_scale for material in model.materials if material.flow is not None]
    return SKIN * min(filter(None, radii), default=math.inf)


def _reaches_far(material: Material) -> bool:
    """Whether a gradient hardens or dissipates, so that a wall acts far beyond the pile-up length."""
    has_forest = reads_slip_gradient(replace(material, defect_energy=None))
    return has_forest or bool(material.line_modulus)


def _graded_depths(model: Model, pile_up: float, grain_width: float) -> Floats:
    """From the steepest change at the wall to the grain's own cells, in one geometric series."""
    last = DEEPEST * model.wall_height
    first = min(max(FIRST * pile_up, THINNEST_GRADED * grain_width), THICKEST_GRADED * grain_width)
    if model.wall_height <= first:
        return np.empty(0)
    count = 1 + math.ceil(math.log(max(last / first, 1), GRADED_GROWTH))
    return np.geomspace(last, min(first, last), min(count, MOST_LAYERS))[::-1]


def _pile_up_lengths(model: Model, conditions: Conditions) -> list[float]:
    """For each phase √(A γ/τ), over which a slip γ falls to zero at a wall. Empty if a law hides its A."""
    rate, lengths = conditions.first_strain_rate(model.shear_modulus), []
    for material in model.materials:
        if material.flow is None:
            continue
        if (radius := material.length_scale) is None:
            return []
        shear, poisson = material.elasticity.isotropic_average()
        stress = material.initial_resistances.min() * flow_factor(material.flow.potential, rate)
        lengths.append(radius * math.sqrt(shear / (8 * (1 - poisson)) * TYPICAL_SLIP / max(stress, 1e-300)))
    return lengths


def _coarseness(model: Model, conditions: Conditions) -> str | None:
    """Why a discretised model's mesh is plainly too coarse, if it is."""
    height, across = model.wall_height / model.refinement, model.cells_across_a_grain
    if lengths := _pile_up_lengths(model, conditions):
        reach = max(*lengths, *(material.length_scale or 0 for material in model.materials))
        if height > 2 * reach and not model.layers:
            return (
                f"slip falls within about {reach:.2g} of a resisting boundary, and cells of {height:.3g} "
                "with no layers make the stress too high"
            )
    is_stepped = model.smooth_normals is not None and model.resists_slip
    if is_stepped and (voxels := across / model.refinement) < FEWEST_VOXELS:
        return (
            f"a grain is about {voxels:.0f} voxels wide, and the steps of its boundaries may add some "
            "per cent to the stress, which only a finer image removes"
        )
    if model.microstructure.n_grains > 1 and across < 1.9:
        return "a grain is less than two cells wide"
    return None
