"""The sensitivities of one run, as its steps go by."""

from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.state import Step
from gbfenics.kernels.compiler import build_ordered
from gbfenics.loading.applied import Loading
from gbfenics.loading.handover import Standing
from gbfenics.simulation.checkpoints import Arrays, Checkpoints
from gbfenics.simulation.recording.measurer import Measurer, Row
from gbfenics.simulation.sensitivity.backward import sweep_back
from gbfenics.simulation.sensitivity.derivatives import Adjoint, Tangents
from gbfenics.simulation.sensitivity.forward import carry_forward
from gbfenics.simulation.sensitivity.request import Request
from gbfenics.simulation.sensitivity.tangent import TangentSolver
from gbfenics.solver.newton import Newton
from gbfenics.stopwatch import STOPWATCH


class Tracker:
    """Every method is collective. The backward sweep needs every step again, so those go to the disk."""

    def __init__(
        self,
        request: Request,
        potential: Potential,
        loading: Loading,
        newton: Newton,
        checkpoints: Checkpoints,
    ) -> None:
        self.request, self._potential, self._checkpoints = request, potential, checkpoints
        self._tangents = Tangents(potential, request.parameters)
        self._loading, self._handover, size = loading, loading.handover, len(potential.state.totals)
        self._standings = [Standing(*np.zeros((2, size))) for _ in request.parameters]
        self._adjoint = Adjoint(potential) if request.boundaries else None
        build_ordered(potential.comm)
        self._path: list[list[float]] = []
        self._solvers: dict[str, TangentSolver] = {}
        if request.parameters:
            self._solvers["forward"] = TangentSolver(potential, newton, potential.apply_tangent)
        if self._adjoint is not None:
            self._solvers["backward"] = TangentSolver(
                potential, newton, self._adjoint.apply_transposed_tangent
            )

    def destroy(self) -> None:
        for solver in self._solvers.values():
            solver.destroy()

    @property
    def arrays(self) -> dict[str, Arrays]:
        """What a checkpoint keeps, and fills again, by the ending of their names."""
        standings = [self._handover.standing, *self._standings] if self._loading.has_stages else []
        return {f"_standing_{k}": Arrays(s.totals, s.forces, {}) for k, s in enumerate(standings)} | {
            f"_change_{k}": Arrays(c.totals, c.rates, c.variables)
            for k, c in enumerate(self._tangents.changes)
        }

    @property
    def record(self) -> dict[str, Any]:
        return {"sensitivities": self.request.keys, "path": self._path} if self.request.keys else {}

    def restore(self, record: dict[str, Any]) -> None:
        self._path = record.get("path", [])

    def follow(self, goes_on: bool) -> None:
        """To be called when a step has converged, before it is accepted."""
        potential = self._potential
        if self.request.parameters:
            with STOPWATCH.phase("sensitivities"):
                potential.update_variables()
                carry_forward(
                    potential,
                    self._tangents,
                    self._solvers["forward"],
                    self._handover,
                    self._standings,
                    goes_on=goes_on,
                )
        if self.request.boundaries:
            self._checkpoints.save_increment(len(self._path), potential.x.increment.values)
            self._path.append([*astuple(potential.step), potential.comm.size])

    def rows(self, measurer: Measurer, step: int) -> list[dict[str, Any]]:
        """Of `sensitivities.csv`, for the state that was last measured."""
        return [
            {"step": step, "parameter": parameter.key}
            | measurer.changes(change.totals, change.reactions, self._tangents.cell_means(number))
            for number, (parameter, change) in enumerate(
                zip(self.request.parameters, self._tangents.changes, strict=True)
            )
        ]

    def of_boundaries(self, measurer: Measurer, rows: list[Row]) -> tuple[str, Floats]:
        """The answer of the loaded quantity, and its derivatives."""
        assert self._adjoint is not None
        loaded, read = measurer.loaded.along(rows), self._checkpoints.read_increment
        steps = [(Step(*entry[:3]), partial(read, k, int(entry[3]))) for k, entry in enumerate(self._path)]
        with STOPWATCH.phase("sensitivities"):
            result = measurer.loaded.weights(loaded, measurer.grains.specimen_means)
            solver = self._solvers["backward"]
            found = sweep_back(
                self._potential,
                self._adjoint,
                solver,
                self._handover,
                result,
                steps,
                self._checkpoints.folder,
            )
        return loaded.answer, np.array(found)
