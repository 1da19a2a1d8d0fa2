"""The modulus and the offset yield stress of each stress-strain curve, as measured and as fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.calibration.cases import Case
from gbfenics.calibration.fitting.experiments import Experiment, Record
from gbfenics.calibration.fitting.trials import Trial, Trials
from gbfenics.case.document import Table
from gbfenics.case.tables import as_tables
from gbfenics.loading.conditions import Means
from gbfenics.loading.described import Load
from gbfenics.parallel import together
from gbfenics.viewing.tensile import OFFSET, ElasticLine, elastic_line, offset_yield_stress

STEPS_TO_YIELD = 16
# This share of the way to yield is surely elastic.
FIRST_STEP = 1e-3
ALIKE = 0.1

type Properties = dict[str, Any]


def tensile_properties(best: Trial, trials: Trials) -> dict[int, Properties]:
    """Collective. By the number of the experiment, from 1.

    A fit's steps are seldom short enough to show either, so the fitted ones come from one more run.
    """
    found, wanted = {}, []
    with together(trials.comm):
        for job, case in zip(trials.jobs, best.cases, strict=True):
            if (experiment := job.experiment).is_tensile:
                found[job.number] = measured = _measured(experiment)
                if (modulus := measured["modulus"]["measured"]) is not None:
                    (record,) = best.records[job.number - 1]
                    if shorter := _up_to_yield(case, record, modulus, measured["offset"]):
                        wanted.append((job, shorter))
    for (job, _), record in zip(wanted, trials.records_of(wanted, derivatives=False), strict=True):
        if "failure" in record:
            continue
        x, y = (np.array(record[name])[:, 0] for name in "xy")
        if (x[1] - x[0]) * (y[1] - y[0]) > 0:
            line, entry = ElasticLine(float((y[1] - y[0]) / (x[1] - x[0]))), found[job.number]
            entry["modulus"]["fitted"] = line.modulus
            entry["yield_stress"]["fitted"] = offset_yield_stress(x, y, line, entry["offset"])
    return found


def _measured(experiment: Experiment) -> Properties:
    data, offset = experiment.whole_curve or experiment.data, experiment.offset or OFFSET
    order = np.argsort(data.x * np.sign(data.x[np.abs(data.x).argmax()]), kind="stable")
    x, y = data.x[order], data.y[order]
    line = elastic_line(x, y) if experiment.modulus is None else ElasticLine(experiment.modulus)
    return {
        "modulus": {"measured": line and line.modulus, "fitted": None},
        "yield_stress": {"measured": line and offset_yield_stress(x, y, line, offset), "fitted": None},
        "offset": offset,
    }


def _up_to_yield(case: Case, record: Record, modulus: float, offset: float) -> Case | None:
    """The same load at the same rates, ended some way past yield, in short steps."""
    table = case.document()["load"]
    x, y = (np.abs(np.array(record[name])[:, 0]) for name in "xy")
    past = np.flatnonzero(x - y / modulus > offset)
    strain = 1.5 * (offset + y[past[0]] / modulus) if len(past) else x[-1]
    if "stage" in table:
        return _within_first_stage(case, table, x, strain)
    load = Load(**{key: table[key] for key in ("steps", "duration", "history") if key in table})
    # Rounded, so that a restart on another machine asks for the same run.
    end = min(float(f"{np.interp(strain, x, load.step_times):.3g}"), load.end_time)
    corners = load.corner_times[load.corner_times < end]
    even = np.linspace(0, end, STEPS_TO_YIELD + 1)
    even = even[np.abs(even[:, None] - corners).min(axis=1) > FIRST_STEP * end]
    times = np.unique([*corners, *even, FIRST_STEP * end])
    history = np.column_stack([times, load.factor(Means(), times)]).tolist()
    return case.changed(
        {"load.history": history, "load.duration": float(times[-1]), "load.steps": [1] * (len(times) - 1)}
    )


def _within_first_stage(case: Case, table: Table, x: Floats, strain: float) -> Case | None:
    """None if the load has conditions of its own, which would not keep their rates."""
    if "kind" not in table or table.keys() & {"displacement", "traction"}:
        return None
    first = table
    while "stage" in first:
        first = next(iter(as_tables("stage", first["stage"]).values()))
    share = float(f"{np.interp(strain, x[: first['steps'] + 1], np.linspace(0, 1, first['steps'] + 1)):.3g}")

    def stage(start: float, end: float, steps: int) -> Table:
        values = {
            key: {name: end * v for name, v in value.items()} if isinstance(value, dict) else end * value
            for key, value in first.items()
            if key in ("strain", "stress")
        }
        return values | {"duration": (end - start) * first["duration"], "steps": steps}

    elastic = FIRST_STEP * share
    return case.changed({"load.stage": [stage(0, elastic, 1), stage(elastic, share, STEPS_TO_YIELD)]})


def remarks(properties: Properties) -> Iterator[str]:
    measured, fitted = properties["modulus"]["measured"], properties["modulus"]["fitted"]
    if measured is None:
        yield "the points do not show the elastic range; give `modulus` to compare yield stresses."
    elif fitted is not None and abs(fitted / measured - 1) > ALIKE:
        yield (
            f"the model's modulus is {_rounded(fitted)} and the measured one {_rounded(measured)}, which the "
            "fitted values may be making up for. Check the elastic constants, the orientations, and whether "
            "the strain includes the machine's own."
        )


def in_words(properties: Properties) -> str:
    def both(name: str) -> str:
        return ", ".join(f"{kind} {_rounded(value)}" for kind, value in properties[name].items())

    return f"modulus {both('modulus')}; {100 * properties['offset']:g} % yield stress {both('yield_stress')}"


def _rounded(value: float | None) -> str:
    return "unknown" if value is None else f"{float(f'{value:.4g}'):g}"
