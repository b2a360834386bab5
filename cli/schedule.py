"""The command that runs on a schedule."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..warehouse.errors import InputError
from ..warehouse.text import printable
from .running import Config, Dask, NoReport, Report, Wait, Workers, report_path
from .warehouse import DEFAULT_WAREHOUSE, Warehouse


def _absolute(path: str | Path | None) -> str | None:
    return None if path is None else str(Path(path).expanduser().absolute())


def _check_paths(sources: list[str], warehouse: Path, report: Path | None) -> None:
    from ..warehouse.intake import expand
    from ..warehouse.query import HeldForWriting, attach

    if not sources:
        raise InputError(
            'There is nothing to read. Give a pattern in quotes, such as "exports/*.csv", or set `inputs` in '
            "the settings."
        )
    if report is not None and report.resolve() == warehouse.resolve():
        raise InputError("The schedule's report would overwrite its warehouse. Name another with --report.")
    if warehouse.exists():
        with suppress(HeldForWriting):
            attach(warehouse).close()
    for source in sources:
        if not any(path.exists() for path in expand(source)):
            print(f"Warning: No file matches {printable(source)} yet.", file=sys.stderr)


def schedule(
    cron: Annotated[str, Option(metavar="EXPR", help='When to run: "0 6 * * *" is 06:00 every day.')],
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE]...",
            help="Exports or patterns; by default, the settings' inputs. Quoted patterns find new files.",
        ),
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Such as Europe/Paris; by default, this machine's.")
    ] = None,
    now: Annotated[bool, Option("--now", help="Also run once at the start.")] = False,
    config: Config = None,
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    report: Report = None,
    no_report: NoReport = False,
    dask: Dask = None,
    workers: Workers = None,
    wait: Wait = 30,
    retries: Annotated[int, Option(min=0, help="Further tries after a fault that may pass.")] = 3,
    retry_delay: Annotated[float, Option(min=0, metavar="SECONDS", help="Between tries.")] = 60,
    name: Annotated[
        str | None, Option(help="The deployment's name in Prefect; by default, from the warehouse.")
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65535, help="For Hozen's own Prefect server; 0 takes a free one.")
    ] = 0,
) -> None:
    """Run on a schedule under Prefect, until stopped."""
    from ..flows.artifact import label
    from ..flows.cluster import check_cluster_request
    from ..flows.scheduling import Timetable, serve
    from ..flows.settings import load_settings

    if name is not None and (not name.strip() or set(name) & set("/%&><")):
        raise InputError("Prefect needs a --name that is not empty and has none of / % & > <.")
    page, settings = report_path(warehouse, report, no_report), load_settings(config)
    timetable = Timetable.parse(cron, timezone)
    _check_paths(files or settings.inputs, warehouse, page)
    if dask:
        check_cluster_request(dask)
    paths = {"config": _absolute(config), "warehouse": _absolute(warehouse), "report": _absolute(page)}
    pace = {"dask": dask, "workers": workers, "wait": wait, "retries": retries, "retry_delay": retry_delay}
    parameters = {"files": [_absolute(file) for file in files or []], **paths, **pace}
    serve(name or label(warehouse), timetable, parameters, port=port, now=now)
