"""A run's summary as Markdown, for a Prefect artifact."""

import re
import socket
from pathlib import Path

from ..warehouse.digests import digest
from ..warehouse.overview import Overview
from ..warehouse.text import printable
from .pipeline import RunResult
from .summary import all_warnings, cohort_saving, findings, opening

# What starts Markdown or HTML within a line, and what would turn a bare address into a link.
_ACTIVE = re.compile(r"[\\`*_\[\]<>|~&$@]|:(?=//)|(?<=www)\.", re.IGNORECASE)


def escaped(text: object) -> str:
    return _ACTIVE.sub(r"\\\g<0>", printable(text))


def label(warehouse: Path) -> str:
    """A name for one warehouse on one machine, in the characters that Prefect allows in a key."""
    where = f"{socket.gethostname()}:{warehouse.resolve()}".encode(errors="replace")
    words = re.findall("[a-z0-9]+", warehouse.stem.lower()[:40])
    return "-".join([*words, digest(where)[:8]])


def markdown(result: RunResult, brief: Overview) -> str:
    lines = [
        escaped(" ".join([opening(result, brief), *findings(brief)])),
        "",
        "| Cohort | Model | Status | Verdict | Advice | Supported saving |",
        "|---" * 6 + "|",
    ]
    for cohort in brief.leading:
        cells = [cohort[name] or "" for name in ("cohort", "model", "status", "verdict", "advice")]
        lines.append(f"| {' | '.join(map(escaped, [*cells, cohort_saving(cohort)]))} |")
    if more := brief.totals["cohorts"] - len(brief.leading):
        lines += ["", f"There are {more:,} more in the view `recommendations`."]
    lines += ["", *(f"- Warning: {escaped(warning)}" for warning in all_warnings(result, brief))]
    lines.append(f"- Warehouse: {escaped(result.warehouse)}")
    if result.report:
        lines.append(f"- Report: {escaped(result.report)}")
    return "\n".join(lines) + "\n"
