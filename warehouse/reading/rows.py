"""Gives a table's rows their meaning, one file at a time. Faults that span rows are found later."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..options import Keywords, ReadOptions, seconds_per_unit
from ..text import quoted, word_key
from .event_words import read_event_words
from .fields import Doubt, Fields, Values
from .joins import Joined, check_joined
from .keywords import Assigned, assign, tabulate
from .labels import labels_of
from .layout import EVENT_LOG, JOB_LOG, LIFETIME_TABLE, Layout, usable_names
from .milestones import milestone_rows, without_event
from .numbers import NOT_GIVEN
from .set_aside import COUNT_OF_ZERO, Rejection, dead_on_arrival, list_rejections, reject_totals
from .table import TOO_FEW_FIELDS, Floats, Mask, is_in, map_distinct, mask, matches

NAMES = ("cohort", "asset", "action", "operator")
_OCCURRENCES = ("failure", "preventive", "shock")
_AMOUNTS = (
    *("cost", "count", "parts", "damage", "wear", "delay", "downtime", "queue"),
    *("entry", "failed_after", "meter"),
)


@dataclass
class Rows:
    """What one table says. `t` is a meter reading, a life, or (if `dated`) microseconds since 1970."""

    records: pa.Table  # None while they are not at hand
    rejections: list[Rejection]
    ignored: int
    warnings: list[str]
    unknown_words: Counter[str]
    numeric_covariates: dict[str, bool]
    excused: float  # how many of the rejections do not count towards the share that stops a run
    labels: list[str]
    has_keywords: bool
    # Of the records, for the rules that span sources:
    filled: list[str]  # the columns with any value
    events: list[str]
    cases: dict[str, list[bool]]  # whether each of `NAMES` has capitals, and whether small letters
    lacks_cohorts: bool
    orders: int  # how many have an id
    unused: list[pa.Table] = field(default_factory=list)  # what the keywords made of the other rows


def column_for(role: str, header: str) -> str:
    """The name among the records of a covariate or label, which is safe in SQL."""
    return f"{role}_{header.encode().hex()}"


def read_rows(
    joined: Joined, layout: Layout, options: ReadOptions, all_rules: Sequence[Keywords], is_register: bool
) -> Rows:
    """Of a register, only the dates in service are read."""
    table, has_events = joined.table, layout.kind != JOB_LOG and not is_register
    rules = options.keywords if has_events else []
    named = [*options.keep, *options.drop, *(rule.column for rule in rules)]
    used = layout.used | set(joined.headers.positions(named))
    check_joined(joined, used)
    _check_encoding(joined, used)
    fields = Fields(table, layout, options)
    faults = {int(np.searchsorted(table.lines, line)): fault for line, fault in table.faults.items()}
    damaged, short = np.zeros(fields.size, bool), np.zeros(fields.size, bool)
    damaged[list(faults)] = True
    short[[position for position, fault in faults.items() if fault.startswith(TOO_FEW_FIELDS)]] = True
    fields.reject(damaged & ~short, faults.__getitem__)
    left_out, excused = _filter(fields, joined, used, ~short)

    unknown: Counter[str] = Counter()
    values: Values = {"line": table.lines}
    assigned, wanted = assign(joined, rules), fields.good.copy()
    quiet = np.zeros(fields.size, bool)
    if has_events:
        values["event"], unknown = read_event_words(fields, assigned.get("event"))
        left_out |= is_in(values["event"], "ignore") & fields.good & ~short
        short &= ~is_in(values["event"], "install", "start", "end")  # these have no cost to leave off
        quiet = without_event(fields, values) & wanted & ~left_out & ~damaged
        fields.forgive(quiet)
    fields.good |= short
    fields.reject(short, faults.__getitem__)
    fields.good &= ~left_out
    _read_names(fields, values, assigned)
    totals = reject_totals(fields)
    quiet &= fields.good
    fields.good &= ~quiet
    if not is_register:
        {EVENT_LOG: _read_events, LIFETIME_TABLE: _read_lives, JOB_LOG: _read_jobs}[layout.kind](
            fields, values
        )
    numeric = {}
    for name, index in layout.covariates.items():
        values[column_for("covariate", name)], numeric[name] = fields.covariate(index, fields.good | quiet)
    labels = labels_of(joined, used, fields.good | quiet) if layout.kind != JOB_LOG else {}
    values |= {column_for("label", name): text for name, text in labels.items()}

    milestones = milestone_rows(fields, values, fields.good | quiet)
    every = pa.table(
        {
            name: pa.array(column, from_pandas=True) if isinstance(column, np.ndarray) else column
            for name, column in values.items()
        }
    )
    numbers, unused = np.array([*(all_rules.index(rule) + 1 for rule in rules), 0]), []
    for name, each in assigned.items():
        asked = tabulate(name, each, every, wanted & ~quiet & ~totals, numbers)
        every = every.append_column(f"rule_{name}", asked["rule"]).append_column(
            f"text_{name}", asked["text"]
        )
        asked = asked.append_column("assigns", pa.repeat(name, len(asked)))
        for key in {"asset", "t", "cost"} & set(values):
            asked = asked.append_column(key, every[key])
        unused.append(asked.filter(~fields.good & mask(pc.is_valid(asked["rule"]))))
    parts = [] if is_register else [every if fields.good.all() else every.filter(fields.good)]
    records = pa.concat_tables([*parts, *milestones], promote_options="default")
    filled = [name for name in records.column_names if records[name].null_count < len(records)]
    lacks_cohorts = "cohort" not in filled or records["cohort"].null_count > 0
    if "id" in values and layout.kind == EVENT_LOG and not is_register:
        # A work order that is now cancelled or ignored must still replace its earlier form.
        cancelled = every.select([name for name in ("line", "id", "cohort", "component") if name in values])
        cancelled = cancelled.filter(left_out & mask(pc.is_valid(values["id"])))
        parts.append(cancelled.append_column("event", pa.repeat("ignore", len(cancelled))))
        records = pa.concat_tables([*parts, *milestones], promote_options="default")
    rejections = list_rejections(fields, totals, every)
    if layout.kind == LIFETIME_TABLE:
        rejections += dead_on_arrival(records)
    return Rows(
        records=_with_doubts(records, fields.doubts),
        rejections=rejections,
        ignored=int(left_out.sum()),
        warnings=[*table.warnings, *fields.warnings],
        unknown_words=unknown,
        numeric_covariates=numeric,
        excused=excused,
        labels=list(labels),
        has_keywords=bool(assigned),
        filled=filled,
        events=records["event"].unique().to_pylist() if "event" in records.column_names else [],
        cases={name: _cases(records[name]) for name in NAMES if name in filled},
        lacks_cohorts=lacks_cohorts,
        orders=pc.count(records["id"]).as_py() if "id" in records.column_names else 0,
        unused=unused,
    )


def _cases(text: pa.ChunkedArray) -> list[bool]:
    return [not change(text).equals(text) for change in (pc.utf8_lower, pc.utf8_upper)]


def _with_doubts(records: pa.Table, doubts: Sequence[Doubt]) -> pa.Table:
    """Give each record the kinds and messages of its line's doubts, as JSON."""
    by_line: dict[int, list[tuple[str, str]]] = {}
    for doubt in doubts:
        by_line.setdefault(doubt.line, []).append((doubt.kind, doubt.message))
    if not by_line:
        return records
    texts = pa.array(map(json.dumps, by_line.values()))
    return records.append_column("doubts", texts.take(pc.index_in(records["line"], pa.array(by_line.keys()))))


