"""Running Hozen as a user would."""

import json
import subprocess
import sys
from pathlib import Path

from hozen.flows import run

DATA = Path(__file__).parent.parent / "data"
AWKWARD = DATA / "awkward"
COMMAND = [sys.executable, "-m", "hozen.cli.main"]


def hozen(*arguments, cwd=None, **options):
    """The command line, in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, capture_output=True, text=True, timeout=300, check=False, **options
    )


def run_in(folder, sources, settings=None, **options):
    """`hozen run` in this process, with the warehouse in `folder`. Read views with `.view(name)`."""
    options = {"prefect": False, "workers": 1} | options
    return run(sources, settings or {}, folder / "fleet.duckdb", **options)


def estimates(table, model=None):
    """Parameter to estimate, from an `estimates` frame: for one model, or else the chosen one."""
    rows = table[table["model"] == model] if model else table[table["chosen"]]
    return dict(zip(rows["parameter"], rows["estimate"], strict=True))


def reference_problems(policy):
    cases = json.loads((DATA / "solved_problems.json").read_text())
    return [case for case in cases if case["problem"]["policy"] == policy]
