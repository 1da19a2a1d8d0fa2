"""A field on the mapped surface, under slip traces, or grain boundaries that are coloured by another."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from gbfenics.arrays import Flags, Floats, Integers
from gbfenics.errors import InputError, located
from gbfenics.viewing import deformed, pictures
from gbfenics.viewing.cuts import Cut
from gbfenics.viewing.meshes import corners

# The field stays pale, so that the boundaries stand out.
FIELD_COLOURS, BOUNDARY_COLOURS, BOUNDARY_COLOURS_ON_DARK = "Blues", "inferno_r", "autumn_r"
_FLATNESS = 1e-6


def has_surface(grains: pv.UnstructuredGrid) -> bool:
    """Whether the specimen is 2D, is cut across z, or has a flat face at zmax that covers most of it."""
    return _is_cut_on_top(Cut(grains)) or has_flat_top(grains)


def has_flat_top(grains: pv.UnstructuredGrid) -> bool:
    if pictures.is_flat(grains):
        return True
    x, y, _ = np.moveaxis(np.array(grains.points)[_top_faces(grains)[1]], -1, 0)
    area = ((x - x[:, :1]) * (np.roll(y, -1, axis=1) - np.roll(y, 1, axis=1))).sum() / 2
    return bool(area > np.ptp(grains.points[:, :2], axis=0).prod() / 2)


def _is_cut_on_top(cut: Cut) -> bool:
    return bool(np.isfinite(cut.box[1, 2]))


def _level(mesh: pv.UnstructuredGrid) -> float:
    return float(mesh.points[:, 2].max() - _FLATNESS * np.ptp(mesh.points[:, 2]))


def _top_faces(mesh: pv.UnstructuredGrid) -> tuple[Flags, Integers]:
    """Which cells have a face at zmax, and its corners, anticlockwise."""
    on_top = np.array(mesh.points)[corners(mesh), 2] >= _level(mesh)
    count = 3 if on_top.shape[1] == 4 else 4
    kept = on_top.sum(axis=1) == count
    faces = corners(mesh)[kept][on_top[kept]].reshape(-1, count)
    offsets = np.array(mesh.points)[faces]
    offsets -= offsets.mean(axis=1, keepdims=True)
    return kept, np.take_along_axis(
        faces, np.arctan2(offsets[..., 1], offsets[..., 0]).argsort(axis=1), axis=1
    )


def draw(
    ax: Axes,
    grains: pv.UnstructuredGrid,
    name: str,
    boundaries: tuple[pv.UnstructuredGrid, str] | None,
    hatch: Callable[[Axes, pv.UnstructuredGrid, bool], None] | None,
    style: pictures.Style,
    caveat: str,
) -> None:
    """`boundaries` come with their field's name. `hatch` gets the map's grains, and whether it is warped."""
    key, other = ("boundaries", "use plot_boundaries") if boundaries else ("traces", "see slip_traces")
    if style.view is not None:
        raise InputError(f"{key}: they are drawn on a flat map; leave out view")
    cut = Cut(grains, with_copies=not (isinstance(name, str) and name.startswith("displacement")))
    if not (is_cut := _is_cut_on_top(cut)) and not has_flat_top(grains):
        raise InputError(f"{key}: the specimen has no flat face at zmax to map; {other}")
    # A cut is filled from the next cells, whose displacement is not stored.
    warp, title, is_face = 0.0 if is_cut else style.warp, pictures.moment(grains), False
    if is_cut:
        title += f", cut at z = {cut.box[1, 2]:.4g}"
    elif is_face := not pictures.is_flat(grains):
        title += ", face zmax" if warp else f", at z = {grains.bounds[5]:.6g}"
    title += deformed.shape_words(warp, style.summary)

    def mapped(name: str) -> pv.UnstructuredGrid:
        mesh = pictures.holding(grains, name)
        return moved(cut.top(mesh) if is_cut else top(mesh) if is_face else mesh)

    def moved(mesh: pv.UnstructuredGrid) -> pv.UnstructuredGrid:
        if warp:
            mesh.points = mesh.points + warp * deformed.at_nodes(mesh.points, grains)
        return mesh

    field, ids = mapped(name), mapped("grain") if hatch else None
    if boundaries:
        with located("boundaries: "):
            lines = pictures.holding(*boundaries)
        lines = cut.top(lines) if is_cut else lines
        cells, values = _segments(lines, _level(grains) if is_face else None)
    signed = field["values"].min() < 0
    style = replace(style, cmap=style.cmap or (None if signed else FIELD_COLOURS))
    pictures.draw(ax, pictures.Picture(name, title, field, np.empty((0, 2, 3)), True, style), caveat)
    if hatch and ids is not None:
        hatch(ax, ids, bool(warp))
        if not boundaries:
            edges = _outlines(ids)[..., :2]
            width = max(pictures.line_width(edges, ids.length) / 2, 1.0)
            ax.add_collection(LineCollection(list(edges), colors="black", linewidths=width, capstyle="round"))
    if boundaries and len(cells):
        _draw_boundaries(
            ax,
            np.array(moved(lines).points)[cells][..., :2],
            values,
            name,
            boundaries[1],
            field.length,
            style,
        )


def _outlines(ids: pv.UnstructuredGrid) -> Floats:
    """The edges that only one face of a grain has. A cut leaves each face with nodes of its own."""
    points, faces = np.array(ids.points), corners(ids)
    places = np.unique(
        np.round((points - ids.center) / ids.length * 1e5 + 0.37), axis=0, return_inverse=True
    )[1]
    ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1).reshape(-1, 2)
    keys = np.column_stack([np.sort(places.ravel()[ends]), np.rint(ids["values"]).repeat(faces.shape[1])])
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return points[ends[first[(counts == 1) & (keys[first, 0] != keys[first, 1])]]]


def _segments(lines: pv.UnstructuredGrid, level: float | None) -> tuple[Integers, Floats]:
    """The nodes and the value of each; with a `level`, of the facets' edges above it."""
    cells = corners(lines) if lines.n_cells else np.empty((0, 2), dtype=np.int64)
    values = np.asarray(lines["values"] if lines.n_cells else [], dtype=float)
    if level is not None:
        on_top = lines.points[cells, 2] >= level
        kept = on_top.sum(axis=1) == 2
        values = values if "values" in lines.point_data else values[kept]
        cells = cells[kept][on_top[kept]].reshape(-1, 2)
    return cells, values[cells].mean(axis=1) if "values" in lines.point_data else values