def _check_encoding(joined: Joined, used: set[int]) -> None:
    """A doubtful code page matters only if a column that is read has more than ASCII in it."""
    for index in used:
        part = next((part for part in joined.attached if index in part.columns), None)
        ambiguity = part.lookup.table.ambiguity if part else joined.table.ambiguity
        if ambiguity and matches(joined.table.columns[index].cells, r"[^\x00-\x7f]").any():
            raise InputError(f"in {part.lookup.name}, {ambiguity}" if part else ambiguity)


def _filter(fields: Fields, joined: Joined, used: set[int], whole: Mask) -> tuple[Mask, float]:
    """Apply [keep] and [drop], and reject the rows that need a lookup's columns and match none of its rows.

    Returns the rows left out, and how many of the unmatched the lookup's filters would likely have left out.
    """
    by_own, by_joined = np.zeros(fields.size, bool), np.zeros(fields.size, bool)
    for rules, keeps in ((fields.options.keep, True), (fields.options.drop, False)):
        for header, words in rules.items():
            if (index := joined.headers.find(header)) is not None:
                keys = map_distinct(pc.fill_null(joined.table.columns[index].text(), ""), word_key)
                out = by_own if index < joined.headers.own else by_joined
                out |= is_in(keys, *map(word_key, words)) != keeps
    by_own &= fields.good & whole
    fields.good &= ~by_own
    offered = fields.good.sum()
    for part in joined.attached:
        if used & set(part.columns):
            key = " and ".join(joined.headers.names[index] for index in part.on)
            fields.reject(~part.matched & whole, f"its {key} is not in {part.lookup.name}")
    by_joined &= fields.good & whole
    matched = fields.good.sum()
    fields.good &= ~by_joined
    return by_own | by_joined, float((offered - matched) * by_joined.sum() / max(matched, 1))


