"""One self-contained page about a fit."""

import base64
import io
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from gbfenics.arrays import Floats
from gbfenics.calibration.fitting.experiments import GRAIN_SIZE, Experiment
from gbfenics.calibration.fitting.plan import Plan
from gbfenics.calibration.fitting.trials import Trial
from gbfenics.storage.files import write_text
from gbfenics.viewing import curves
from gbfenics.viewing.canvas import literal


def write_report(path: Path, findings: dict[str, Any], best: Trial, repeats: list[Trial], plan: Plan) -> None:
    images = [_picture(experiment, k, best, repeats) for k, experiment in enumerate(plan.experiments)]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    write_text(path, environment.from_string(template).render(name=plan.path.name, images=images, **findings))


def _curve(experiment: Experiment, index: int, trial: Trial) -> tuple[Floats, Floats]:
    if experiment.x == GRAIN_SIZE:
        order = np.argsort(experiment.data.x)
        return experiment.data.x[order], trial.predictions[index][order, 0]
    (record,) = trial.records[index]
    return np.array(record["x"])[:, 0], np.array(record["y"])[:, 0]


def _picture(experiment: Experiment, index: int, best: Trial, repeats: list[Trial]) -> str:
    model = best.predictions[index][:, 0]
    figure, data = Figure(figsize=(4.8, 4.6), layout="constrained"), experiment.data
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    dots: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 5 if len(model) <= 60 else 2}
    above.plot(data.x, data.y, color="k", fillstyle="none", label="measured", **dots)
    if experiment.x == GRAIN_SIZE:
        above.set_xscale("log")
        above.xaxis.set_major_formatter("{x:g}")
        above.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    for count, repeat in enumerate(repeats):
        label = None if count else "other orientation seeds"
        above.plot(*_curve(experiment, index, repeat), color="C1", linewidth=0.7, label=label)
    curves.curve(above, *_curve(experiment, index, best), "fitted", "", color="C0")
    below.axhline(0, color="C0", linewidth=1)
    curves.curve(below, data.x, model - data.y, None, "", color="k", **dots)
    above.set_ylabel(literal(experiment.label(experiment.y)))
    below.set(xlabel=literal(experiment.label(experiment.x)), ylabel="fitted − measured")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
