"""The folders, and what may import what."""

import ast
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "models": set(),
    "estimation": {"models"},
    "policy": {"models"},
    "analysis": {"models", "estimation", "policy"},
    "warehouse": set(),
    "report": {"warehouse"},
    "flows": {"models", "estimation", "policy", "analysis", "warehouse", "report"},
    "cli": {"models", "estimation", "policy", "analysis", "warehouse", "report", "flows"},
}


def dotted(path):
    return ".".join(["hozen", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")


FILES = {dotted(file): file for folder in MAY_IMPORT for file in sorted((ROOT / folder).rglob("*.py"))}


def imported_by(file):
    """Our modules that a file imports anywhere, or names in a string such as "hozen.cli.main:main"."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), dotted(file.parent))
            members = (f"{base}.{alias.name}" for alias in node.names)
            yield from (member if member in FILES else base for member in members)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value.partition(":")[0]


@pytest.fixture(scope="module")
def imports():
    graph = {module: set(imported_by(file)) & set(FILES) for module, file in FILES.items()}
    graph["hozen.flows.cli"].remove("hozen.cli.main")  # the one released forwarding address
    return graph


def test_each_folder_imports_only_what_it_may(imports):
    for module, others in imports.items():
        folder = module.split(".")[1]
        assert {other.split(".")[1] for other in others} <= {folder, *MAY_IMPORT[folder]}, module


def test_no_module_imports_itself_by_way_of_others(imports):
    graph = {
        module: {other for other in others if not f"{module}.".startswith(f"{other}.")}  # its own packages
        for module, others in imports.items()
    }
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)  # or a CycleError names the cycle


def test_every_folder_is_a_package_that_is_installed_and_type_checked():
    tool = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]
    folders = {dotted(file.parent) for file in FILES.values()}
    assert folders <= set(FILES), "a folder has no __init__.py"
    assert sorted(tool["setuptools"]["packages"]) == sorted(folders)
    assert {file.parent.name for file in ROOT.glob("*/__init__.py")} == set(MAY_IMPORT)
    assert tool["setuptools"]["package-dir"] == {f"hozen.{folder}": folder for folder in MAY_IMPORT}
    assert set(tool["mypy"]["packages"]) == set(tool["setuptools"]["package-dir"])