def _read_names(fields: Fields, values: Values, assigned: dict[str, Assigned]) -> None:
    usable = usable_names(fields.layout.kind) if "event" in values else {"asset", "cohort", "id"}
    for name in ("asset", "cohort", "action", "operator", "id", "component", "mode"):
        if name in usable and (fields.has(name) or name in fields.options.constants or name in assigned):
            values[name] = fields.text(name)
    for name in {"id", "component", "mode"} & set(values):
        values[name] = pc.if_else(is_in(pc.utf8_lower(values[name]), *NOT_GIVEN, "nan"), None, values[name])
        if name in assigned:
            values[name] = pc.coalesce(assigned[name].value, values[name])
    if "mode" in values:
        values["mode"] = pc.if_else(is_in(values["event"], "failure"), values["mode"], None)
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
    if fields.options.clock == "meter" and fields.has("meter") and not dated and fields.good.any():
        raise InputError(
            'clock = "meter" needs dates in `time`. If that column holds day numbers, set `date_format`; '
            "if it holds the readings, remove `clock`."
        )
    if dated and seconds_per_unit(fields.options.time_unit) is None and is_in(events, "restored").any():
        unit = quoted(fields.options.time_unit)
        raise InputError(f"outages cannot be counted in {unit}. Map the words for `restored` to `ignore`.")
    if not dated:
        fields.reject((times == 0) & is_in(events, "failure"), "a failure at time 0, before any use")
    _read_amounts(fields, values)
    for name in ("renewed", "followup"):
        if fields.has(name):
            values[name] = fields.flags(name)
    if "count" in values:
        fields.reject((values["count"] == 0) & is_in(events, *_OCCURRENCES), COUNT_OF_ZERO)
    if "parts" in values:
        none = (values["parts"] == 0) & is_in(events, "failure")
        fields.doubt_cells(none, "parts", "cannot be so on a failure")
        values["parts"][none] = np.nan
    if "wear" in values and not fields.has("event"):
        fields.reject(np.isnan(values["wear"]) & is_in(events, "reading"), "wear is missing")
    if fields.has("restored"):
        fields.check_same_clock("restored", dated)
        back = fields.moments("restored", required=False).values
        outage = back - times
        outage /= 1e6 * (seconds_per_unit(fields.options.time_unit) or 1.0) if dated else 1.0
        outage[~is_in(events, "failure", "preventive")] = np.nan
        fields.doubt_cells(outage < 0, "restored", "is before the outage began")
        values["back"] = np.where(outage >= 0, back, np.nan)
        if "delay" in values:
            too_long = (outage >= 0) & (values["delay"] > outage * (1 + 1e-9))
            fields.doubt_cells(too_long, "delay", "is longer than the whole outage")
            values["delay"][too_long] = np.nan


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
        early = (after > 0) & (after < values.get("entry", 0.0))
        fields.doubt_cells(after > durations, "failed_after", "is past the end of the life")
        fields.doubt_cells(early, "failed_after", "is before entry")
        values["failed_after"] = np.where((after >= durations) | early, np.nan, after)  # as if known exactly
    if "count" in values:
        fields.reject(values["count"] == 0, COUNT_OF_ZERO)


def _read_jobs(fields: Fields, values: Values) -> None:
    values["t"] = fields.moments("arrival").values
    values["dated"] = np.full(fields.size, fields.is_dated("arrival"))
    values["service"] = fields.numbers("service", required=True)
