"""Gives a table's rows their meaning, one file at a time. Faults that span rows are found later."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..options import EVENT_WORDS, ReadOptions, seconds_per_unit
from ..text import header_key, quoted, word_key
from .fields import TRUTH, Fields
from .joins import Joined, check_joined
from .layout import EVENT_LOG, JOB_LOG, LIFETIME_TABLE, MILESTONES, Layout
from .numbers import NOT_GIVEN
from .set_aside import COUNT_OF_ZERO, Rejection, dead_on_arrival, list_rejections, reject_totals
from .table import TOO_FEW_FIELDS, Floats, Mask, is_in, map_distinct, mask, matches

_OCCURRENCES = ("failure", "preventive", "shock")
_AMOUNTS = (
    *("cost", "count", "parts", "damage", "wear", "delay", "downtime", "queue"),
    *("entry", "failed_after", "meter"),
)

Values = dict[str, pa.Array | Floats | Mask]


@dataclass
class Rows:
    """What one table says. `t` is a meter reading, a life, or (if `dated`) microseconds since 1970."""

    records: pa.Table
    rejections: list[Rejection]
    ignored: int
    warnings: list[str]
    unknown_words: Counter[str] = field(default_factory=Counter)
    numeric_covariates: dict[str, bool] = field(default_factory=dict)


def read_rows(joined: Joined, layout: Layout, options: ReadOptions, *, is_register: bool = False) -> Rows:
    """Of a register, only the dates in service are read."""
    table = joined.table
    filters = [
        index for name in (*options.keep, *options.drop) if (index := joined.headers.find(name)) is not None
    ]
    used = layout.used | set(filters)
    check_joined(joined, used)
    _check_encoding(joined, used)
    fields = Fields(table, layout, options)
    faults = {int(np.searchsorted(table.lines, line)): fault for line, fault in table.faults.items()}
    damaged, short = np.zeros(fields.size, bool), np.zeros(fields.size, bool)
    damaged[list(faults)] = True
    short[[position for position, fault in faults.items() if fault.startswith(TOO_FEW_FIELDS)]] = True
    fields.reject(damaged & ~short, faults.__getitem__)
    for part in joined.attached:
        if used & set(part.columns):
            key = " and ".join(joined.headers.names[index] for index in part.on)
            fields.reject(~part.matched & ~short, f"its {key} is not in {part.lookup.name}")
    left_out = _filtered_out(joined, options) & fields.good & ~short
    fields.good &= ~left_out

    unknown: Counter[str] = Counter()
    values: Values = {"line": table.lines}
    if layout.kind != JOB_LOG and not is_register:
        values["event"], unknown = _events(fields)
        left_out |= is_in(values["event"], "ignore") & fields.good & ~short
        short &= ~is_in(values["event"], "install", "start", "end")  # these have no cost to leave off
    fields.good |= short
    fields.reject(short, faults.__getitem__)
    fields.good &= ~left_out
    _read_names(fields, values)
    totals = reject_totals(fields)
    if not is_register:
        {EVENT_LOG: _read_events, LIFETIME_TABLE: _read_lives, JOB_LOG: _read_jobs}[layout.kind](
            fields, values
        )
    numeric = {}
    for name, index in layout.covariates.items():
        values[f"covariate_{options.covariates.index(name)}"], numeric[name] = fields.covariate(index)

    milestones = _milestones(fields, values)
    records = pa.table(
        {
            name: pa.array(column, from_pandas=True) if isinstance(column, np.ndarray) else column
            for name, column in values.items()
        }
    )
    whole_table = records
    parts = [] if is_register else [records if fields.good.all() else records.filter(fields.good)]
    if "id" in values and layout.kind == EVENT_LOG and not is_register:
        # A work order that is now cancelled or ignored must still replace its earlier form.
        cancelled = records.select(["line", "id"]).filter(left_out & mask(pc.is_valid(values["id"])))
        parts.append(cancelled.append_column("event", pa.repeat("ignore", len(cancelled))))
    records = pa.concat_tables([*parts, *milestones], promote_options="default")
    rejections = list_rejections(fields, totals, whole_table)
    if layout.kind == LIFETIME_TABLE:
        rejections += dead_on_arrival(records)
    return Rows(
        records, rejections, int(left_out.sum()), [*table.warnings, *fields.warnings], unknown, numeric
    )


def _check_encoding(joined: Joined, used: set[int]) -> None:
    """A doubtful code page matters only if a column that is read has more than ASCII in it."""
    for index in used:
        part = next((part for part in joined.attached if index in part.columns), None)
        ambiguity = part.lookup.table.ambiguity if part else joined.table.ambiguity
        if ambiguity and matches(joined.table.columns[index].cells, r"[^\x00-\x7f]").any():
            raise InputError(f"in {part.lookup.name}, {ambiguity}" if part else ambiguity)


def _filtered_out(joined: Joined, options: ReadOptions) -> Mask:
    out = np.zeros(len(joined.table.lines), bool)
    for rules, keeps in ((options.keep, True), (options.drop, False)):
        for header, words in rules.items():
            if (index := joined.headers.find(header)) is not None:
                keys = map_distinct(pc.fill_null(joined.table.columns[index].text(), ""), word_key)
                out |= is_in(keys, *map(word_key, words)) != keeps
    return out


def _events(fields: Fields) -> tuple[pa.Array, Counter[str]]:
    options = fields.options
    known = {word: word for word in EVENT_WORDS}
    mapped = {word_key(word): event for event, words in options.events.items() for word in words}
    if fields.layout.kind == EVENT_LOG:
        if not fields.has("event") and "event" not in options.constants:
            return pa.repeat("reading", fields.size), Counter()
        return fields.meanings("event", known | mapped)
    name = next((name for name in ("failed", "event") if fields.has(name)), None)
    name = name or next(name for name in ("failed", "event") if name in options.constants)
    truth = {word: "failure" if failed else "end" for word, failed in TRUTH.items()}
    is_plain_flag = name == "failed" and fields.has(name) and header_key(fields.column(name).header) == name
    if is_plain_flag and "event" in options.columns and mapped.get("1", "failure") != "failure":
        return fields.meanings(
            name, known | mapped | truth
        )  # those codes belong to an event log in the same run
    events, unknown = fields.meanings(name, known | ({} if "*" in mapped else truth) | mapped)
    fields.reject(
        ~is_in(events, "failure", "preventive", "end", "ignore"), "a life ends in failure, preventive or end"
    )
    return events, unknown


def _read_names(fields: Fields, values: Values) -> None:
    for name in ("asset", "cohort", "action", "operator", "id", "component", "mode"):
        if fields.has(name) or name in fields.options.constants:
            values[name] = fields.text(name)
    for name in {"id", "component", "mode"} & set(values):
        values[name] = pc.if_else(is_in(pc.utf8_lower(values[name]), *NOT_GIVEN, "nan"), None, values[name])
    if "mode" in values:
        failed = is_in(values["event"], "failure") if "event" in values else np.zeros(fields.size, bool)
        values["mode"] = pc.if_else(failed, values["mode"], None)
    if fields.layout.kind == EVENT_LOG:
        fields.reject(mask(pc.is_null(values["asset"])), "asset is missing")


def _read_amounts(fields: Fields, values: Values) -> None:
    for name in _AMOUNTS:
        if fields.has(name):
            values[name] = fields.numbers(name, signed=name in ("cost", "wear"))


def _read_events(fields: Fields, values: Values) -> None:
    events = values["event"]
    dated = fields.has("time") and fields.is_dated("time")
    if fields.has("time"):
        instants = fields.moments("time")
        times, values["has_clock"] = instants.values, instants.has_clock
    else:
        times = _sum_gaps(fields, values["asset"])
    values["t"], values["dated"] = times, np.full(fields.size, dated)
    if not dated:
        fields.reject((times == 0) & is_in(events, "failure"), "a failure at time 0, before any use")
    _read_amounts(fields, values)
    for name in ("renewed", "followup"):
        if fields.has(name):
            values[name] = fields.flags(name)
    if "count" in values:
        fields.reject((values["count"] == 0) & is_in(events, *_OCCURRENCES), COUNT_OF_ZERO)
    if "parts" in values:
        fields.reject((values["parts"] == 0) & is_in(events, "failure"), "parts is 0 on a failure")
    if "wear" in values and not fields.has("event"):
        fields.reject(np.isnan(values["wear"]) & is_in(events, "reading"), "wear is missing")
    if fields.has("restored"):
        _check_same_clock(fields, "restored", dated)
        outage = fields.moments("restored", required=False).values - times
        outage /= 1e6 * (seconds_per_unit(fields.options.time_unit) or 1.0) if dated else 1.0
        outage[~is_in(events, "failure", "preventive")] = np.nan
        fields.reject_cells(outage < 0, "restored", "is before the outage began")
        repair = outage - np.nan_to_num(values.get("delay", 0.0))
        fields.reject(repair < -1e-9 * outage, "delay is longer than the whole outage")
        values["back"] = np.where(np.isnan(outage), np.nan, fields.moments("restored", required=False).values)


def _check_same_clock(fields: Fields, name: str, dated: bool) -> None:
    column = fields.column(name)
    if fields.is_dated(name) != dated and column.text().null_count < fields.size:
        raise InputError(
            f"column {quoted(column.header)} and the log's times must be both dates or both readings."
        )


def _sum_gaps(fields: Fields, assets: pa.Array) -> Floats:
    """Ages from times between events, in file order. After an unreadable gap the asset's age is unknown."""
    import pandas as pd

    gaps = pd.Series(fields.numbers("gap", required=True))
    gaps[np.isin(fields.table.lines, list(fields.table.faults)) & ~fields.good] = np.nan
    names = pc.binary_join_element_wise(fields.text("cohort"), assets, "\x1f", null_handling="replace")
    codes = pc.dictionary_encode(
        names if fields.options.match_case else pc.utf8_lower(names)
    ).indices.to_numpy()
    ages: Floats = gaps.groupby(codes).cumsum().to_numpy()
    fields.reject(
        gaps.isna().groupby(codes).cummax().to_numpy(), "an earlier gap of this asset could not be read"
    )
    return ages


