"""The command line. Commands import what they need when they run, so that this module stays light."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated

import typer

from ..warehouse.errors import InputError, WarehouseError
from ..warehouse.text import printable
from . import checking, problems, running, schedule, warehouse

_EXPLAINED = InputError, WarehouseError, ArithmeticError, ConnectionError, ChildProcessError

app = typer.Typer(
    help="Turns a fleet's failure and repair logs into maintenance decisions.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(
        running.demo,
        warehouse.init,
        checking.check,
        running.run,
        warehouse.sql,
        running.report,
        running.backtest,
    ),
    *(problems.solve, problems.simulate, schedule.schedule),
    *(warehouse.export, warehouse.loads, warehouse.withdraw, warehouse.prune),
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hozen {version('hozen')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. It may stand anywhere.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    if debug:
        logging.basicConfig()
        logging.getLogger("hozen").setLevel(logging.DEBUG)


def _tune_process() -> None:
    """Imports make many objects and little garbage, and our matrices are too small to share among threads."""
    gc.set_threshold(100_000, 50)
    atexit.register(gc.freeze)  # spares the last collection
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 when the work was done, 2 for bad input or settings, and 1 otherwise."""
    if arguments is None:
        arguments = sys.argv[1:]
        _tune_process()
        if logging.lastResort:  # it shows what is logged where nothing else has been set up
            logging.lastResort.setFormatter(logging.Formatter("Warning: %(message)s"))
    debug = "--debug" in arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show must not end a run
            stream.reconfigure(errors="backslashreplace")
    try:
        app(["--debug"] * debug + [word for word in arguments if word != "--debug"], prog_name="hozen")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        message = "\n".join(map(printable, str(error).split("\n")))
        if debug:
            logging.getLogger("hozen").exception("Stopped")
        elif not isinstance(error, _EXPLAINED):
            message = f"{type(error).__name__}: {message}\nRun again with --debug to see where."
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
