"""The `gbfenics` command. It exits with 0 when done, 2 on bad input, and 1 when a run could not finish.

After Ctrl-C it exits with 130, and after SIGTERM with 143.
"""

import argparse
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import Any

import gbfenics
from gbfenics.case.document import parse_override, parse_variation
from gbfenics.errors import ConvergenceError, InputError
from gbfenics.interrupts import Terminated, handling_signals
from gbfenics.microstructure import inspection
from gbfenics.microstructure.readers.shared.earlier import map_rules
from gbfenics.printing import print_any_letter


def _solver_function(name: str) -> Any:
    # Set before the libraries load, this also spares them starting threads that would stay idle.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if "petsc4py.PETSc" not in sys.modules:
        # PETSc would take SIGTERM for a crash.
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} -no_signal_handler"
    # DOLFINx reads the arguments as it loads, and fails on one that the locale cannot decode.
    arguments, sys.argv = sys.argv, [word.encode(errors="replace").decode() for word in sys.argv]
    try:
        with _without_collection():
            return getattr(gbfenics, name)
    finally:
        sys.argv = arguments


def _simulation(args: argparse.Namespace) -> Any:
    return _solver_function("load_case")(args.case, dict(map(parse_override, args.set)))


def _run(args: argparse.Namespace) -> None:
    _simulation(args).run(
        args.output,
        restart=args.restart,
        overwrite=args.overwrite,
        quiet=args.quiet,
        sensitivities=args.sensitivity,
    )


def _check(args: argparse.Namespace) -> None:
    _solver_function("load_case")
    from gbfenics.case.check import check_case

    check_case(args.case, dict(map(parse_override, args.set)), args.sensitivity, args.ranks)


def _converge(args: argparse.Namespace) -> None:
    _simulation(args).converge(args.output, levels=args.levels, overwrite=args.overwrite, quiet=args.quiet)


def _study_options(args: argparse.Namespace) -> dict[str, Any]:
    flags = {name: getattr(args, name) for name in ("restart", "overwrite", "quiet", "ranks_per_run")}
    return {"overrides": dict(map(parse_override, args.set)), **flags}


def _fit(args: argparse.Namespace) -> None:
    _solver_function("fit")(args.fit, args.output, **_study_options(args))


def _sweep(args: argparse.Namespace) -> None:
    sweep = _solver_function("sweep")
    if len(values := dict(map(parse_variation, args.vary))) < len(args.vary):
        raise InputError("--vary: a key is given twice; list all its values at once, as in mesh.scale=1,2,4")
    table = sweep(args.case, values, args.output, **_study_options(args))
    if failed := table["run"][table["status"] != "finished"].tolist():
        raise ConvergenceError(
            f"{', '.join(failed)} did not converge, as their summary.json explains; the other runs are in "
            f"{args.output / 'sweep.csv'}. Set a larger solver.max_step_cuts, say, and pass --restart"
        )


def _continue(args: argparse.Namespace) -> None:
    """What an earlier release began may need its reading of a map. The stored checksums confirm that."""
    with map_rules() as rules:
        try:
            args.action(args)
            return
        except InputError as error:
            refusal = error
    records = ("checkpoint/latest.json", "fit_state.json", "sweep_state.json")
    if rules.mattered and any(os.path.exists(args.output / name) for name in records):
        with suppress(InputError), map_rules(earlier=True):
            args.action(args)
            return
    raise refusal


