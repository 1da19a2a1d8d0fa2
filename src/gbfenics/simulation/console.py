"""What a run tells its user."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

from gbfenics.fem.model import Model
from gbfenics.printing import printable

# A log gets a line for each step, or for so many of them, and at least one in this time.
MOST_LINES, SECONDS_BETWEEN_LINES = 100, 30


def _reaches_a_terminal(descriptor: int) -> bool:
    """mpiexec relays a rank's output through pipes, so there it is the launcher's own that counts."""
    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            if parent.name().startswith(("mpiexec", "mpirun", "prterun")):
                return os.readlink(f"/proc/{parent.pid}/fd/{descriptor}").startswith(
                    ("/dev/pts/", "/dev/tty")
                )
    stream = sys.stdout if descriptor == 1 else sys.stderr
    return stream is not None and stream.isatty()


class Console:
    """Prints on one rank; a terminal gets a bar, and a log a line for each step."""

    def __init__(self, speaks: bool) -> None:
        self._speaks = speaks

    def say(self, text: str) -> None:
        if self._speaks:
            # A closed pipe or a full log must not end a long run.
            with suppress(OSError):
                print(printable(text), flush=True)

    def introduce(self, model: Model, n_unknowns: int, n_ranks: int) -> None:
        microstructure = model.own_mesh
        self.say(
            f"{n_unknowns:,} unknowns on {n_ranks} rank{'s' * (n_ranks > 1)}: "
            f"{microstructure.n_grains:,} grains, {len(microstructure.cells):,} {microstructure.cell_type} "
            f"cells, displacement degree {model.displacement_degree}, {model.discretisation} discretisation"
        )
        lengths = dict.fromkeys(material.length_scale for material in model.materials)
        named = " and ".join(
            "set by your own energy" if length is None else f"{length:.4g}" for length in lengths
        )
        cell_size = model.grain_size / model.cells_across_a_grain
        self.say(f"length scale {named}, grain size {model.grain_size:.4g}, cell size {cell_size:.4g}")
        if model.layers:
            thicknesses = ", ".join(f"{thickness:.3g}" for thickness in model.layers)
            self.say(
                f"added {model.n_layer_cells:,} cells where slip is resisted, in layers of {thicknesses}"
            )
        if model.smooth_normals is not None:
            self.say("the boundaries are stepped, and were given smooth normals and areas")

    @contextmanager
    def progress(self, done: int, total: int | None) -> Iterator[Callable[[str], None]]:
        """Yields a function to call after each step, with a remark on it. Automatic steps have no total."""
        has_bar = self._speaks and _reaches_a_terminal(2)
        has_log = self._speaks and not (has_bar and _reaches_a_terminal(1))
        last_line = time.monotonic()

        def log(remark: str) -> None:
            nonlocal done, last_line
            done += 1
            is_due = done % math.ceil((total or done) / MOST_LINES) == 0 or done == total
            if has_log and (is_due or time.monotonic() - last_line > SECONDS_BETWEEN_LINES):
                self.say(f"step {done}{f'/{total}' if total else ''}: {remark}")
                last_line = time.monotonic()

        if not has_bar:
            yield log
            return
        from rich import console, progress

        columns = (
            "step",
            progress.MofNCompleteColumn(),
            progress.BarColumn(),
            progress.TimeRemainingColumn(),
            "{task.description}",
        )
        terminal = console.Console(stderr=True, force_terminal=True)
        with progress.Progress(*columns, console=terminal, redirect_stdout=not has_log) as bar:
            task = bar.add_task("", total=total, completed=done)

            def advance(remark: str) -> None:
                bar.update(task, advance=1, description=remark)
                log(remark)

            yield advance
