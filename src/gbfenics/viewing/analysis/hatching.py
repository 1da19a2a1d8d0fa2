"""Slip traces, drawn as parallel lines across each grain of a flat map."""

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from pandas import DataFrame

from gbfenics.arrays import Floats
from gbfenics.viewing.meshes import corners

LINES_IN_A_GRAIN = 5
# A plane is drawn if it has slipped by this share of the most in its grain, and of the most in any grain.
LEAST_IN_GRAIN, LEAST_IN_ALL = 0.2, 0.01
COLOUR = "#b3261e"
WIDEST, THINNEST = 0.7, 0.3


def draw(ax: Axes, grains: pv.UnstructuredGrid, traces: DataFrame, count: int) -> None:
    """`grains` is flat, with the ids as its "values". The busiest `count` planes of each are drawn."""
    planes = traces.groupby(["grain", "plane"]).agg({"angle_deg": "first", "accumulated_slip": "sum"})
    planes = planes.reset_index().sort_values("accumulated_slip", ascending=False, kind="stable")
    slips, by_grain = planes["accumulated_slip"], planes.groupby("grain")
    planes["share"], planes["rank"] = (
        slips / by_grain["accumulated_slip"].transform("max"),
        by_grain.cumcount(),
    )
    planes = planes[(planes["share"] >= LEAST_IN_GRAIN) & (slips > LEAST_IN_ALL * slips.max())]

    faces, ids = np.array(grains.points)[corners(grains)][..., :2], np.rint(grains["values"]).astype(int)
    spacing = np.sqrt(np.prod(np.ptp(faces, axis=(0, 1))) / len(np.unique(ids))) / LINES_IN_A_GRAIN
    for rank, drawn in planes[planes["rank"] < count].groupby("rank"):
        angles = np.radians(drawn.set_index("grain")["angle_deg"].reindex(ids).to_numpy())
        shown = np.isfinite(angles)
        segments = _across(faces[shown], angles[shown], spacing)
        width = THINNEST if rank else WIDEST
        halo = [withStroke(linewidth=2 * width, foreground="white", alpha=0.6)]
        ax.add_collection(
            LineCollection(list(segments), colors=COLOUR, linewidths=width, path_effects=halo, gid="traces"),
            autolim=False,
        )


def _across(faces: Floats, angles: Floats, spacing: float) -> Floats:
    """The pieces within convex faces of evenly spaced lines, at each face's angle to x."""
    along = np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    # The odd shift keeps the lines off the nodes of a regular mesh.
    heights = (faces[..., 1] * along[..., 0] - faces[..., 0] * along[..., 1]) / spacing + 0.4937
    level, pieces = np.ceil(heights.min(axis=1)), [np.empty((0, 2, 2))]
    while (cut := level < heights.max(axis=1)).any():
        faces, heights, level = faces[cut], heights[cut], level[cut]
        start, end = heights - level[:, None], np.roll(heights, -1, axis=1) - level[:, None]
        crosses = (start > 0) != (end > 0)
        crosses &= crosses.sum(axis=1, keepdims=True) == 2
        edges = (np.roll(faces, -1, axis=1) - faces)[crosses]
        points = faces[crosses] + edges * (start[crosses] / (start - end)[crosses])[:, None]
        pieces.append(points.reshape(-1, 2, 2))
        level = level + 1
    return np.concatenate(pieces)
