"""Checks on what users write by hand, with errors that name the key and the remedy."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..analysis.fields import UnknownNameError
from ..warehouse.errors import InputError
from ..warehouse.reading.decoding import decode_text
from ..warehouse.text import listed, suggestion

Checked = TypeVar("Checked", bound=BaseModel)


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known name, or lists them all."""
    names = list(known)
    return suggestion(name, names).strip() or f"Choose from: {listed(names, limit=30)}."


def read_text(path: Path) -> str:
    """A small text file, in any encoding that its bytes make clear."""
    try:
        return decode_text(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def validated(schema: type[Checked], table: Any, source: str) -> Checked:
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        faults = dict.fromkeys(_explain(schema, fault) for fault in error.errors())
        raise InputError(f"{source}: " + "\n  ".join(faults)) from error


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _explain(schema: type[BaseModel], fault: ErrorDetails) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if isinstance(error := fault.get("ctx", {}).get("error"), UnknownNameError):
        return f"{place}: " * bool(place) + f"{error} {nearest(error.name, error.known)}"
    if fault["type"] != "extra_forbidden":
        message = fault["msg"].removeprefix("Value error, ").rstrip(".")
        found = "" if fault["type"] == "value_error" else f", not {fault['input']!r}"
        return f"{place}: " * bool(place) + f"{message}{found}" + "." * (not message.endswith("?"))
    *path, key = map(str, fault["loc"])
    table = schema
    for step in path:
        if step in table.model_fields:
            table = next(_tables(table.model_fields[step].annotation), table)
    if path and key in schema.model_fields:
        return f"unknown key {place}. {key!r} belongs at the top of the file, above every [table]."
    if f"{key}s" in table.model_fields:
        return f"unknown key {place}. {nearest(key, [f'{key}s'])}"
    for name, field in schema.model_fields.items():
        if any(key in inner.model_fields for inner in _tables(field.annotation)):
            return f"unknown key {place}. {key!r} belongs under [{name}]."
    return f"unknown key {place}. {nearest(key, table.model_fields)}"
