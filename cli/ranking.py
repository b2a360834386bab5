"""The leading cohorts as a short table for the terminal."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING

from ..warehouse.text import printable

if TYPE_CHECKING:
    from ..warehouse.overview import Overview

_WIDEST = 110  # also the width in a log file
_NARROWEST = 70  # below this the advice would get a word or two to a line
_MOST_DOUBTS = 3


def _width() -> int:
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WIDEST
    return min(max(columns, _NARROWEST), _WIDEST)


def print_wrapped(text: str, first: str = "", later: str = "") -> None:
    wrapper = textwrap.TextWrapper(_width(), first, later, break_long_words=False, break_on_hyphens=False)
    print(wrapper.fill(printable(text)))


def _fitted(name: str, cells: int) -> str:
    """A long name loses its middle. Japanese letters take two cells each."""
    from rich.cells import cell_len, set_cell_size

    if cell_len(name) > cells:
        tail = set_cell_size(name[::-1], (cells - 1) // 2).rstrip()[::-1]
        name = f"{set_cell_size(name, cells // 2).rstrip()}…{tail}"
    return set_cell_size(name, cells)


def print_ranking(brief: "Overview", *, with_doubts: bool = True) -> None:
    """A row for each leading cohort, and then the doubts of the first few that have one."""
    from rich.cells import cell_len

    from ..flows.summary import cohort_saving

    if not brief.leading:
        return
    rows = [["#", "Cohort", "Verdict", "Saving", "Advice"]]
    for cohort in brief.leading:
        cells = cohort["rank"], cohort["cohort"], cohort["verdict"] or cohort["status"], cohort_saving(cohort)
        rows.append([printable(cell) for cell in (*cells, cohort["headline"])])
    ranks, names, verdicts, savings, _ = (max(map(cell_len, column)) for column in zip(*rows, strict=True))
    names = min(names, _width() // 3)
    print()
    for rank, name, verdict, saving, advice in rows:
        gap = " " * (savings - cell_len(saving))
        start = f"{rank:>{ranks}}  {_fitted(name, names)}  {verdict:<{verdicts}}  {gap}{saving}  "
        wide = cell_len(advice) - len(advice)  # textwrap counts letters, not cells
        room = max(_width() - cell_len(start) - wide, _NARROWEST // 3)
        print(start + f"\n{' ' * cell_len(start)}".join(textwrap.wrap(advice, room)))
    if more := brief.totals["cohorts"] - len(brief.leading):
        print(f"... and {more:,} more in the report, and in the view recommendations.")
    doubted = [cohort for cohort in brief.leading if cohort["doubt"] or cohort["verdict"] != "act"]
    if with_doubts and doubted:
        print("\nBefore you decide:")
        for cohort in doubted[:_MOST_DOUBTS]:
            rest = cohort["advice"].removeprefix(cohort["headline"]).strip() or cohort["headline"]
            said = f"{cohort['doubt']} {cohort['remedy']}" if cohort["verdict"] == "act" else rest
            print_wrapped(f"{_fitted(printable(cohort['cohort']), 60).rstrip()}: {said}", "  ", "    ")
        if len(doubted) > _MOST_DOUBTS:
            print("  The report gives the other cohorts' doubts.")
