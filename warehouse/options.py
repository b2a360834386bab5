"""The settings that say how exports are read."""

import codecs
import json
import zoneinfo
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from .text import header_key, quoted, suggestion, word_key

COLUMN_NAMES = (
    *("asset", "cohort", "time", "event", "id", "action", "operator", "cost", "renewed", "count", "parts"),
    *("followup", "damage", "wear", "delay", "downtime", "queue", "gap", "restored"),
    *("installed", "observed_from", "retired"),
    *("duration", "failed", "entry", "failed_after", "arrival", "service"),
    *("component", "mode", "meter"),
)
CONSTANT_NAMES = ("asset", "cohort", "event", "failed", "action", "operator", "component", "mode")
EVENT_WORDS = ("failure", "preventive", "shock", "install", "start", "end", "reading", "restored", "ignore")
LENGTHS_OF_TIME = (
    *("time", "gap", "duration", "entry", "failed_after"),
    *("delay", "downtime", "arrival", "service"),
)

_DAY = 86_400.0
_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-6: "us microsecond microseconds",
        0.001: "ms millisecond milliseconds",
        1.0: "s sec secs second seconds 秒",
        60.0: "min mins minute minutes 分",
        3_600.0: "h hr hrs hour hours std 時間",
        _DAY: "d day days 日",
        7 * _DAY: "wk wks week weeks 週",
        365.25 / 12 * _DAY: "mo month months",
        365.25 * _DAY: "y yr yrs year years 年",
    }.items()
    for spelling in spellings.split()
}

_Value = TypeVar("_Value")


def seconds_per_unit(time_unit: str) -> float | None:
    """The length of the unit, or None if it is no unit of time (km, cycles). A year has 365.25 days."""
    return _SECONDS.get(word_key(time_unit))


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]


def _with_known_keys(table: dict[str, _Value], known: Collection[str]) -> dict[str, _Value]:
    for key in table:
        if word_key(key) not in known:
            hint = suggestion(key, known) or " Our name goes on the left, the file's on the right."
            raise ValueError(f"unknown key {quoted(key)}.{hint} Known keys: {', '.join(known)}")
    folded = {word_key(key): value for key, value in table.items()}
    if len(folded) < len(table):
        raise ValueError("one key is given twice, in different letter case")
    return folded


class Join(BaseModel):
    """An asset register or code table, whose columns are added to every row that matches."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    file: Path
    on: Texts = Field(min_length=1)
    key: Texts = []
    sheet: Text | None = None

    @property
    def key_columns(self) -> list[str]:
        """The table's own names for the columns in `on`."""
        return self.key or self.on

    @model_validator(mode="after")
    def _keys_pair_up(self) -> Self:
        if len(self.key_columns) != len(self.on):
            raise ValueError("`key` must name as many columns as `on`")
        return self


class Limits(BaseModel):
    """Sizes past which a file is refused before it can exhaust memory."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    line_bytes: int = Field(default=1_000_000, gt=0)
    columns: int = Field(default=2_000, gt=0)
    unpacked_bytes: int = Field(default=2_000_000_000, gt=0)


class Keywords(BaseModel):
    """Gives an event, component or mode to the rows whose text has one of `words` and none of `unless`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: Text = Field(min_length=1)
    words: Texts = Field(min_length=1)
    unless: Texts = []
    event: str | None = None
    component: Text | None = None
    mode: Text | None = None

    @property
    def assigns(self) -> dict[str, str]:
        given = {"event": self.event, "component": self.component, "mode": self.mode}
        return {name: value.strip() for name, value in given.items() if value is not None}

    @field_validator("event")
    @classmethod
    def _known_event(cls, event: str | None) -> str | None:
        if event is not None and word_key(event) not in EVENT_WORDS:
            hint = suggestion(event, EVENT_WORDS)
            raise ValueError(f"unknown event {quoted(event)}.{hint} Known events: {', '.join(EVENT_WORDS)}")
        return event and word_key(event)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.assigns or not all(self.assigns.values()):
            raise ValueError("give the `event`, `component` or `mode` that these words stand for")
        if not all(header_key(word).strip("‐‑‒–—―") for word in (*self.words, *self.unless)):
            raise ValueError("a word is empty, or only a dash. Remove it")
        return self


