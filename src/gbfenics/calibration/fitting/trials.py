"""Runs every experiment at one set of values, and keeps the outcome for a restart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

from gbfenics.arrays import Floats
from gbfenics.calibration.cases import Case, Survey, checksum
from gbfenics.calibration.fitting.experiments import Experiment, Record
from gbfenics.calibration.fitting.plan import Plan
from gbfenics.calibration.fitting.room import Pair, ordered_pairs
from gbfenics.calibration.teams import Teams
from gbfenics.calibration.workspace import remove_run
from gbfenics.case.tables import as_tables
from gbfenics.errors import ConvergenceError, InputError, located, suggestion
from gbfenics.parallel import together
from gbfenics.storage.files import read_json, write_json

NO_OUTPUT = {"output": {"fields_every": 0, "checkpoint_every": 0}}

type Layers = list[list[float] | None]


@dataclass(frozen=True)
class Job:
    """One simulation of each trial. `name` is the experiment's number, and that of any grain size."""

    name: str
    number: int
    experiment: Experiment
    case: Case
    keys: list[str]
    survey: Survey


@dataclass(frozen=True)
class Trial:
    """`records` and `predictions` have an entry for each experiment, unless there is a `failure`."""

    values: list[float]
    cases: list[Case]
    records: list[list[Record]]
    predictions: list[Floats]
    failure: str | None


