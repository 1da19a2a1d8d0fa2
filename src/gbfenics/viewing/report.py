"""One self-contained page about one or more runs."""

import base64
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import resources
from itertools import cycle, product
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gbfenics.errors import InputError
from gbfenics.storage.files import write_text
from gbfenics.storage.units import unit_of, with_unit
from gbfenics.viewing import curves, surface_maps
from gbfenics.viewing.rendering import NoOpenGLError
from gbfenics.viewing.result import Result
from gbfenics.viewing.snapshot import Snapshot, is_finite

WORST_BOUNDARIES = 10
LONGEST_INPUT = 400
MAP_SIZE, PAIR_SIZE = (6.2, 6.0), (8.0, 3.6)
MAPS = {
    "Slip, and the slip that crosses each boundary": ("accumulated_slip", "transmitted_slip"),
    "Dislocation density, and each boundary's misorientation": ("dislocation_density", "misorientation_deg"),
}
# So that a curve shows through another that lies on it.
DASHES = ("-", "--", ":", "-.")
BOUNDARY_COLUMNS = {
    "burgers_norm": "|Ḡ|",
    "dissipation": "Dissipation",
    "area": "Area",
    "misorientation_deg": "Misorientation (°)",
    "present_misorientation_deg": "Present misorientation (°)",
    "largest_interaction_modulus": "Largest modulus",
    "luster_morris": "m′",
    "transmitted_slip": "Transmitted slip",
    "slip_rate_a": "Slip rate A",
    "slip_rate_b": "Slip rate B",
}


@dataclass(frozen=True)
class _Run:
    name: str
    colour: str
    dashes: str
    result: Result

    @property
    def snapshot(self) -> Snapshot:
        return self.result._snapshot


@dataclass(frozen=True)
class _Image:
    caption: str
    source: str


def write_report(directories: Sequence[Path], *, y_down: bool = False) -> Path:
    """Writes `report.html` into the first folder, with the curves of all the runs overlaid."""
    if isinstance(directories, str | os.PathLike) or not directories:
        raise InputError("directories: give a list of one or more result folders")
    results = {os.path.realpath(directory): Result(directory) for directory in directories}
    names = short_names([Path(os.path.abspath(result.directory)) for result in results.values()])
    runs = [
        _Run(name, colour, dashes, result)
        for name, colour, dashes, result in zip(names, _colours(len(names)), cycle(DASHES), results.values())
    ]
    started = [run for run in runs if run.snapshot.has_begun]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        runs=runs,
        curves=list(_curves(started)),
        pictures=[(run, _maps(run.result, y_down), *_pictures(run.result, y_down)) for run in started],
        boundaries=[(run, _boundary_columns(run.result), _worst_boundaries(run.result)) for run in started],
        textures=[(run, *_textures(run.result)) for run in started if is_finite(run.result.summary)],
        unit_of=unit_of,
        with_unit=with_unit,
        convergence=list(_convergence(started)),
        inputs=_side_by_side([run.result.summary.get("case", {}) for run in runs]),
        versions=_side_by_side([run.result.summary.get("versions", {}) for run in runs]),
    )
    path = Path(directories[0]) / "report.html"
    write_text(path, page)
    return path


def short_names(paths: list[Path]) -> list[str]:
    """The fewest trailing folders that tell the runs apart."""
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        names = [Path(*path.parts[-depth:]).as_posix() for path in paths]
        if len(set(names)) == len(names):
            break
    # A file name need not be valid text.
    return [name.encode(errors="replace").decode() for name in names]


def _colours(count: int) -> list[str]:
    palette = matplotlib.colormaps["tab10"] if count <= 10 else matplotlib.colormaps["turbo"].resampled(count)
    return [to_hex(palette(k)) for k in range(count)]


def _image(caption: str, draw: Callable[..., object], size: tuple[float, float] = (4.6, 3.6)) -> _Image:
    figure, data = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    figure.savefig(data, format="png", dpi=160)
    return _Image(caption, "data:image/png;base64," + base64.b64encode(data.getvalue()).decode())


