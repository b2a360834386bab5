"""Refuses the reading settings that would have no effect on any file."""

from collections.abc import Sequence
from dataclasses import dataclass

from .errors import InputError
from .options import FileOptions, ReadOptions
from .reading.layout import EVENT_LOG, Headers, Layout, usable_names
from .text import quoted


@dataclass(frozen=True)
class Seen:
    """A table that was read, and the entries of `files` that applied to it."""

    headers: Headers
    layout: Layout
    sheet: str | None
    entries: list[FileOptions]


def check_settings_apply(logs: Sequence[Seen], lookups: Sequence[Seen], options: ReadOptions) -> None:
    _check(logs, options, "In the files loaded")
    for entry in options.files:
        if own := [table for table in (*logs, *lookups) if entry in table.entries]:
            _check(own, entry, f"In the files that match {quoted(entry.pattern)}")


def _check(tables: Sequence[Seen], settings: ReadOptions | FileOptions, where: str) -> None:
    every = Headers(list(dict.fromkeys(name for table in tables for name in table.headers.names)))
    named = [
        (one, f"`{name}` under [columns]") for name, wanted in settings.columns.items() for one in wanted
    ]
    named += [(header, "`covariates`") for header in settings.covariates]
    named += [(header, "[keep]") for header in settings.keep] + [
        (header, "[drop]") for header in settings.drop
    ]
    named += [(rule.column, "[[keywords]]") for rule in settings.keywords]
    for header, setting in named:
        if not every.matching(header):
            raise InputError(f"{where}, {every.missing(header, setting)}")
    if fault := _without_effect(tables, settings):
        raise InputError(f"{where}, {fault}")


def _without_effect(tables: Sequence[Seen], settings: ReadOptions | FileOptions) -> str | None:
    read = {name for table in tables for name in table.layout.columns}
    kinds = " or ".join(dict.fromkeys(table.layout.kind for table in tables))
    usable = {name for table in tables for name in usable_names(table.layout.kind)}
    for name, wanted in settings.columns.items():
        if wanted and name not in read:
            rival = "another column takes its place, or the file is only joined to others"
            why = rival if name in usable else f"no {kinds} has such a column"
            return f"`{name}` under [columns] would not be read: {why}. Remove it."
    for name in settings.constants:
        if name not in usable:
            return f"`{name}` under [constants] would not be used: no {kinds} has such a column. Remove it."
        if all(name in table.layout.columns for table in tables):
            remedy = f"Remove it, or put {name} = [] under [columns]."
            return f"`{name}` under [constants] would not be used, since a column gives it. {remedy}"
    for name in settings.units.keys() - read:
        return f"there is no `{name}` for [units] to convert. Map it under [columns], or remove it."
    for name in {name for rule in settings.keywords for name in rule.assigns} - usable:
        return f"[[keywords]] cannot assign `{name}`: no {kinds} has such a column. Remove the rule."
    if settings.clock == "meter" and "meter" not in read:
        return 'clock = "meter" has no readings to go by. Map `meter` under [columns], or remove `clock`.'
    if settings.events and "event" not in usable:
        return f"[events] would not be used: a {kinds} has no events. Remove it."
    if settings.merge_same_day and all(table.layout.kind != EVENT_LOG for table in tables):
        return "`merge_same_day` would have no effect, since there is no event log. Remove it."
    if settings.sheet and all(table.sheet is None for table in tables):
        return "`sheet` would have no effect, since there is no workbook. Remove it."
    return None
