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
from gbfenics.calibration.fitting.experiments import GRAIN_SIZE, Experiment, Record
from gbfenics.calibration.fitting.plan import Plan
from gbfenics.calibration.fitting.trials import Trial
from gbfenics.storage.files import write_text
from gbfenics.viewing import curves
from gbfenics.viewing.canvas import literal


def write_report(path: Path, findings: dict[str, Any], best: Trial, plan: Plan) -> None:
    drawn = zip(plan.experiments, best.predictions, best.records, strict=True)
    images = [_picture(experiment, rows[:, 0], records) for experiment, rows, records in drawn]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    write_text(path, environment.from_string(template).render(name=plan.path.name, images=images, **findings))


def _picture(experiment: Experiment, model: Floats, records: list[Record]) -> str:
    figure, data = Figure(figsize=(4.8, 4.6), layout="constrained"), experiment.data
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    dots: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 5 if len(model) <= 60 else 2}
    above.plot(data.x, data.y, color="k", fillstyle="none", label="measured", **dots)
    if experiment.x == GRAIN_SIZE:
        x, y = np.sort(data.x), model[np.argsort(data.x)]
        above.set_xscale("log")
        above.xaxis.set_major_formatter("{x:g}")
        above.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    else:
        x, y = (np.array(records[0][name])[:, 0] for name in "xy")
    curves.curve(above, x, y, "fitted", "", color="C0")
    below.axhline(0, color="C0", linewidth=1)
    curves.curve(below, data.x, model - data.y, None, "", color="k", **dots)
    above.set_ylabel(literal(experiment.y))
    below.set(xlabel=literal(experiment.x), ylabel="fitted − measured")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
