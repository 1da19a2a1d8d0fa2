"""A finished or partial run, opened from its folder.

Every rank of a run imports this, so pandas, PyVista and Matplotlib are imported only when used.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbfenics.errors import InputError, require_choice, require_count
from gbfenics.viewing.analysis.methods import Analyses
from gbfenics.viewing.snapshot import Snapshot, is_finite

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from pyvista import UnstructuredGrid

    from gbfenics.viewing.texture.orientations import Texture

type PathLike = str | os.PathLike[str]


class Result(Analyses):
    """A run as it stood when it was opened; see `load_result`. No method is collective.

    Each plot returns its Matplotlib axes. It draws into `ax` if given, and writes the figure to `save`,
    whose suffix chooses the format. A plot of a partial run says so.

    Attributes:
        directory: The result folder.
        summary: The content of `summary.json`.
    """

    def __init__(self, directory: PathLike) -> None:
        self._snapshot = Snapshot(Path(directory))
        self.directory: Path = self._snapshot.directory
        self.summary: dict[str, Any] = self._snapshot.summary

    def __repr__(self) -> str:
        state = self._snapshot.caveat or f"finished, {self.summary['steps']} steps"
        return f"<Result {self.directory}: {state}>"

    @cached_property
    def sensitivities(self) -> DataFrame:
        """A row for each step and parameter: the derivatives of the history's columns."""
        if not self._snapshot.has_sensitivities:
            of_boundaries = "sensitivity" in self.boundaries if self._snapshot.has_begun else False
            raise InputError(
                f"{self.directory}: this run has no sensitivities to parameters; run the case again with "
                "--sensitivity and the key of a parameter"
                + ". Those to the boundaries are in boundaries['sensitivity']"
                * of_boundaries
            )
        return self._snapshot.table("sensitivities.csv")

    @property
    def field_steps(self) -> list[int]:
        """The steps that have fields."""
        return list(self._snapshot.steps("fields"))

    def line(self, name: str) -> DataFrame:
        """The slips along an output line, at the last step."""
        if not self._snapshot.line_names:
            raise InputError(
                f"name: {self.directory} has no line {name!r}, nor any other; "
                "add [[output.line]] to the case, or Output(lines=…), and run it again"
            )
        require_choice("name", name, self._snapshot.line_names)
        return self._snapshot.table(f"lines/{name}.csv")

    def fields(self, step: int = -1) -> UnstructuredGrid:
        """The grains as one mesh, whose nodes are doubled on grain boundaries and nowhere else.

        Args:
            step: One of `field_steps`; a negative number counts back over them.
        """
        return self._snapshot.mesh("fields", step)

    def boundary_fields(self, step: int = -1) -> UnstructuredGrid:
        """The grain boundaries as a mesh of surfaces, or of lines in 2D. `step` is as in `fields`."""
        if self.boundaries.empty:
            raise InputError(f"{self.directory}: this run has no grain boundaries; look at its fields")
        return self._snapshot.mesh("boundaries", step)

    def orientations(
        self, *, step: int = -1, by: str = "grain", phase: int | None = None, save: PathLike | None = None
    ) -> DataFrame:
        """The Bunge angles of one phase, each row's share of its first volume as `weight`, and the grain.

        At small strain lattices do not turn, so every step has the first orientations.

        Args:
            step: 0 for the first orientations, -1 for the last, or any of `field_steps`.
            by: "grain" or "cell".
            phase: Needed if there are several.
            save: Writes the table as text, with one header line, for MTEX or orix.
        """
        texture = self._texture(step, by, phase)
        if save is not None:
            texture.save(save)
        return texture.table

    def _texture(self, step: int, by: str, phase: int | None) -> Texture:
        from gbfenics.viewing.texture.orientations import read_texture

        return read_texture(self._snapshot, self.grains, step, by, phase)

    def _warp(self, warp: float | None) -> float:
        return float(is_finite(self.summary)) if warp is None else warp

    def plot_stress_strain(
        self,
        component: str | None = None,
        *,
        measure: str | None = None,
        ax: Axes | None = None,
        label: str | None = None,
        save: PathLike | None = None,
    ) -> Axes:
        """Mean stress against mean strain. A shear is plotted against its engineering strain.

        With pores they are the specimen's means, not the solid's. Corners of the load are never cut off.
        Where no mean tells what the grips feel, as for a pillar on a substrate or a beam, the default is
        their force against their travel.

        Args:
            component: Such as "yy" or "xy"; by default the run's loaded quantity.
            measure: At finite strain, "true" (the default) plots true stress, against logarithmic strain
                unless it is a shear. "nominal" plots nominal stress against nominal strain.
            label: Plain text for the legend.
        """
        from gbfenics.viewing import canvas, curves

        path, loaded = self._curve(component)
        with canvas.drawing(ax, save) as ax:
            curves.of_load(ax, path, loaded, label, self._snapshot.caveat, self.summary, measure)
        return ax

    def plot_line(
        self,
        name: str,
        column: str | Sequence[str] = "accumulated_slip",
        *,
        ax: Axes | None = None,
        label: str | None = None,
        save: PathLike | None = None,
    ) -> Axes:
        """One or more columns of `line(name)` against distance, broken where the grain changes."""
        from gbfenics.viewing import canvas, curves

        table = self.line(name)
        columns = list(column) if isinstance(column, list | tuple) and column else [column]
        for entry in columns:
            require_choice("column", entry, table.columns)
        with canvas.drawing(ax, save) as ax:
            curves.profile(ax, table, name, columns, label, self._snapshot.caveat, self.summary)
        return ax

    def plot_field(
        self,
        name: str,
        *,
        step: int = -1,
        ax: Axes | None = None,
        save: PathLike | None = None,
        cmap: str | None = None,
        limits: Sequence[float] | None = None,
        view: Sequence[float] | None = None,
        warp: float | None = None,
        boundaries: str | None = None,
        traces: int = 0,
        y_down: bool = False,
    ) -> Axes:
        """A field on the surface of the specimen, with the grains outlined.

        Args:
            name: An array of `fields`, or a component such as "stress_xy" or "displacement_x".
            cmap: The name of a Matplotlib colour map.
            limits: The ends of the colour bar; by default the range of the field over the whole mesh.
            view: In 3D, the direction from the specimen to the eye.
            warp: Moves the nodes by this many times their displacement; by default 1 at finite strain,
                and otherwise 0.
            boundaries: An array of `boundary_fields` that colours the grain boundaries. A 3D specimen is
                then drawn as a flat map of its face zmax.
            traces: Hatches each grain with the `slip_traces` of up to so many of its most active planes, on
                the same flat map. The first is bold, and one with under a fifth of its slip is left out.
            y_down: Draws y downwards, as microscopes do.
        """
        from gbfenics.viewing import canvas, pictures, surface_maps

        style = pictures.Style(cmap, limits, view, self._warp(warp), y_down, self.summary)
        grains = self.fields(step)
        require_count("traces", int(traces) if isinstance(traces, bool) else traces, at_least=0)
        if boundaries is not None or traces:
            lines = None if boundaries is None else (self.boundary_fields(step), boundaries)
            hatching = partial(self._hatch, step, traces) if traces else None
            with canvas.drawing(ax, save) as ax:
                surface_maps.draw(ax, grains, name, lines, hatching, style, self._snapshot.caveat)
            return ax
        picture = pictures.of_grains(grains, name, style)
        with canvas.drawing(ax, save) as ax:
            pictures.draw(ax, picture, self._snapshot.caveat)
        return ax

    def _hatch(self, step: int, count: int, ax: Axes, grains: UnstructuredGrid, is_deformed: bool) -> None:
        """On the first shape, the planes lie as they did at first."""
        from gbfenics.viewing.analysis import hatching, slip

        table = self.grains_at(step)
        table = table if is_deformed else table.drop(columns=table.filter(like="present_").columns)
        hatching.draw(ax, grains, slip.slip_traces(self._snapshot, table, "z"), count)

    def plot_boundaries(
        self,
        name: str = "dissipation",
        *,
        step: int = -1,
        ax: Axes | None = None,
        save: PathLike | None = None,
        cmap: str | None = None,
        limits: Sequence[float] | None = None,
        view: Sequence[float] | None = None,
        warp: float | None = None,
        y_down: bool = False,
    ) -> Axes:
        """An array of `boundary_fields`, inside the outline of the specimen. See `plot_field`."""
        from gbfenics.viewing import canvas, pictures

        style = pictures.Style(cmap, limits, view, self._warp(warp), y_down, self.summary)
        picture = pictures.of_boundaries(self.boundary_fields(step), self.fields(step), name, style)
        with canvas.drawing(ax, save) as ax:
            pictures.draw(ax, picture, self._snapshot.caveat)
        return ax

    def plot_pole_figure(
        self,
        pole: ArrayLike | None = None,
        *,
        step: int = -1,
        by: str = "grain",
        phase: int | None = None,
        centre: str = "z",
        c_over_a: float | None = None,
        spread_deg: float = 7.0,
        limits: Sequence[float] | None = None,
        ax: Axes | None = None,
        save: PathLike | None = None,
    ) -> Axes:
        """The density of a family of plane normals in the specimen, weighted by volume. See `orientations`.

        Args:
            pole: Miller indices, four for a hexagonal phase; by default (1, 1, 1) if cubic, else the c axis.
            centre: The axis of the specimen that points at the eye.
            c_over_a: For an inclined pole, where the run does not record it.
            spread_deg: The half width over which each pole is smoothed.
            limits: The ends of the colour bar, in multiples of a random texture.
        """
        from gbfenics.viewing import canvas
        from gbfenics.viewing.texture import figures

        texture = self._texture(step, by, phase)
        with canvas.drawing(ax, save) as ax:
            figures.pole_figure(ax, texture, pole, centre, c_over_a, spread_deg, limits)
            canvas.mark_partial(ax, self._snapshot.caveat)
        return ax

    def plot_inverse_pole_figure(
        self,
        direction: str | ArrayLike = "z",
        *,
        step: int = -1,
        by: str = "grain",
        phase: int | None = None,
        spread_deg: float = 7.0,
        limits: Sequence[float] | None = None,
        ax: Axes | None = None,
        save: PathLike | None = None,
    ) -> Axes:
        """The density in the crystal of a specimen's axis, or of a vector. See `plot_pole_figure`."""
        from gbfenics.viewing import canvas
        from gbfenics.viewing.texture import figures

        texture = self._texture(step, by, phase)
        with canvas.drawing(ax, save) as ax:
            figures.inverse_pole_figure(ax, texture, direction, spread_deg, limits)
            canvas.mark_partial(ax, self._snapshot.caveat)
        return ax


def load_result(directory: PathLike) -> Result:
    """Opens the output folder of a run on any number of ranks, and warns if the run is partial.

    It needs neither MPI nor DOLFINx.
    """
    result = Result(directory)
    if caveat := result._snapshot.caveat:
        warnings.warn(f"{directory}: a partial run ({caveat})", stacklevel=2)
    return result
