"""The command that checks the records and publishes nothing."""

import sys
from typing import TYPE_CHECKING

from ..warehouse.text import counted
from .ranking import print_ranking, print_wrapped
from .running import Config, Files, Workers, progress_bar, settings_from
from .warehouse import DEFAULT_WAREHOUSE, Warehouse

if TYPE_CHECKING:
    import pandas as pd

_MOST = 8  # of each list, so that all of them come to a screen or two


def check(
    files: Files = None,
    config: Config = None,
    warehouse: Warehouse = DEFAULT_WAREHOUSE,
    workers: Workers = None,
) -> None:
    """Read and check the records, say what is doubtful, and publish nothing."""
    from ..flows.checking import rehearse
    from ..flows.pipeline import RunRequest

    with settings_from(config) as settings, progress_bar() as progress:
        found = rehearse(RunRequest(files or [], settings, warehouse, None, workers=workers), progress)
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    advice, doubts = found.recommendations, found.doubts
    changing, held = doubts["changes_advice"].astype(bool), advice[advice["verdict"] == "check_records"]
    suspect = len(found.suspect_rows.drop_duplicates(["load_id", "source_sheet", "source_line"]))
    print(
        f"{counted(found.rows_read, 'row')} read, {len(found.rejected_rows):,} set aside, "
        f"{suspect:,} suspect. {counted(len(advice), 'cohort')}, "
        f"{len(held):,} with the verdict check_records."
    )
    if found.overview:
        print_ranking(found.overview, with_doubts=False)
    answers = [f"{row.cohort}: {row.explanation.removesuffix(row.cautions)}" for row in held.itertuples()]
    _list("Doubts that change the advice", answers)
    _list("Other doubts", [f"{row.cohort}: {row.message}" for row in doubts[~changing].itertuples()])
    _list(
        "No advice", [f"{row.cohort}: {row.headline}" for row in advice.query("status != 'ok'").itertuples()]
    )
    _list_rows("Suspect rows, which were still read", found.suspect_rows, "message")
    _list_rows("Rows set aside", found.rejected_rows, "reason")
    print("\nNothing was published.")


def _list_rows(title: str, rows: "pd.DataFrame", column: str) -> None:
    # The kinds take turns, so that many rows of one do not crowd out the others.
    turns = rows.groupby("kind" if "kind" in rows else "reason").cumcount()
    lines = [
        row["source_file"]
        + f", sheet {row['source_sheet']}" * isinstance(row["source_sheet"], str)
        + f", line {row['source_line']}: {row[column]}"
        for row in rows.loc[turns.nsmallest(_MOST).index].sort_index().to_dict("records")
    ]
    _list(title, lines, len(rows))


def _list(title: str, lines: list[str], out_of: int = 0) -> None:
    if lines:
        print(f"\n{title}:")
    for line in lines[:_MOST]:
        print_wrapped(line, "  ", "    ")
    if (more := max(out_of, len(lines)) - _MOST) > 0:
        print(f"  ... and {more:,} more. After `hozen run`, the warehouse lists them all.")