@contextmanager
def _without_collection() -> Iterator[None]:
    """What imports make stays to the end. Scanning it, now and at exit, is time that no rank can share."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _inspect(args: argparse.Namespace) -> None:
    def draw(*arguments: Any) -> None:
        from gbfenics.viewing.inverse_pole_figure import save_map

        save_map(*arguments)

    print(inspection.run(args, draw))


def _report(args: argparse.Namespace) -> None:
    from gbfenics.viewing.report import write_report

    print(write_report(args.directories, y_down=args.y_down))


def _compare(args: argparse.Namespace) -> None:
    from gbfenics.measured.comparison import compare
    from gbfenics.measured.settings import field_of_run
    from gbfenics.viewing.result import Result

    field = field_of_run(Result(args.directories[0]), dict(map(parse_override, args.set)))
    print(compare(args.directories, field, step=args.step, margin=args.margin, y_down=args.y_down))


def _init(args: argparse.Namespace) -> None:
    path = args.case / "case.toml" if args.case.is_dir() else args.case
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb" if args.overwrite else "xb") as file:
            file.write(resources.files("gbfenics.case").joinpath("starter.toml").read_bytes())
    except OSError as error:
        mend = "name another file" + ", or pass --overwrite" * path.is_file()
        raise InputError(f"{path}: {error.strerror}; {mend}") from None
    print(f"wrote {path}; now try: gbfenics run {path} --output out")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gbfenics", description="Gradient crystal plasticity with grain boundaries."
    )
    parser.add_argument("--version", action="version", version=f"gbfenics {gbfenics.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: object, summary: str) -> argparse.ArgumentParser:
        # An abbreviated flag would stop working as soon as another one began alike.
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    init = command("init", _init, "Write a commented starter case.")
    init.add_argument("case", nargs="?", type=Path, default=Path("case.toml"), help="default: case.toml")
    init.add_argument("--overwrite", action="store_true", help="replace an existing file")

    check = command("check", _check, "Validate a case, compile its kernels and estimate its memory.")
    run = command("run", _run, "Solve a case; the same under mpiexec.")
    converge = command("converge", _converge, "Measure the errors that a case's mesh and steps cause.")
    fit = command("fit", _fit, "Fit the parameters of a case to measurements.")
    sweep = command("sweep", _sweep, "Run a case over lists of values.")
    fit.add_argument("fit", type=Path, help="a TOML file with a case, parameters and experiments")
    for solving in (check, run, converge, sweep):
        solving.add_argument("case", type=Path, help="a TOML case file")
    setting: Any = {"action": "append", "default": [], "metavar": "KEY=VALUE", "help": "change a dotted key"}
    check.add_argument("--set", **setting)
    check.add_argument("--ranks", type=int, metavar="N", help="estimate for so many; default: those in use")
    for solving in (run, converge, fit, sweep):
        add = solving.add_argument
        add("--output", type=Path, required=True, metavar="DIR", help="the folder for the results")
        add("--set", **setting)
        add("--overwrite", action="store_true", help="replace the results in DIR")
        add("--quiet", action="store_true", help="print only errors")
    run.add_argument("--restart", action="store_true", help="continue from the checkpoint in DIR")
    for single in (check, run):
        single.add_argument(
            "--sensitivity",
            action="append",
            default=[],
            metavar="KEY",
            help="differentiate the results with respect to a dotted key, or to each of the `boundaries`",
        )
    for study in (fit, sweep):
        study.add_argument("--restart", action="store_true", help="continue from the runs in DIR")
        study.add_argument(
            "--ranks-per-run", type=int, metavar="N", help="for runs too large for one rank's memory"
        )
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,…",
        help="the values of a dotted key; with several keys, every combination is run",
    )
    converge.add_argument(
        "--levels", type=int, help="the number of meshes; default: 3, or 2 if they are large"
    )

    inspection.add_arguments(command("inspect", _inspect, "Describe a microstructure file."))

    report = command("report", _report, "Write report.html into the first folder.")
    report.add_argument("directories", nargs="+", type=Path, metavar="DIR", help="results to overlay")

    compare = command("compare", _compare, "Compare runs with a measured field, in comparison.html.")
    add = compare.add_argument
    add(
        "directories", nargs="+", type=Path, metavar="DIR", help="results; the first one's case has the field"
    )
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a key, such as measured.path")
    add("--step", type=int, default=-1, help="the step to compare; default: the last")
    add("--margin", type=float, metavar="LENGTH", help="the rim left out; default: 0.1 of the shorter side")
    for drawing in (report, compare):
        drawing.add_argument("--y-down", action="store_true", help="draw the maps with y downwards")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    print_any_letter()
    args = _parser().parse_args(argv)
    restarts = args.action in (_run, _fit, _sweep)
    try:
        with handling_signals(at_once=not (restarts or args.action in (_converge, _check))):
            (_continue if restarts and args.restart else args.action)(args)
    except InputError as error:
        return _fail(str(error), 2)
    except ModuleNotFoundError as error:
        if error.name != "dolfinx":
            raise
        return _fail(str(error), 2)
    except ConvergenceError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        return _fail(
            f"{error}; free some space or mend the folder" + ", then pass --restart" * restarts,
            1,
        )
    except MemoryError:
        return _fail("out of memory; use a coarser mesh, or more machines", 1)
    except (KeyboardInterrupt, Terminated) as stop:
        what, code = ("terminated", 143) if isinstance(stop, Terminated) else ("interrupted", 130)
        return _fail(what + "; continue with --restart" * restarts, code)
    return 0


def _fail(message: str, code: int) -> int:
    text = f"gbfenics: error: {message}"
    if "mpi4py.MPI" in sys.modules:
        from gbfenics.parallel import stop_all

        stop_all(text, code)
    else:
        print(text, file=sys.stderr)
    return code
