"""The settings for one file: the top level's, overridden by each entry of `files` that matches."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

from .errors import InputError
from .options import LENGTHS_OF_TIME, FileOptions, Join, Keywords, ReadOptions, seconds_per_unit
from .text import header_key, listed, quoted, suggestion, word_key


def file_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def file_stem(path: str) -> str:
    """The `pump 7` of `logs/pump 7.csv.gz`."""
    return re.sub(r"(?<=.)(?:\.[a-z]\w{1,6})?(?:\.(?:gz|xz|bz2|zip))?$", "", file_name(path), flags=re.I)


def matches(pattern: str, path: str) -> bool:
    """Whether the path ends as the pattern does, in any letter case. `**/` is any depth of folders."""
    pattern, path = (text.replace("\\", "/").casefold() for text in (pattern, path))
    pattern = re.sub(r"^(?:\.\.?/|~/)+", "", pattern)
    if f"/{path}".endswith(f"/{pattern}"):  # brackets in a name are not always a pattern
        return True
    folder, _, name = pattern.rpartition("**/")
    file = PurePosixPath(path)
    is_within = not folder.strip("./") or any(parent.match(folder) for parent in file.parents)
    return bool(name.strip("./")) and file.match(name) and is_within


def entries_for(options: ReadOptions, *paths: str | None) -> list[FileOptions]:
    return [entry for entry in options.files if any(matches(entry.pattern, path) for path in paths if path)]


def options_for(options: ReadOptions, *paths: str | None, sheet: str | None = None) -> ReadOptions:
    """For the file that goes by these paths. Later entries override earlier ones.

    An entry that gives `sheet` is for those sheets alone.
    """
    for entry in entries_for(options, *paths):
        if is_for_sheet(entry, sheet):
            options = options.model_copy(update=_overrides(options, entry))
    return options


def is_for_sheet(entry: FileOptions, sheet: str | None) -> bool:
    return not entry.sheet or (sheet is not None and header_key(sheet) in map(header_key, entry.sheet))


def readings(options: ReadOptions, *paths: str | None) -> list[ReadOptions]:
    """The options under which to read a file: one set, or one for each group of sheets that differs."""
    general, entries = options_for(options, *paths), entries_for(options, *paths)
    named = {header_key(name): name for entry in entries for name in entry.sheet}
    groups: dict[tuple[bool, ...], list[str]] = {}
    for name in named.values() if any(entry.sheet for entry in entries) else ():
        groups.setdefault(tuple(is_for_sheet(entry, name) for entry in entries), []).append(name)
    own = [(options_for(options, *paths, sheet=names[0]), names) for names in groups.values()]
    return [each.model_copy(update={"sheet": names}) for each, names in own] or [general]


def _overrides(base: ReadOptions, entry: FileOptions) -> dict[str, Any]:
    changed = {key: getattr(entry, key) for key in entry.model_fields_set - {"pattern", "time_unit"}}
    inherited: dict[str, dict[str, Any]] = {
        # What this file's entry says of a word or a column outranks what the top level says of it.
        "events": {
            event: [word for word in words if word_key(word) not in _words_of(entry)]
            for event, words in base.events.items()
        },
        "columns": base.columns | {name: [] for name in entry.constants},
        "constants": {name: value for name, value in base.constants.items() if not entry.columns.get(name)},
        "units": base.units | _units_of(base, entry),
    }
    for key in ("renamed", "keep", "drop"):
        own = set(map(header_key, getattr(entry, key)))
        inherited[key] = {
            name: value for name, value in getattr(base, key).items() if header_key(name) not in own
        }
    limits = base.limits.model_copy(update=entry.limits.model_dump(exclude_unset=True))
    return (
        changed | {key: table | getattr(entry, key) for key, table in inherited.items()} | {"limits": limits}
    )


def _words_of(entry: FileOptions) -> set[str]:
    return {word_key(word) for words in entry.events.values() for word in words}


def _units_of(base: ReadOptions, entry: FileOptions) -> dict[str, str]:
    """A file's own `time_unit` is converted to the run's."""
    if "time_unit" not in entry.model_fields_set or word_key(entry.time_unit) == word_key(base.time_unit):
        return {}
    if seconds_per_unit(entry.time_unit) is None or seconds_per_unit(base.time_unit) is None:
        raise InputError(
            f"[[files]] gives {quoted(entry.pattern)} the time_unit {quoted(entry.time_unit)}, which cannot "
            f"be turned into the run's {quoted(base.time_unit)}. Set time_unit at the top of the settings, "
            "and use another --warehouse for files in other units."
        )
    return {name: entry.time_unit for name in (*LENGTHS_OF_TIME, "meter") if name not in base.units}


def all_joins(options: ReadOptions) -> list[Join]:
    joins = [join for settings in (options, *options.files) for join in settings.joins]
    return [join for index, join in enumerate(joins) if join not in joins[:index]]


def all_keywords(options: ReadOptions) -> list[Keywords]:
    return [rule for settings in (options, *options.files) for rule in settings.keywords]


def all_covariates(options: ReadOptions) -> list[str]:
    return list(dict.fromkeys(name for each in (options, *options.files) for name in each.covariates))


def check_patterns(options: ReadOptions, files: Sequence[tuple[str, str | None]]) -> None:
    """Each entry must match some file, given as its name and location."""
    for entry in options.files:
        if not any(matches(entry.pattern, path) for paths in files for path in paths if path):
            names = list(dict.fromkeys(file_name(name) for name, _ in files))
            raise InputError(
                f"The pattern {quoted(entry.pattern)} in [[files]] matches none of the files loaded, which "
                f"are {listed(names)}.{suggestion(entry.pattern, names)} Correct the pattern, add its file "
                "to `inputs`, or remove the entry."
            )
