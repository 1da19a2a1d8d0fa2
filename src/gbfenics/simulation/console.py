"""What a run tells its user."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

from gbfenics.fem.model import Model


def _reaches_a_terminal() -> bool:
    """mpiexec relays a rank's output through pipes, so there it is the launcher's own that counts."""
    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            if parent.name().startswith(("mpiexec", "mpirun", "prterun")):
                return os.readlink(f"/proc/{parent.pid}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
    return sys.stderr.isatty()


class Console:
    """Prints on one rank; the bar shows only on a terminal."""

    def __init__(self, speaks: bool) -> None:
        self._speaks = speaks

    def say(self, text: str) -> None:
        if self._speaks:
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            # A closed pipe or a full log must not end a long run.
            with suppress(OSError):
                print(text.encode(encoding, "replace").decode(encoding), flush=True)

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
        self.say(f"length scale {named}, grain size {model.grain_size:.4g}, cell size {model.cell_size:.4g}")
        if model.layers:
            thicknesses = ", ".join(f"{thickness:.3g}" for thickness in model.layers)
            self.say(
                f"added {model.n_layer_cells:,} cells where slip is resisted, in layers of {thicknesses}"
            )
        if model.smooth_normals is not None:
            self.say("the boundaries are stepped, and were given smooth normals and areas")

    @contextmanager
    def progress(self, done: int, total: int) -> Iterator[Callable[[str], None]]:
        """Yields a function to call after each step, with a remark on it."""
        if not (self._speaks and _reaches_a_terminal()):
            yield lambda remark: None
            return
        from rich import console, progress

        columns = (
            "step",
            progress.MofNCompleteColumn(),
            progress.BarColumn(),
            progress.TimeRemainingColumn(),
            "{task.description}",
        )
        with progress.Progress(*columns, console=console.Console(stderr=True, force_terminal=True)) as bar:
            task = bar.add_task("", total=total, completed=done)
            yield lambda remark: bar.update(task, advance=1, description=remark)
