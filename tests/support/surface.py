"""What users may rely on, as lines of text, and whether one such list keeps the promises of another.

`name(a, b=, *, c=)` is something to call, where `=` marks what may be left out; commands and tables of
settings are written so too. `name: a, b` gives a class's attributes or a view's columns.

At a release, keep its list by running this file with that release's Python:

    python tests/support/surface.py > tests/data/released/surface_COMMIT.txt
"""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args

import duckdb
import typer
from pydantic import BaseModel

from hozen.flows import Settings
from hozen.warehouse import schema

PACKAGES = ("models", "estimation", "policy", "flows", "warehouse", "report")
ADDRESSES = ("warehouse.query.query", "flows.orchestration.fleet_flow", "flows.cli.main")
OPERATORS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}


def _internal(address, released):
    try:
        return resolve_name(address)
    except ModuleNotFoundError:
        return resolve_name(released)


def _call(name, arguments):
    return f"{name}({', '.join(arguments)})"


def _signature(name, function):
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in inspect.signature(function).parameters.values()
    ]
    bare.sort(key=lambda each: (each.kind, each.name * (each.kind is each.KEYWORD_ONLY)))
    return name + str(inspect.Signature(bare)).replace("Ellipsis", "")


def _class(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("hozen.")]
    inherited = issubclass(kind, Exception) and not inspect.isfunction(kind.__init__)
    yield _call(name, ["*args"]) if inherited else _signature(name, kind)
    names = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    if inspect.isfunction(kind.__init__):  # the attributes that it sets
        code = kind.__init__.__code__
        source = inspect.getsource(code) if Path(code.co_filename).exists() else ""
        names |= set(re.findall(r"\bself\.(\w+)", source))
    if issubclass(kind, BaseModel):
        names -= set(dir(BaseModel))
    attributes = []
    for key in sorted(key for key in names if key in OPERATORS or not key.startswith("_")):
        if inspect.isroutine(member := getattr(kind, key, None)) and callable(member):
            yield _signature(f"{name}.{key}", member)
        else:
            attributes.append(key)
    if attributes:
        yield f"{name}: {', '.join(attributes)}"


def _python():
    names = [
        f"{package}.{name}" for package in PACKAGES for name in import_module(f"hozen.{package}").__all__
    ]
    for name in (*names, *ADDRESSES):
        member = resolve_name("hozen." + ":".join(name.rsplit(".", 1)))
        if inspect.isclass(member):
            yield from _class(name, member)
        else:
            yield _signature(name, getattr(member, "fn", member))  # a Prefect flow keeps its function there


def _commands():
    group = typer.main.get_command(_internal("hozen.cli.main:app", "hozen.flows.cli:app"))
    for name, command in {"": group, **group.commands}.items():
        words = [
            word + "=" * (not each.required)
            for each in command.params
            for word in each.opts + each.secondary_opts
        ]
        flags = [word for word in words if word.startswith("-")]
        yield _call(f"hozen {name}".strip(), [*(word for word in words if word not in flags), "*", *flags])


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _keys(name, table):
    """Tables go by their place in the file, since the names of their classes are not public."""
    fields = sorted((field.alias or key, field) for key, field in table.model_fields.items())
    yield _call(name, ["*", *(key + "=" * (not field.is_required()) for key, field in fields)])
    for key, field in fields:
        for inner in _tables_in(field.annotation):
            yield from _keys(f"{name}.{key}", inner)


def _views():
    with duckdb.connect() as connection:
        schema.migrate(connection, Path())
        schema.create_views(connection)
        yield from (
            f"view {view}: {columns}"
            for view, columns in connection.execute(
                "SELECT schema_name || '.' || table_name, string_agg(column_name, ', ' ORDER BY column_name) "
                "FROM duckdb_columns() WHERE NOT internal AND schema_name <> 'store' GROUP BY ALL"
            ).fetchall()
        )


def surface():
    lines = [*_python(), *_commands(), *_keys("settings", Settings), *_views()]
    for name, model in _internal("hozen.analysis.registry:MODELS", "hozen.flows.registry:MODELS").items():
        lines += _keys(f"problem {name}", model.problem)
    return sorted(set(lines))


def _entries(lines):
    found = (re.fullmatch(r"([^(:]+[(:]) ?(.*?)\)?", line).groups() for line in lines)
    return {head: words.split(", ") if words else [] for head, words in found}


def _arguments(words):
    """Those that can be given by position, in order; those that can by name; and the required."""
    names = [word.rstrip("=") for word in words]
    star = next((place for place, name in enumerate(names) if name.startswith("*")), len(names))
    named = names[names.index("/") + 1 :] if "/" in names else names
    required = {word for word in words if word[0] not in "*/" and not word.endswith("=")}
    return [name for name in names[:star] if name != "/"], set(named) - {"*"}, required


def _accepts_every_call(new, old):
    (order, named, required), (old_order, old_named, old_required) = _arguments(new), _arguments(old)
    return order[: len(old_order)] == old_order and named >= old_named and required <= old_required


def broken(released, present):
    """The released lines that the present ones drop or narrow."""
    now = _entries(present)
    return [
        line
        for line, (head, old) in zip(released, _entries(released).items(), strict=True)
        if head not in now
        or not (set(old) <= set(now[head]) if head.endswith(":") else _accepts_every_call(now[head], old))
    ]


if __name__ == "__main__":
    print("\n".join(surface()))
