"""What users may rely on. Run this file to write the list again after adding to it."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import duckdb
import typer

from hozen.analysis.registry import MODELS
from hozen.analysis.repair.settings import RepairSettings
from hozen.analysis.settings import CohortSettings
from hozen.cli.main import app
from hozen.flows.settings import Settings
from hozen.warehouse import schema

ROOT = Path(__file__).parents[1]
LIST = ROOT / "tests" / "data" / "public_surface.txt"
MAY_IMPORT = {
    "models": set(),
    "estimation": {"models"},
    "policy": {"models"},
    "analysis": {"models", "estimation", "policy"},
    "warehouse": set(),
    "report": {"warehouse"},
    "flows": {"models", "estimation", "policy", "analysis", "warehouse", "report"},
}


def surface():
    for package in MAY_IMPORT:
        module = importlib.import_module(f"hozen.{package}")
        for name in module.__all__:
            yield f"python {package}.{name}"
            if inspect.isfunction(member := getattr(member := getattr(module, name), "fn", member)):
                for parameter in inspect.signature(member).parameters:
                    yield f"python {package}.{name}({parameter})"
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts + option.secondary_opts]
        yield from (f"command {name} {flag}" for flag in flags if flag.startswith("-"))
    for table in (Settings, CohortSettings, RepairSettings, *(model.problem for model in MODELS.values())):
        yield from (f"key {table.__name__}.{key}" for key in table.model_fields)
    with duckdb.connect() as connection:
        schema.migrate(connection, Path())
        schema.create_views(connection)
        columns = "SELECT table_name, column_name FROM duckdb_columns() WHERE schema_name = 'history'"
        yield from (f"view {view}.{column}" for view, column in connection.execute(columns).fetchall())


def test_nothing_public_has_gone_or_come_unlisted():
    assert set(surface()) == set(LIST.read_text().splitlines())


def test_each_folder_imports_only_what_it_may():
    for folder, allowed in MAY_IMPORT.items():
        for file in (ROOT / folder).rglob("*.py"):
            depth = len(file.relative_to(ROOT).parts)
            imports = [
                node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom)
            ]
            assert {node.module.split(".")[0] for node in imports if node.level == depth} <= allowed, file


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "report.html").exists()


def test_ci_calls_the_readmes_test_command_and_every_link_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    [command] = re.findall(r".*pytest.*", pages[0].read_text(encoding="utf-8"))
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()
    for page in pages:
        for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), (page.name, link)


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(set(surface()))))
