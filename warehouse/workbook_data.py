"""What the planners' workbook shows, all from one opening of the warehouse, with the rows as a stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from .errors import InputError
from .output import check_views
from .report_data import Row, views_in
from .schema import Connection, identifier
from .text import printable

_QUERIES = Path(__file__).parent / "queries" / "workbook"
_BATCH = 10_000  # rows fetched at once


def _query(name: str) -> str:
    return (_QUERIES / f"{name}.sql").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Table:
    size: int
    widths: dict[str, int | None]
    """For each column, about how wide its longest value is as text; None if it has no value."""
    rows: Iterator[Row]


class WorkbookData:
    """Read each table's rows to the end before asking for the next."""

    def __init__(self, connection: Connection, path: Path, *, history: bool) -> None:
        self._connection, self.history = connection, history
        self._present = views_in(connection)
        runs = list(self._rows(f"{_query('runs')} ORDER BY run_id DESC LIMIT 1"))
        if not runs:
            raise InputError(f"{printable(path)} holds no results yet. Run `hozen run` first.")
        self.run = runs[0]
        self.plan = next(self._rows("FROM plan_summary"), None) if "plan_summary" in self._present else None
        # A migration adds the views, but only a run fills them.
        unjudged = "FROM recommendations WHERE status = 'ok' AND verdict IS NULL LIMIT 1"
        self.before_plans = "work_plan" not in self._present or bool(list(self._rows(unjudged)))

    def _rows(self, sql: str) -> Iterator[Row]:
        names = [column[0] for column in self._connection.execute(sql).description]
        for row in chain.from_iterable(iter(lambda: self._connection.fetchmany(_BATCH), [])):
            yield dict(zip(names, row, strict=True))

    def _table(self, sql: str) -> Table:
        self._connection.execute(f"CREATE OR REPLACE TEMP TABLE sheet AS {sql}")
        # The mean of characters and bytes counts an East Asian letter twice, as it is drawn.
        width = "max(length(COLUMNS(*)::VARCHAR) + strlen(COLUMNS(*)::VARCHAR)) // 2"
        [widths], [size] = (list(self._rows(f"SELECT {what} FROM sheet")) for what in (width, "count(*) n"))
        return Table(size["n"], widths, self._rows("FROM sheet"))

    def for_planners(self, view: str) -> Table:
        """The rows of `queries/workbook/VIEW.sql`. A file of an older format may have none."""
        if view not in self._present:
            return Table(0, {}, iter(()))
        runs = "true" if self.history else f"run_id = {self.run['run_id']}"
        return self._table(_query(view).format(runs=runs))

    def units(self) -> dict[int, Row]:
        """Each run's row, with its unit of time and its currency."""
        return {row["run_id"]: row for row in self._rows(_query("runs"))}

    def whole(self, view: str) -> Table:
        check_views(self._connection, [view])
        return self._table(f"FROM {'history' if self.history else 'main'}.{identifier(view)}")