def _read_lives(fields: Fields, values: Values) -> None:
    durations = values["t"] = fields.numbers("duration", required=True)
    fields.reject((durations == 0) & ~is_in(values["event"], "failure"), "a life of zero length")
    _read_amounts(fields, values)
    if "entry" in values:
        too_late = (values["entry"] >= durations) & (values["entry"] != 0)
        fields.reject(too_late, "entry is not before the end of the life")
    if "failed_after" in values:
        after = np.where(is_in(values["event"], "failure"), values["failed_after"], np.nan)
        fields.reject(after > durations, "failed_after is past the end of the life")
        fields.reject((after > 0) & (after < values.get("entry", 0.0)), "failed_after is before entry")
        values["failed_after"] = np.where(after == durations, np.nan, after)  # known exactly
    if "count" in values:
        fields.reject(values["count"] == 0, COUNT_OF_ZERO)


def _read_jobs(fields: Fields, values: Values) -> None:
    values["t"] = fields.moments("arrival").values
    values["dated"] = np.full(fields.size, fields.is_dated("arrival"))
    values["service"] = fields.numbers("service", required=True)


def _milestones(fields: Fields, values: Values) -> list[pa.Table]:
    """The `install`, `start` and `end` rows that columns such as `installed` stand for."""
    found = {name: fields.moments(name, required=False) for name in MILESTONES if fields.has(name)}
    tables = []
    for name, instants in found.items():
        if fields.has("time"):
            _check_same_clock(fields, name, fields.is_dated("time"))
        shared = {
            key: column for key, column in values.items() if re.match("asset|cohort|covariate|line", key)
        }
        rows = pa.table(shared | {"t": instants.values, "has_clock": instants.has_clock})
        rows = rows.filter(fields.good & ~np.isnan(instants.values))
        keys = [key for key in ("asset", "cohort", "t") if key in rows.column_names]
        firsts = rows.group_by(keys).aggregate([("line", "min")])["line_min"]
        rows = rows.filter(pc.is_in(rows["line"], firsts))
        rows = rows.append_column("event", pa.repeat(MILESTONES[name], len(rows)))
        tables.append(rows.append_column("dated", pa.repeat(fields.is_dated(name), len(rows))))
    return tables
