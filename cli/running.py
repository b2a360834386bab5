"""The commands that make or present results: run, backtest, demo and report."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..warehouse.errors import InputError
from ..warehouse.text import counted, printable
from .warehouse import DEFAULT_WAREHOUSE, Warehouse, sql

if TYPE_CHECKING:
    from ..flows.pipeline import Progress, RunRequest, RunResult
    from ..flows.settings import Settings

Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE]...", help="Exports or patterns; by default, the settings' inputs."),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Settings; by default, hozen.toml if there is one.")
]
Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="By default, report.html beside the warehouse."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fit on the Dask cluster with this scheduler.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Processes to fit with; by default, one for each core.")
]
Wait = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for another writer.")]


def report_path(warehouse: Path, report: Path | None, no_report: bool) -> Path | None:
    if no_report and report:
        raise InputError("Give --report or --no-report, not both.")
    return None if no_report else report or warehouse.with_name("report.html")


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A bar on a terminal. In a log file, a line for each tenth of a long stage."""
    if not sys.stderr.isatty():
        shown = set()

        def line(stage: str, done: int, cohorts: int) -> None:
            if cohorts and (stage, 10 * done // cohorts) not in shown:
                shown.add((stage, 10 * done // cohorts))
                print(f"{stage}: {done:,} of {cohorts:,} cohorts", file=sys.stderr)

        yield line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        tasks = {}

        def move(stage: str, done: int, cohorts: int) -> None:
            if stage not in tasks:
                for task in bar.task_ids:
                    bar.remove_task(task)
                tasks[stage] = bar.add_task(stage, total=cohorts or None)
            bar.update(tasks[stage], completed=done)

        yield move


@contextmanager
def settings_from(config: Path | None) -> Iterator["Settings"]:
    """Questions that `hozen init` left open bring a warning, and are the likely cause of any error."""
    from ..flows.settings import DEFAULT_SETTINGS, load_settings
    from ..flows.validation import read_text

    settings, path = load_settings(config), config or DEFAULT_SETTINGS
    marks = f"\n{read_text(path)}".count("\n# TO DECIDE") if path.is_file() else 0
    note = (
        f"{printable(path)} has {counted(marks, 'question')} marked TO DECIDE. Nothing that is commented out "
        "there was assumed. Settle each, and delete its mark."
    )
    try:
        yield settings
    except InputError as error:
        if marks:
            raise InputError(f"{error}\n{note}") from error
        raise
    if marks:
        print(f"Warning: {note}", file=sys.stderr)


def _execute(request: "RunRequest", prefect: bool | None = None, dask: str | None = None) -> "RunResult":
    from ..flows.running import execute

    with progress_bar() as progress:
        return execute(request, prefect=prefect, dask=dask, progress=progress)


def _show(result: "RunResult", *, cohorts: bool = True) -> None:
    from ..flows.summary import all_warnings, findings, opening
    from ..warehouse.overview import overview
    from .ranking import print_ranking, print_wrapped

    brief = overview(result.warehouse)
    for warning in all_warnings(result, brief):
        print(f"Warning: {warning}", file=sys.stderr)
    if not cohorts:
        return
    for line in (opening(result, brief), *findings(brief)):
        print_wrapped(line)
    print_ranking(brief)
    print(f"\nWarehouse: {printable(result.warehouse)}")
    if result.report:
        print(f"Report:    {printable(result.report)}")


def run(
    files: Files = None,
    config: Config = None,
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    report: Report = None,
    no_report: NoReport = False,
    prefect: Annotated[
        bool | None,
        typer.Option(help="Run as a Prefect flow; by default, only if a Prefect API is configured."),
    ] = None,
    dask: Dask = None,
    workers: Workers = None,
    wait: Wait = 30,
) -> None:
    """Read exports, fit every cohort, find its best policy, and publish the results."""
    from ..flows.pipeline import RunRequest

    page = report_path(warehouse, report, no_report)
    with settings_from(config) as settings:
        result = _execute(
            RunRequest(files or [], settings, warehouse, page, None, wait, workers), prefect, dask
        )
    _show(result)


def backtest(
    files: Files = None,
    cutoff: Annotated[
        str,
        typer.Option(
            help="A date (YYYY-MM-DD) or meter reading; auto is 70% of the way through each cohort."
        ),
    ] = "auto",
    config: Config = None,
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    workers: Workers = None,
    wait: Wait = 30,
) -> None:
    """Fit the log up to a cut-off, and store what it predicts beside what happened after."""
    from ..analysis.settings import CohortSettings
    from ..flows.pipeline import RunRequest

    try:
        moment = (
            None
            if cutoff == "auto"
            else CohortSettings.model_validate({"observed_until": cutoff}).observed_until
        )
    except ValueError as error:
        raise InputError("--cutoff must be a date as YYYY-MM-DD, or a meter reading above zero.") from error
    with settings_from(config) as settings:
        result = _execute(RunRequest(files or [], settings, warehouse, None, moment or "auto", wait, workers))
    _show(result, cohorts=False)
    sql(
        "SELECT cohort, cutoff, status, round(predicted_failures, 1) AS predicted_failures, failures_lower, "
        "failures_upper, actual_failures, round(predicted_cost) AS predicted_cost, "
        "round(actual_cost) AS actual_cost, coalesce(note, '') AS note FROM backtests",
        warehouse,
    )


def demo(
    into: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("hozen-demo"),
) -> None:
    """Write a simulated fleet's exports and settings, and run on them."""
    import shlex

    from ..flows.pipeline import RunRequest
    from ..flows.settings import load_settings
    from .demo import write_demo

    print("This fleet is SIMULATED from a fixed seed, and its costs are assumed.\n", flush=True)
    warehouse = into / DEFAULT_WAREHOUSE
    _show(
        _execute(
            RunRequest([], load_settings(write_demo(into)), warehouse, into / "report.html"), prefect=False
        )
    )
    print("\nOpen the report in a browser, ask the warehouse, or write a workbook for planners:")
    where = f"--warehouse {printable(shlex.quote(str(warehouse)))}"
    for query in (
        "SELECT cohort, supported_saving FROM cost_comparison",
        "FROM next_actions LIMIT 10",
        "FROM work_plan WHERE funded",
    ):
        print(f'  hozen sql "{query}" {where}')
    print(f"  hozen export --format xlsx {where}")


def report(
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    report: Report = None,
    cohort: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only this cohort, in full; may be repeated. By default it goes to report-NAME.html.",
        ),
    ] = None,
) -> None:
    """Write the report again from the warehouse."""
    from ..report import write_report
    from ..report.saving import file_name

    page = report or warehouse.with_name(file_name(cohort or []))
    write_report(warehouse, page, cohorts=cohort or [])
    print(printable(page))
