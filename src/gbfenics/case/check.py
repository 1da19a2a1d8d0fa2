"""`gbfenics check`: all that a run does before it solves, and the memory that it will take."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from gbfenics.case.reader import load_case
from gbfenics.errors import InputError, located, require_count
from gbfenics.kernels.compiler import build_ordered, compiling
from gbfenics.parallel import together
from gbfenics.simulation import memory
from gbfenics.simulation.console import Console
from gbfenics.simulation.memory import Footprint
from gbfenics.simulation.run import Run
from gbfenics.simulation.sensitivity.request import Request, as_keys, requested
from gbfenics.simulation.simulation import Simulation

# A run's peak over that of its rehearsal, and over the lower bound. Neither counts the libraries.
OVER_REHEARSAL, OVER_LEAST = 1.15, 1.3
# On several ranks each also holds its neighbours' nodes, and buffers of so many bytes.
OVERLAP, BUFFERS = 1.2, 40e6


def check_case(
    path: Path, overrides: Mapping[str, Any], sensitivities: Sequence[str], ranks: int | None
) -> None:
    """Collective. `ranks` is the number to estimate for."""
    if ranks is not None:
        require_count("--ranks", ranks)
    with memory.for_another_machine():
        simulation = load_case(path, overrides)
        comm = simulation._comm
        with together(comm), located(simulation._source):
            request = requested(as_keys(sensitivities), simulation._model, simulation._material_order)
        unknowns, least = memory.least_footprint(simulation._solved_on()[0], simulation._solver.linear_solver)
    console, ranks = Console(comm.rank == 0), ranks or comm.size
    guess = Footprint(least.each, OVER_LEAST * least.divided)
    if not memory.has_room(guess, comm):
        console.say(f"about {unknowns:,.0f} unknowns; judged by that alone, {_in_words(guess, ranks)}")
        raise InputError(
            f"{path}: it does not fit in this machine's memory, so its kernels were not compiled; check it "
            "where it is to run, or with a coarser mesh through --set, which needs the same kernels"
        )
    before = memory.peak_so_far()
    _rehearse(simulation, request, console)
    added = comm.allreduce(memory.peak_so_far() - before) * OVER_REHEARSAL
    if comm.size > 1:
        added = max(added - comm.size * BUFFERS, 0) / OVERLAP
    console.say(_in_words(Footprint(max(comm.allgather(before)), added), ranks))
    console.say(f"{path} is ready to run, and its kernels are compiled")


def _rehearse(simulation: Simulation, request: Request, console: Console) -> None:
    with threadpool_limits(1), compiling(console.say):
        solution, problem, notes = simulation._solution(None)
        with solution, located(simulation._source):
            run = Run(solution, problem, simulation._solver, simulation._output, Path(), request)
            build_ordered(simulation._comm)
            console.introduce(solution.potential.model, run._n_unknowns, simulation._comm.size)
            for note in (*notes, *solution.measurer.loaded.notes):
                console.say(f"note: {note}")
            solution.measurer.measure(0, {})
            solution.stepper.rehearse()


def _in_words(footprint: Footprint, ranks: int) -> str:
    if ranks == 1:
        return f"a run on 1 rank needs about {_size(footprint.for_one_of(1))} of memory"
    each = Footprint(footprint.each + BUFFERS, footprint.divided * OVERLAP).for_one_of(ranks)
    return f"a run on {ranks:,} ranks needs about {_size(each * ranks)} of memory, or {_size(each)} for each"


def _size(n_bytes: float) -> str:
    rounded = float(f"{n_bytes:.2g}")
    return f"{rounded / 1e6:.0f} MB" if rounded < 1e9 else f"{rounded / 1e9:,g} GB"
