"""What users may rely on.

The lists in `data/released` are never written again. `data/public_surface.txt` holds what has been added
since: run this file to write it.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.surface import broken, surface

ROOT = Path(__file__).parents[1]
ADDED = ROOT / "tests" / "data" / "public_surface.txt"
RELEASED = [file.read_text().splitlines() for file in (ADDED.parent / "released").glob("surface_*.txt")]


def additions(present):
    return [line for line in present if not any(line in released for released in RELEASED)]


@pytest.fixture(scope="module")
def present():
    return surface()


def test_nothing_released_has_gone_or_been_narrowed(present):
    assert RELEASED
    assert [line for released in RELEASED for line in broken(released, present)] == []


def test_every_addition_is_listed(present):
    assert additions(present) == ADDED.read_text().splitlines(), "run tests/test_public_surface.py"


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("f(a, b=, d=, *, c=, e=)", True),
        ("f(a=, b=, c=)", True),
        ("g(a, b=, *, c=)", False),
        ("f(a, b=)", False),
        ("f(a, b, *, c=)", False),
        ("f(b=, a=, *, c=)", False),
        ("f(a, d=, b=, *, c=)", False),
        ("f(a, *, b=, c=)", False),
        ("f(a, /, b=, *, c=)", False),
        ("f(a, b=, *, c=, d)", False),
        ("f: a, b, c", False),
    ],
)
def test_a_call_may_only_be_widened(line, kept):
    assert (not broken(["f(a, b=, *, c=)"], [line])) == kept


def test_attributes_and_columns_may_only_be_added():
    assert not broken(["F: a, b"], ["F: a, c, b"])
    assert broken(["F: a, b"], ["F: a", "F.b(self)"]) == ["F: a, b"]


@pytest.mark.parametrize(
    "launcher", [["-m", "hozen.flows.cli"], ["-c", "from hozen.flows.cli import main; main()"]]
)
def test_the_released_address_of_the_command_line_works(launcher, tmp_path):
    command = [sys.executable, *launcher, "sql", "FROM runs"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.partition(" at ")[0]) == (2, "Error: There is no warehouse")


@pytest.mark.slow
def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "report.html").exists()


def test_ci_calls_the_readmes_test_command_and_every_link_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    [command] = re.findall(r".*pytest.*", pages[0].read_text(encoding="utf-8"))
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()
    for page in pages:
        for link, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / (link or page.name)
            assert target.exists(), (page.name, link)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8")) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in anchors, (page.name, link, anchor)


if __name__ == "__main__":
    ADDED.write_text("".join(f"{line}\n" for line in additions(surface())))
