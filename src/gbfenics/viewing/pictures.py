"""Coloured pictures of the grains and their boundaries, in Matplotlib axes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import ScalarFormatter
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from gbfenics.arrays import Floats
from gbfenics.errors import InputError, finite_array, require_choice, require_number
from gbfenics.storage.units import Units, unit_of, with_unit
from gbfenics.viewing import deformed, rendering
from gbfenics.viewing.canvas import as_map, mark_partial
from gbfenics.viewing.cuts import Cut
from gbfenics.viewing.meshes import corners, fanned, select
from gbfenics.viewing.snapshot import is_finite

CREASE_DEG = 20
IDS = ("grain", "grain_a", "grain_b", "phase")
# Pile-ups hold hundreds of times the density of the grains, in layers that may be too thin to see.
LOGARITHMIC = ("dislocation_density",)
# The shares of the area that may lie below and above a logarithmic bar, and the least and most that it spans.
TAILS, SPANS = (0.02, 0.998), (10, 1e4)
TITLES = {
    "burgers_norm": "|Ḡ|",
    "displacement": "|displacement|",
    "sensitivity": "∂ stress / ∂ resistance",
    "von_mises_stress": "von Mises stress",
}
# The tables hold these in all, and the fields for each volume or area.
DENSITIES = {"dissipation": "dissipated energy", "stored_energy": "stored energy"}
# At finite strain, by how a name begins.
MEASURES = {
    "stress": "true stress",
    "von Mises stress": "true von Mises stress",
    "strain": "nominal strain",
    "log strain": "logarithmic strain",
    "misorientation": "first misorientation",
}


@dataclass(frozen=True)
class Style:
    """`summary` is the run's, for its units."""

    cmap: str | None = None
    limits: Sequence[float] | None = None
    view: Sequence[float] | None = None
    warp: float = 0.0
    y_down: bool = False
    summary: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.cmap is not None:
            require_choice("cmap", self.cmap, matplotlib.colormaps)
        if self.limits is not None and np.diff(finite_array("limits", self.limits, (2,)))[0] <= 0:
            raise InputError(f"limits: {self.limits!r} do not rise; give (low, high)")
        if self.view is not None and not finite_array("view", self.view, (3,)).any():
            raise InputError("view: it is zero; give a direction, such as (1, 1, 1)")
        require_number("warp", self.warp)


@dataclass(frozen=True)
class Picture:
    """`mesh` holds the one array "values". `outlines` are segments, of shape (n, 2, 3)."""

    name: str
    title: str
    mesh: pv.UnstructuredGrid
    outlines: Floats
    is_flat: bool
    style: Style
    on_boundaries: bool = False


def of_grains(grains: pv.UnstructuredGrid, name: str, style: Style) -> Picture:
    mesh, title, flat, outlines = holding(grains, name), moment(grains), is_flat(grains), None
    if style.warp:
        mesh.point_data["displacement"] = grains.point_data["displacement"]
    if cut := Cut(grains, with_copies=not (style.warp or name.startswith("displacement"))):
        whole, mesh, title = mesh, cut.skin(mesh), f"{title}, cut through the grains"
        if (shells := cut.shells(whole)).n_cells:
            # The pieces of cut tetrahedra do not always match, and would be outlined too.
            outlines = np.concatenate([_edges(shells, CREASE_DEG), cut.along_edges(_edges(mesh, CREASE_DEG))])
    if outlines is None:
        # Grains share no nodes, so the edges of each one's surface also trace the boundaries.
        outlines = _edges(mesh, None if flat else CREASE_DEG)
    if style.warp:
        # The outlines are found first, or a surface that has roughened would be all creases.
        outlines = outlines + style.warp * deformed.at_nodes(outlines, mesh)
        mesh.points = mesh.points + style.warp * mesh.point_data.pop("displacement")
    return Picture(name, title + deformed.shape_words(style.warp, style.summary), mesh, outlines, flat, style)


def of_boundaries(
    boundaries: pv.UnstructuredGrid, grains: pv.UnstructuredGrid, name: str, style: Style
) -> Picture:
    mesh, flat = holding(boundaries, name), is_flat(grains)
    if cut := Cut(grains, with_copies=False):
        around, moves = cut.frame_around(grains, boundaries), deformed.affine
    else:
        points, numbers = np.unique(grains.points, axis=0, return_inverse=True)
        specimen = pv.UnstructuredGrid({grains.celltypes[0]: numbers.ravel()[corners(grains)]}, points)
        around, moves = _edges(specimen, None if flat else CREASE_DEG), deformed.at_nodes
    ends = np.empty((0, 2, 3)) if flat else _edges(mesh)
    if style.warp:
        around = around + style.warp * moves(around, grains)
        ends = ends + style.warp * deformed.at_nodes(ends, grains)
        mesh.points = mesh.points + style.warp * deformed.at_nodes(mesh.points, grains)
    title = moment(boundaries) + deformed.shape_words(style.warp, style.summary)
    return Picture(name, title, mesh, np.concatenate([around, ends]), flat, style, on_boundaries=True)