def _overlay(caption: str, runs: list[_Run], draw: Callable[..., object]) -> _Image:
    def draw_all(ax: Axes) -> None:
        ax.set_prop_cycle(color=[run.colour for run in runs], linestyle=[run.dashes for run in runs])
        for run in runs:
            draw(run.result, ax=ax, label=run.name)
        # Names would hide the curves. Where there are too many, the table of runs has the same colours.
        if legend := ax.get_legend():
            legend.remove()
        if len(runs) <= 6:
            ax.figure.legend(loc="outside lower center", ncols=2, fontsize="small", frameon=False)

    return _image(caption, draw_all)


def _column(result: Result, x: str, y: str, *, ax: Axes, label: str) -> None:
    counts = x == "step"
    rows = result.history[1:] if counts else result.history
    curves.curve(ax, rows[x], rows[y], label, result._snapshot.caveat)
    curves.name_axes(ax, (x, y.replace("_", " ").replace("newton", "Newton")), (x, y), result.summary)
    if counts:
        ax.update_datalim([(1, 0), (1, 1)])
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _loaded_caption(result: Result) -> str:
    loaded = result._loaded
    if loaded.component and is_finite(result.summary):
        *_, strain, stress = curves.measured(result.history, loaded)
        return f"{stress.capitalize()} stress against {strain} strain, {loaded.component}"
    if loaded.component:
        return f"Stress against strain, {loaded.component}"
    kinds = "Moment against turn" if "_moment_" in loaded.force else "Force against travel"
    return f"{kinds}: {loaded.force} and {loaded.motion}"


def _curves(runs: list[_Run]) -> Iterator[_Image]:
    captions = {run.name: _loaded_caption(run.result) for run in runs}
    # A stored run with only step 0 may not tell its loaded quantity, and has no curve to show.
    moved = [run for run in runs if len(run.result.history) > 1] or runs
    for caption in dict.fromkeys(captions[run.name] for run in moved):
        yield _overlay(
            caption, [run for run in runs if captions[run.name] == caption], Result.plot_stress_strain
        )
    for column, caption in (
        ("dislocation_density", "Mean dislocation density"),
        ("bulk_dissipation", "Energy dissipated in the grains"),
        ("boundary_dissipation", "Energy dissipated on the boundaries"),
    ):
        if any(run.result.history[column].any() for run in runs):
            yield _overlay(caption, runs, partial(_column, x="time", y=column))
    for name in dict.fromkeys(name for run in runs for name in run.snapshot.line_names):
        probed = [run for run in runs if name in run.snapshot.line_names]
        caption = f"Slip along {name} at the last step; a grey band holds a boundary"
        yield _overlay(caption, probed, partial(Result.plot_line, name=name))


def _convergence(runs: list[_Run]) -> Iterator[_Image]:
    for column, caption in (
        ("newton_iterations", "Newton iterations in each step"),
        ("linear_iterations", "Linear iterations in each step"),
        ("step_cuts", "Cuts in each step"),
    ):
        if any(run.result.history[column].any() for run in runs):
            yield _overlay(caption, runs, partial(_column, x="step", y=column))


def _pictures(result: Result, y_down: bool) -> tuple[list[_Image], str]:
    """The pictures, and the reason if some are lacking."""
    if not result.field_steps:
        return [], "This run has no fields."
    stress = "True von Mises stress" if is_finite(result.summary) else "Von Mises stress"
    captions = {
        "accumulated_slip": "Accumulated slip",
        "von_mises_stress": with_unit(stress, unit_of("von_mises_stress", result.summary)),
    }
    wanted = {caption: partial(result.plot_field, name) for name, caption in captions.items()}
    if result.grains["phase"].nunique() > 1:
        wanted["Phases"] = partial(result.plot_field, "phase")
    if not result.boundaries.empty:
        wanted["Burgers tensor of the boundaries"] = partial(result.plot_boundaries, "burgers_norm")
    if result.boundaries["dissipation"].any():
        wanted["Dissipation on the boundaries"] = partial(result.plot_boundaries, "dissipation")
    images = []
    try:
        for name in captions.keys() - {*result.fields().array_names}:
            del wanted[captions[name]]
        if _has_boundary_field(result, "sensitivity"):
            name = result.summary.get("sensitivity_of", "stress")
            caption = f"Sensitivity of the last {name} to each boundary's resistance"
            wanted[caption] = partial(result.plot_boundaries, "sensitivity")
        for caption, draw in wanted.items():
            images.append(_image(caption, partial(draw, y_down=y_down)))
    except (NoOpenGLError, InputError) as error:
        return images, f"{error}."
    return images, ""


