"""One simulated fleet with every kind of cohort that the page must word, shared by the report's tests."""

import pytest

from hozen.report import write_report
from support.report import AWKWARD_SETTINGS, awkward_lives
from support.runs import run_in


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The run, with its report beside the warehouse."""
    folder = tmp_path_factory.mktemp("awkward")
    export = folder / "lives & <b>more.csv"
    export.write_text(awkward_lives(), encoding="utf-8")
    result = run_in(folder, export, AWKWARD_SETTINGS)
    write_report(result.warehouse, folder / "report.html")
    return result