class Trials:
    """Every method is collective.

    Attributes:
        layers: Those of each job, held fixed because the automatic ones would move with the parameters.
        ordered_pairs: The numbers of the cases of which the first must stay below the second.
    """

    def __init__(self, plan: Plan, teams: Teams, directory: Path) -> None:
        self.plan, self._teams, self._directory = plan, teams, directory
        self.comm = teams.comm
        self._keys = [parameter.key for parameter in plan.parameters]
        self._start = [parameter.start for parameter in plan.parameters]
        self.jobs: list[Job] = []
        self.layers: Layers = []
        self._stored: dict[str, dict[str, Record]] = {}
        self._used: set[tuple[str, str]] = set()
        self._lay_out()
        pairs = (pair for job in self.jobs for pair in ordered_pairs(job.survey, self._keys))
        self.ordered_pairs: list[Pair] = list(dict.fromkeys(pairs))
        if plan.orientation_seeds and self.n_random_grains is None:
            raise InputError(
                f"{plan.path}: orientation_seeds: no case draws its orientations at random; give the case "
                "orientations.random_seed, or remove this key"
            )

    @property
    def n_random_grains(self) -> int | None:
        """The fewest of any case with random orientations."""
        return min((job.survey.n_grains for job in self.jobs if job.survey.seed is not None), default=None)

    def _lay_out(self) -> None:
        experiments = list(enumerate(self.plan.experiments, 1))
        surveys = self._surveys([(number, e.case) for number, e in experiments], self._start)
        for key in self._keys:
            if not any(survey.can_differentiate(key) for survey in surveys):
                known = dict.fromkeys(name for survey in surveys for name in survey.differentiable)
                raise InputError(
                    f"{self.plan.path}: parameters.{key}: it cannot be differentiated; "
                    f"{suggestion(key, known)}"
                )
        for (number, experiment), own in zip(experiments, surveys, strict=True):
            if own.has_automatic_steps:
                raise InputError(
                    f'{self.plan.path}: experiment[{number}]: load.steps: "auto" would move the steps with '
                    "the parameters, and so make the misfit jump; give numbers, with short stages at yield"
                )
            if experiment.grain_sizes and _has_own_motion(experiment.case):
                raise InputError(
                    f"{self.plan.path}: experiment[{number}]: load.displacement would give each grain size "
                    "another strain; load the case with a `kind` and its `strain`"
                )
            cases = {
                f"{number}_{k}": experiment.case.changed({"mesh.scale": _scale_for(size, own)})
                for k, size in enumerate(experiment.grain_sizes, 1)
            }
            found = self._surveys([(number, case) for case in cases.values()], self._start) or [own]
            keys = list(filter(own.can_differentiate, self._keys))
            for (name, case), survey in zip(
                (cases or {str(number): experiment.case}).items(), found, strict=True
            ):
                self.jobs.append(Job(name, number, experiment, case, keys, survey))
                self.layers.append(survey.layers)

    def _surveys(self, cases: list[tuple[int, Case]], values: Sequence[float]) -> list[Survey]:
        def survey(entry: tuple[int, Case], team: MPI.Comm) -> Survey:
            with located(f"{self.plan.path}: experiment[{entry[0]}]: "):
                return entry[1].changed(self.plan.settings(values)).survey(team)

        return self._teams.map(survey, cases)

    def automatic_layers(self, values: Sequence[float]) -> Layers:
        if all(layers is None for layers in self.layers):
            return self.layers
        return [survey.layers for survey in self._surveys([(j.number, j.case) for j in self.jobs], values)]

    @property
    def n_runs(self) -> int:
        """Those before a restart included."""
        return len(self._used)

    def restore(self) -> int:
        """Reads the runs that an earlier start has finished, and counts them."""
        with together(self.comm):
            for job in self.jobs if self.comm.rank == 0 else ():
                path = self._directory / f"{job.name}.json"
                self._stored[job.name] = _read_records(path) if path.exists() else {}
        self._stored = self.comm.bcast(self._stored)
        return sum(map(len, self._stored.values()))

    def at(self, values: Sequence[float]) -> Trial:
        """Bad input is an error at the start. At other values it only makes the trial fail."""
        cases = [
            job.case.changed(self.plan.settings(values) | ({} if held is None else {"solver.layers": held}))
            for job, held in zip(self.jobs, self.layers, strict=True)
        ]
        return self._trial(values, cases)

    def with_other_seeds(self, trial: Trial, number: int) -> Trial:
        """Cases that share a seed still do, and no seed is used twice."""
        seeds = [job.survey.seed for job in self.jobs if job.survey.seed is not None]
        shift = number * (max(seeds) - min(seeds) + 1)
        cases = [
            case
            if job.survey.seed is None
            else case.changed({"orientations.random_seed": job.survey.seed + shift})
            for job, case in zip(self.jobs, trial.cases, strict=True)
        ]
        return self._trial(trial.values, cases)

    def records_of(self, runs: Sequence[tuple[Job, Case]], *, derivatives: bool = True) -> list[Record]:
        """With at most one case for each job. Only those that are not at hand are run."""
        keys = self._keys if derivatives else []
        with together(self.comm):
            wanted = [
                (job, case, checksum([case.document(), keys, job.experiment.along, job.experiment.y]))
                for job, case in runs
            ]
        pending = [(job, case, mark) for job, case, mark in wanted if mark not in self._stored[job.name]]
        made = self._teams.map(partial(self._run, not self._used, keys), pending)
        for (job, _, mark), record in zip(pending, made, strict=True):
            self._stored[job.name][mark] = record
        self._used |= {(job.name, mark) for job, _, mark in wanted}
        return [self._stored[job.name][mark] for job, _, mark in wanted]

    def _trial(self, values: Sequence[float], cases: list[Case]) -> Trial:
        is_start = not self._used
        records: list[list[Record]] = [[] for _ in self.plan.experiments]
        found = self.records_of(list(zip(self.jobs, cases, strict=True)))
        for job, record in zip(self.jobs, found, strict=True):
            if failure := record.get("failure"):
                return Trial(list(values), cases, [], [], f"{job.experiment.name}: {failure}")
            records[job.number - 1].append(record)
        try:
            return Trial(list(values), cases, records, self._predictions(values, records), None)
        except InputError as error:
            if is_start:
                raise
            return Trial(list(values), cases, [], [], str(error))

    def _predictions(self, values: Sequence[float], records: list[list[Record]]) -> list[Floats]:
        slopes = np.array([p.slope(value) for p, value in zip(self.plan.parameters, values, strict=True)])
        predictions = []
        for number, (experiment, own) in enumerate(zip(self.plan.experiments, records, strict=True), 1):
            with located(f"{self.plan.path}: experiment[{number}]."):
                predictions.append(experiment.predict(own))
                experiment.require_covered(own[0], slopes)
        return predictions

    def _run(self, is_start: bool, keys: list[str], entry: tuple[Job, Case, str], team: MPI.Comm) -> Record:
        job, case, mark = entry
        folder, place = self._directory / job.name, f"{self.plan.path}: experiment[{job.number}]"
        try:
            with located(f"{place}: "):
                simulation = case.changed(NO_OUTPUT).load(team)
                own = [key for key in keys if key in job.keys]
                result = simulation.run(folder, overwrite=True, quiet=True, sensitivities=own)
            with together(team), located(f"{place}."):
                record = job.experiment.record(result, keys)
        except ConvergenceError as error:
            # What follows the first sentence is about a folder that does not last.
            record = {"failure": str(error).split(". ")[0]}
        except InputError as error:
            if is_start:
                raise
            record = {"failure": str(error)}
        with together(team):
            if team.rank == 0:
                runs = self._stored[job.name] | {mark: record}
                write_json(self._directory / f"{job.name}.json", {"runs": runs}, durable=True)
                remove_run(folder)
        return record


def _has_own_motion(case: Case) -> bool:
    listed = as_tables("load.displacement", case.document()["load"].get("displacement"))
    return any(table.get(axis) for table in listed.values() for axis in "xyz")


def _scale_for(grain_size: float, survey: Survey) -> float:
    return float(f"{survey.scale * grain_size / survey.grain_size:.12g}")


def _read_records(path: Path) -> dict[str, Record]:
    runs = read_json(path).get("runs")
    if not isinstance(runs, dict) or not all(
        isinstance(run, dict) and ("failure" in run or {"x", "y", "notes"} <= run.keys())
        for run in runs.values()
    ):
        raise InputError(f"{path}: damaged; delete it, and its runs are made again")
    return runs
