"""The commands that read, keep or prepare for the warehouse: sql, export, init, loads, withdraw and prune."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..warehouse.errors import InputError
from ..warehouse.text import counted, printable

Warehouse = Annotated[Path, Option(metavar="FILE", help="The warehouse.")]
DEFAULT_WAREHOUSE = Path("fleet.duckdb")  # one for all commands, so that they find each other's results
_SETTINGS = Path("hozen.toml")


class RowFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class FileFormat(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"
    XLSX = "xlsx"


Rows = Annotated[RowFormat, Option("--format", case_sensitive=False, help="JSON is a list of row objects.")]


def sql(
    query: Annotated[str, Argument(help="One query, such as 'FROM recommendations'; - reads it from stdin.")],
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    form: Rows = RowFormat.TABLE,
) -> None:
    """Run a read-only query on the warehouse."""
    from ..warehouse.output import write_query

    if form is not RowFormat.TABLE and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # data for other programs must not depend on the locale
    write_query(warehouse, sys.stdin.read() if query == "-" else query, form.value, sys.stdout)


def loads(warehouse: Warehouse = DEFAULT_WAREHOUSE, form: Rows = RowFormat.TABLE) -> None:
    """List the files that the warehouse holds."""
    listing = "SELECT * EXCLUDE (sha256, bytes) REPLACE (loaded_at::TIMESTAMP_S AS loaded_at) FROM loads"
    sql(listing, warehouse, form)


def export(
    views: Annotated[
        list[str] | None,
        Argument(metavar="[VIEW]...", help="By default, all; for xlsx, the planners' sheets."),
    ] = None,
    into: Annotated[
        Path, Option(metavar="DIR", help="The folder to write to; for xlsx, it may be a file NAME.xlsx.")
    ] = Path("export"),
    form: Annotated[FileFormat, Option("--format", case_sensitive=False)] = FileFormat.PARQUET,
    history: Annotated[bool, Option("--history", help="Every run, not only the latest.")] = False,
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
) -> None:
    """Write the views as Parquet or CSV files, or one xlsx workbook for planners."""
    if form is FileFormat.XLSX:
        from ..report.workbook import write_workbook

        book = into if into.suffix.lower() == ".xlsx" else into / "hozen.xlsx"
        for warning in write_workbook(warehouse, book, views or (), history=history):
            print(f"Warning: {warning}", file=sys.stderr)
        print(printable(book))
        return
    from ..warehouse.output import export_views

    for file in export_views(
        warehouse, into, "csv" if form is FileFormat.CSV else "parquet", views or (), history=history
    ):
        print(printable(file))


def withdraw(
    which: Annotated[
        list[str], Argument(metavar="LOAD...", help="Numbers from `hozen loads`, or file names.")
    ],
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
) -> None:
    """Take loads made by mistake out of the records, from the next run on."""
    from ..warehouse.draft import drafting

    if not warehouse.exists():
        raise InputError(f"There is no warehouse at {printable(warehouse)}. Name it with --warehouse.")
    with drafting(warehouse) as draft:
        withdrawn = draft.withdraw(which)
        draft.save()
    for load in withdrawn:
        print(f"Withdrew load {load.load_id}, {printable(load.source_file)}.")
    print("The records and results still include it until the next `hozen run`.", file=sys.stderr)


def prune(
    keep: Annotated[int, Option(min=1, metavar="N", help="How many of the latest runs keep their results.")],
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    wait: Annotated[
        float, Option(min=0, metavar="SECONDS", help="How long to wait for another writer.")
    ] = 30,
) -> None:
    """Drop the results of old runs, and shrink the file. Records are never dropped."""
    from ..flows import pruning

    done = pruning.prune(warehouse, keep=keep, wait=wait)
    print(
        f"Dropped the results of {counted(len(done.runs), 'run')}. {printable(warehouse)} was "
        f"{done.bytes_before / 1e6:,.1f} MB, and is {done.bytes_after / 1e6:,.1f} MB."
    )


def init(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Exports, or patterns for them.")],
    config: Annotated[Path, Option(metavar="FILE", help="The settings file to write.")] = _SETTINGS,
    encoding: Annotated[str | None, Option(help="The exports' code page, if it is not clear.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the settings file if there is one.")] = False,
) -> None:
    """Look at exports and write commented settings for them."""
    from pydantic import ValidationError

    from ..warehouse.proposal import MARK, propose

    if config.exists() and not force:
        raise InputError(
            f"{printable(config)} already exists. Add --force to replace it, or name another with --config."
        )
    try:
        proposal = propose(files, config.parent, encoding)
    except ValidationError as error:
        raise InputError(f"--encoding: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from error
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        config.write_text(proposal.toml, encoding="utf-8", errors="replace")
    except OSError as error:
        refusal = f"Cannot write {printable(config)}: {error.strerror}."
        raise InputError(f"{refusal} Name another with --config.") from error
    for question in proposal.questions:
        print(f"{MARK}: {question}", file=sys.stderr)
    check = f"Settle what is marked {MARK}" if proposal.questions else "Check it"
    print(f"Wrote {printable(config)}. {check}, then run `hozen run`.")
