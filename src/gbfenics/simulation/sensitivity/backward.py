"""The derivative of one result with respect to the resistance of every boundary, by the adjoint."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gbfenics.arrays import Floats
from gbfenics.fem.discrete_potential import Potential
from gbfenics.fem.state import Step
from gbfenics.loading.handover import Handover, Standing
from gbfenics.parallel import together
from gbfenics.simulation.recording.weighted import Weighted
from gbfenics.simulation.sensitivity.derivatives import Adjoint
from gbfenics.simulation.sensitivity.forward import tolerance_of
from gbfenics.simulation.sensitivity.tangent import TangentSolver


def sweep_back(
    potential: Potential,
    adjoint: Adjoint,
    solver: TangentSolver,
    handover: Handover,
    result: Weighted,
    steps: Sequence[tuple[Step, Callable[[], Floats]]],
    scratch: Path,
) -> Floats:
    """Collective. `steps` gives each solved step, and a function that reads its owned increments.

    An update cannot be run backwards. So the steps are first replayed, with no solve, and each one's
    starting state and increments go into a file in `scratch`.
    """
    state, increment = potential.state, np.empty(potential.n_owned)
    arrays = [
        state.totals,
        handover.standing.totals,
        *(stored.before.values for stored in state.variables.values()),
    ]
    final, last_step, places = [array.copy() for array in arrays], potential.step, []
    adjoint.begin(result)
    with together(potential.comm):
        file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
    try:
        potential.begin()
        for step, read in steps:
            increment[:] = read()
            with together(potential.comm):
                places.append(file.tell())
                for array in (*arrays, increment):
                    np.save(file, array)
            _stand_at(potential, solver, step, increment)
            potential.commit()
            if handover.ends_stage(step.end):
                handover.standing.totals[:] = state.totals
        owed = Standing(*np.zeros((2, len(state.totals))))
        for (step, _), place in zip(reversed(steps), reversed(places), strict=True):
            file.seek(place)
            for array in (*arrays, increment):
                array[:] = np.load(file)
            _stand_at(potential, solver, step, increment)
            if step is not steps[-1][0] and handover.ends_stage(step.end):
                adjoint.add(Weighted(totals=owed.totals, reactions=owed.forces[: len(potential.reactions)]))
                owed = Standing(*np.zeros((2, len(state.totals))))
            solver.linearise()
            solver.solve(adjoint.force(), multiplier := np.zeros(potential.n_owned), tolerance_of(potential))
            handover.pull_back(
                owed, step.end - step.duration, step.end, adjoint.step_back(multiplier), multiplier
            )
    finally:
        file.close()
        for array, values in zip(arrays, final, strict=True):
            array[:] = values
        potential.set_step(last_step)
        potential.rest()
    return adjoint.resistances


def _stand_at(potential: Potential, solver: TangentSolver, step: Step, increment: Floats) -> None:
    if potential.enter_stage(step.end):
        solver.rebuild()
    potential.start_step(step, increment)
    potential.update_variables()
