"""Putting the report in place whole, or not at all."""

import os
import re
import uuid
from collections.abc import Sequence
from pathlib import Path

from ..warehouse.errors import InputError
from ..warehouse.report_data import read_report_data
from ..warehouse.text import printable
from .page import render

_LONGEST_NAME = 60  # letters of up to four bytes, within the 255 that file systems allow


def write_report(warehouse: str | Path, path: str | Path, *, cohorts: str | Sequence[str] = ()) -> None:
    """Write the report of the warehouse's latest run to `path`, making its folder if need be.

    With `cohorts`, the report is of those alone, each in full.

    Raises `InputError` if there is no such warehouse or cohort, or `path` is the warehouse or cannot be
    written. An earlier report is then left as it was.
    """
    data = read_report_data(warehouse, cohorts=[cohorts] if isinstance(cohorts, str) else list(cohorts))
    target = Path(os.path.realpath(path))
    refusal, remedy = f"Cannot write the report to {printable(path)}", "Name another file with --report."
    try:
        if target.exists() and target.samefile(warehouse):
            raise InputError(f"{refusal}: it would overwrite the warehouse. {remedy}")
        if target.exists() and not target.is_file():
            raise InputError(f"{refusal}: it is not an ordinary file. {remedy}")
        target.parent.mkdir(parents=True, exist_ok=True)
        _replace(target, render(data))
    except OSError as error:
        raise InputError(f"{refusal}: {error.strerror or error}. {remedy}") from error


def file_name(cohorts: Sequence[str]) -> str:
    """A report of some cohorts is named after them, and so never takes the place of the fleet's."""
    words = "-".join(re.findall(r"[^\W_]+", " ".join(cohorts)))[:_LONGEST_NAME]
    return f"report-{words or 'cohort'}.html" if cohorts else "report.html"


def _replace(target: Path, text: str) -> None:
    partial = target.with_name(f".report-{uuid.uuid4().hex}.part")
    try:
        with partial.open("x", encoding="utf-8", newline="\n") as file:
            if target.exists():
                partial.chmod(target.stat().st_mode)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