def _draw_boundaries(
    ax: Axes,
    segments: Floats,
    values: Floats,
    name: str,
    boundary_name: str,
    size: float,
    style: pictures.Style,
) -> None:
    cmap, width, outline = BOUNDARY_COLOURS, pictures.line_width(segments, size) / 2, 0.7
    if name in pictures.LOGARITHMIC:
        # Thin and bright, since the dark pile-ups lie right beside them.
        cmap, width, outline = BOUNDARY_COLOURS_ON_DARK, min(0.6 * width, 0.8), 0.0
    colours = pictures.colour_scale(values, None, pictures.Style(cmap))
    # Outlined, so that the palest boundaries show too.
    for colour, margin in (("0.35", outline), (colours.to_rgba(values), 0)):
        ax.add_collection(
            LineCollection(list(segments), colors=colour, linewidths=width + margin, capstyle="round")
        )
    ax.figure.colorbar(
        colours,
        ax=ax,
        location="bottom",
        shrink=0.8,
        aspect=30,
        ticks=MaxNLocator(5),
        format=pictures.number_format(),
        label=f"boundaries: {pictures.title_of(boundary_name, style.summary, on_boundaries=True)}",
    )


def top(mesh: pv.UnstructuredGrid) -> pv.UnstructuredGrid:
    """The faces at zmax, with their values."""
    kept, faces = _top_faces(mesh)
    nodes, numbers = np.unique(faces, return_inverse=True)
    kind = pv.CellType.TRIANGLE if faces.shape[1] == 3 else pv.CellType.QUAD
    flat = pv.UnstructuredGrid({kind: numbers.reshape(faces.shape)}, np.array(mesh.points[nodes]))
    for name, values in mesh.point_data.items():
        flat.point_data.set_array(values[nodes], name)
    for name, values in mesh.cell_data.items():
        flat.cell_data.set_array(values[kept], name)
    return flat