def _maps(result: Result, y_down: bool) -> list[_Image]:
    """Of a 2D specimen, or of the face zmax. `_pictures` reports fields that cannot be read."""
    try:
        if result.boundaries.empty or not surface_maps.has_surface(fields := result.fields()):
            return []
        return [
            _image(caption, partial(result.plot_field, field, boundaries=lines, y_down=y_down), MAP_SIZE)
            for caption, (field, lines) in MAPS.items()
            if field in fields.array_names and _has_boundary_field(result, lines)
        ]
    except InputError:
        return []


def _textures(result: Result) -> tuple[list[_Image], str]:
    """Of each phase, before and after, on one colour scale. Cells show the spread within the grains."""
    by = "cell" if {0, result.summary["steps_done"]} <= {*result.field_steps} else "grain"
    loaded = result._loaded
    axis = (loaded.component or loaded.force)[-1]
    plots = {
        "Pole figure": result.plot_pole_figure,
        "Inverse pole figure": partial(result.plot_inverse_pole_figure, axis if axis in "xyz" else "z"),
    }
    phases, images = sorted(set(result.grains["phase"].tolist())), []
    try:
        for phase, (name, plot) in product(phases, plots.items()):
            caption = name + f" of phase {phase}" * (len(phases) > 1) + ", before and after"
            draw = partial(_before_and_after, partial(plot, by=by, phase=phase))
            images.append(_image(caption, draw, PAIR_SIZE))
    except InputError as error:
        return images, f"{error}."
    return images, ""


def _before_and_after(plot: Callable[..., Axes], *, ax: Axes) -> None:
    figure = ax.figure
    ax.remove()
    both = [plot(step=step, ax=figure.add_subplot(1, 2, 1 - step)).images[0] for step in (0, -1)]
    most = max(image.get_clim()[1] for image in both)
    for image in both:
        image.set_clim(0, most)


def _boundary_columns(result: Result) -> dict[str, str]:
    if is_finite(result.summary):
        return BOUNDARY_COLUMNS | {"misorientation_deg": "First misorientation (°)"}
    return {name: title for name, title in BOUNDARY_COLUMNS.items() if not name.startswith("present_")}


def _has_boundary_field(result: Result, name: str) -> bool:
    """For a quantity that only some runs record, in both the table and the fields."""
    table = result.boundaries
    return name in table and not table.empty and name in result.boundary_fields().cell_data


def _worst_boundaries(result: Result) -> list[dict[Any, Any]]:
    ranked = result.boundaries.sort_values(["burgers_norm", "misorientation_deg"], ascending=False)
    return ranked.head(WORST_BOUNDARIES).to_dict("records")


def _side_by_side(tables: list[Mapping[str, Any]]) -> list[tuple[str, list[str], bool]]:
    """Each dotted key, its value in each run, and whether those differ."""
    flat = [dict(_flattened("", table)) for table in tables]
    keys = list(dict.fromkeys(key for table in flat for key in table))
    sections = list(dict.fromkeys(key.split(".")[0] for key in keys))
    rows = []
    for key in sorted(keys, key=lambda key: sections.index(key.split(".")[0])):
        values = [table.get(key) for table in flat]
        rows.append((key, [_shown(value) for value in values], any(value != values[0] for value in values)))
    return rows


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, entry in value.items():
            yield from _flattened(f"{key}.{name}" if key else name, entry)
    elif isinstance(value, list) and value and all(isinstance(entry, Mapping) for entry in value):
        for number, entry in enumerate(value, 1):
            yield from _flattened(f"{key}[{number}]", entry)
    elif value is not None:
        yield key, value


def _shown(value: Any) -> str:
    text = (
        "—" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    )
    return text if len(text) <= LONGEST_INPUT else f"{text[:LONGEST_INPUT]}… (the rest is in summary.json)"