class _Reading(BaseModel):
    """The settings that may differ from file to file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    time_unit: str = Field(default="days", min_length=1)
    date_format: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    sheet: Texts = []
    header: Texts = []
    clock: Literal["time", "meter"] = "time"
    columns: dict[str, Texts] = {}
    renamed: dict[str, Text] = {}
    constants: dict[str, Text] = {}
    units: dict[str, str] = {}
    events: dict[str, Texts] = {}
    covariates: Texts = []
    joins: list[Join] = []
    keep: dict[str, Texts] = {}
    drop: dict[str, Texts] = {}
    keywords: list[Keywords] = []
    merge_same_day: bool = False
    overlapping: bool = True
    rewritten: Literal["auto", "add", "replace"] = "auto"
    max_rejected_share: float | None = Field(default=None, ge=0, le=1)
    limits: Limits = Limits()

    def anchored(self, folder: Path) -> Self:
        """These options with their relative paths taken from `folder`."""
        joins = [join.model_copy(update={"file": folder / join.file.expanduser()}) for join in self.joins]
        return self.model_copy(update={"joins": joins}) if joins else self

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, list[str]]) -> dict[str, list[str]]:
        columns = _with_known_keys(columns, COLUMN_NAMES)
        for name, headers in columns.items():
            if not all(header.strip() for header in headers):
                raise ValueError(f"{name} is empty. Name a column, or put {name} = [] to read none")
            if len(headers) > 1 and name in set(LENGTHS_OF_TIME) - {"time", "arrival"} | {
                "cost",
                "count",
                "meter",
            }:
                raise ValueError(f"{name} takes one column")
        return columns

    @field_validator("constants")
    @classmethod
    def _known_constants(cls, constants: dict[str, str]) -> dict[str, str]:
        return _with_known_keys(constants, CONSTANT_NAMES)

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for unit in units.values():
            if seconds_per_unit(unit) is None:
                raise ValueError(f"{quoted(unit)} is no unit of time.{suggestion(unit, _SECONDS)}")
        return _with_known_keys(units, (*LENGTHS_OF_TIME, "meter"))

    @field_validator("events")
    @classmethod
    def _known_events(cls, events: dict[str, list[str]]) -> dict[str, list[str]]:
        events = _with_known_keys(events, EVENT_WORDS)
        meanings: dict[str, str] = {}
        for event, words in events.items():
            for word in words:
                if (other := meanings.setdefault(word_key(word), event)) != event:
                    raise ValueError(f"{quoted(word)} is listed under both {other} and {event}")
        return events

    @field_validator("header")
    @classmethod
    def _distinct_names(cls, header: list[str]) -> list[str]:
        keys = [key for key in map(header_key, header) if key]
        if len(set(keys)) < len(keys):
            raise ValueError('a name is given twice. Give each column its own, or "" if it is not needed')
        return header

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            hint = 'try "utf-8", "cp1252" or "cp932"'
            raise ValueError(f"unknown encoding {quoted(encoding)}; {hint}") from None
        name = codecs.lookup(encoding).name
        # Files said to be in these two nearly always come from Windows, whose forms extend them.
        return {"shift_jis": "cp932", "iso8859-1": "cp1252"}.get(name, name)

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, timezone: str | None) -> str | None:
        if timezone is not None and timezone not in (known := zoneinfo.available_timezones()):
            hint = suggestion(timezone, sorted(known)) or ' Use a name such as "Europe/Berlin".'
            raise ValueError(f"unknown time zone {quoted(timezone)}.{hint}")
        return timezone

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = "\t" if separator in ("tab", "\\t") else separator
        if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n\0'):
            raise ValueError('the separator is one ASCII character, such as ";" or "\\t"')
        return separator

    @field_validator("date_format")
    @classmethod
    def _usable_date_format(cls, date_format: str | None) -> str | None:
        if date_format in (None, "excel", "unix", "unix_ms", "none"):
            return date_format
        fields = {part[:1] for part in str(date_format).split("%")[1:]}
        if not (fields & set("Yy") and fields & set("mbBj") and fields <= set("YymbBjdaAHIMSfpzZ")):
            raise ValueError('give a pattern such as "%d/%m/%Y", or "excel", "unix", "unix_ms" or "none"')
        if len(fields) < str(date_format).count("%"):
            raise ValueError("the pattern repeats a field; the month is %m and the minute is %M")
        return date_format


class FileOptions(_Reading):
    """One entry of `files`: settings for the inputs that match `pattern`."""

    pattern: str = Field(min_length=1)

    @model_serializer(mode="wrap")
    def _only_what_is_set(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        """A default written out would override the top level when it was read back."""
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


class ReadOptions(_Reading):
    """How to turn exports into records. docs/how-to/load-an-export.md describes each setting."""

    match_case: bool = False
    files: list[FileOptions] = []

    def anchored(self, folder: Path) -> Self:
        """These options with their relative paths taken from `folder`."""
        files = [entry.anchored(folder) for entry in self.files]
        return super().anchored(folder).model_copy(update={"files": files})

    def reading_key(self) -> str:
        """A text that changes whenever a reading setting does, whatever a subclass adds."""
        return json.dumps(self.model_dump(mode="json", include=set(ReadOptions.model_fields)), sort_keys=True)