def is_flat(grains: pv.UnstructuredGrid) -> bool:
    return grains.get_cell(0).dimension == 2


def moment(mesh: pv.UnstructuredGrid) -> str:
    return f"step {mesh.field_data['step'][0]}, time {mesh.field_data['time'][0]:.6g}"


def holding(source: pv.UnstructuredGrid, name: str) -> pv.UnstructuredGrid:
    values, on_nodes = select(source, name)
    mesh = pv.UnstructuredGrid({source.celltypes[0]: corners(source)}, np.array(source.points))
    (mesh.point_data if on_nodes else mesh.cell_data)["values"] = values
    return mesh


def _edges(mesh: pv.UnstructuredGrid, crease_deg: float | None = None) -> Floats:
    """The free edges of the mesh's surface, and its creases."""
    # VTK's filters work partly in single precision, so they get a mesh of unit size at the origin.
    centre, size = np.array(mesh.center), mesh.length
    unit = pv.UnstructuredGrid({mesh.celltypes[0]: corners(mesh)}, (mesh.points - centre) / size)
    edges = rendering.surface(unit).extract_feature_edges(
        crease_deg or 180,
        feature_edges=crease_deg is not None,
        manifold_edges=False,
        non_manifold_edges=False,
    )
    return centre + size * np.array(edges.points, dtype=float)[edges.lines.reshape(-1, 3)[:, 1:]]


def draw(ax: Axes, picture: Picture, caveat: str) -> None:
    mesh, ids = picture.mesh.copy(), None
    if picture.name in IDS and picture.style.limits is None:
        # Ids may have gaps, so each gets a band of the bar.
        ids, mesh.cell_data["values"] = np.unique(mesh["values"], return_inverse=True)
    values = np.asarray(mesh["values"], dtype=float)
    colours = _logarithmic_scale(picture) or colour_scale(values, ids, picture.style)
    below, above = values.min() < colours.norm.vmin, values.max() > colours.norm.vmax
    if is_logarithmic := isinstance(colours.norm, LogNorm):
        # Zero has no logarithm, and would leave a hole.
        mesh["values"] = np.where(values > 0, values, colours.get_clim()[0])
    if picture.is_flat:
        _draw_flat(ax, mesh, picture.outlines, colours)
        as_map(ax, unit_of("distance", picture.style.summary), y_down=picture.style.y_down)
    else:
        _draw_solid(ax, mesh, picture, colours)

    bar = ax.figure.colorbar(
        colours,
        ax=ax,
        shrink=0.8,
        format=None if is_logarithmic else number_format(),
        extend=("neither", "min", "max", "both")[below + 2 * above],
        label=title_of(picture.name, picture.style.summary, on_boundaries=picture.on_boundaries),
    )
    # Clear of the top tick's label.
    bar.ax.yaxis.set_offset_position("right")
    if ids is not None:
        ticks = range(0, len(ids), -(-len(ids) // 10))
        bar.set_ticks(ticks, labels=[str(ids[k]) for k in ticks])
    ax.set_title(picture.title, fontsize="medium")
    mark_partial(ax, caveat)


def title_of(name: str, summary: Mapping[str, Any], *, on_boundaries: bool = False) -> str:
    unit = unit_of(name, summary)
    if name in DENSITIES:
        unit = unit and Units.stated(summary["units"]).symbol(stress=1, length=int(on_boundaries))
        return with_unit(f"{DENSITIES[name]} per {'area' if on_boundaries else 'volume'}", unit)
    title = TITLES.get(name, name.replace("_deg", " (°)").replace("_", " "))
    if is_finite(summary):
        title = re.sub(
            rf"^({'|'.join(MEASURES)})(?=$| [xyz]{{2}}$| \()", lambda found: MEASURES[found[0]], title
        )
    return with_unit(title, unit)


def number_format() -> ScalarFormatter:
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_powerlimits((-3, 4))
    return formatter


def line_width(segments: Floats, diagonal: float) -> float:
    """In points; thinner where there are so many boundaries that they would run together."""
    length = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()
    return float(np.clip(30 * diagonal / length, 1, 4))


def colour_scale(values: Floats, ids: NDArray | None, style: Style) -> ScalarMappable:
    if ids is not None:
        palette = matplotlib.colormaps[style.cmap or "tab20"]
        places = np.linspace(0, 1, len(ids)) if style.cmap else np.arange(len(ids)) % palette.N
        return ScalarMappable(Normalize(-0.5, len(ids) - 0.5), ListedColormap(palette(places)))
    low, high = (values.min(), values.max()) if style.limits is None else style.limits
    size = max(abs(low), abs(high))
    signed = min(-low, high) > 0.05 * size
    if style.limits is None and signed:
        low, high = -size, size
    elif style.limits is None and high - low <= 1e-6 * size:
        # Stretched over the whole bar, the solver's noise in a uniform field would look like a pattern.
        low, high = (low - 0.05 * size, high + 0.05 * size) if size else (0, 1)
    return ScalarMappable(Normalize(low, high), style.cmap or ("coolwarm" if signed else "viridis"))


def _logarithmic_scale(picture: Picture) -> ScalarMappable | None:
    """For a density that spans decades. Its ends leave out what covers too little area to be seen."""
    mesh, style = picture.mesh, picture.style
    if picture.name not in LOGARITHMIC or "values" not in mesh.cell_data:
        return None
    if style.limits is None:
        sizes = mesh.compute_cell_sizes(length=False)
        weights = np.abs(sizes["Area"] + sizes["Volume"])
        low, high = np.quantile(np.asarray(mesh["values"]), TAILS, weights=weights, method="inverted_cdf")
        low = max(low, high / SPANS[1])
    else:
        low, high = style.limits
    if low <= 0 or high < SPANS[0] * low:
        return None
    return ScalarMappable(LogNorm(low, high), style.cmap or "viridis")


def _draw_flat(ax: Axes, mesh: pv.UnstructuredGrid, outlines: Floats, colours: ScalarMappable) -> None:
    points, cells, values = np.array(mesh.points[:, :2]), corners(mesh), np.asarray(mesh["values"], float)
    on_nodes = "values" in mesh.point_data
    shared: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm}
    if cells.shape[1] == 2:
        means = values[cells].mean(axis=1) if on_nodes else values
        width = line_width(points[cells], mesh.length)
        ax.add_collection(
            LineCollection(points[cells], array=means, linewidths=width, capstyle="round", **shared)
        )
    elif on_nodes:
        # Filled contours interpolate the values; smooth shading would mix colours that are not on the bar.
        points, triangles, values = fanned(points, cells, values)
        levels = np.linspace(*colours.get_clim(), 129)
        contours = ax.tricontourf(
            Triangulation(points[:, 0], points[:, 1], triangles),
            values,
            levels=levels,
            extend="both",
            **shared,
        )
        contours.set_rasterized(True)
    else:
        ax.add_collection(
            PolyCollection(points[cells], array=values, antialiased=False, lw=0, rasterized=True, **shared)
        )
    ax.add_collection(LineCollection(list(outlines[..., :2]), colors="0.1", linewidths=0.7))
    ax.use_sticky_edges = False
    ax.margins(0.02)
    ax.ticklabel_format(scilimits=(-3, 4))


def _draw_solid(ax: Axes, mesh: pv.UnstructuredGrid, picture: Picture, colours: ScalarMappable) -> None:
    frame = rendering.frame((0.6, 0.5, 1.0) if picture.style.view is None else picture.style.view)
    if picture.style.y_down:
        # A half turn, since a mirror would change the specimen's hand.
        frame = frame * ([1, -1, -1] if picture.style.view is None else [[-1], [-1], [1]])
    image = rendering.render(mesh, picture.outlines, colours, frame)
    ax.imshow(image, origin="upper")
    # A margin at the left and below holds the arrows of the axes.
    margin = 0.1 * rendering.PIXELS
    ax.set(xlim=(-margin, image.shape[1]), ylim=(image.shape[0] + margin, 0))
    ax.set_axis_off()
    for name, direction in zip("xyz", frame[:2].T, strict=True):
        if (length := np.linalg.norm(direction)) > 0.1:
            ax.annotate(
                name,
                (0.03, 0.04),
                tuple(direction * (20 + 6 / length)),
                xycoords="axes fraction",
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small",
                arrowprops={"arrowstyle": "<-", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8},
            )
