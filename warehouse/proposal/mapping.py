"""Which of a log's columns holds what, and which of those are only guesses."""

from collections.abc import Callable, Sequence

import numpy as np

from ..reading.layout import EVENT_LOG, JOB_LOG, LIFETIME_TABLE, ONLY_WHEN_MAPPED, OPTIONAL, PSEUDO
from ..text import header_key
from .codes import Codes
from .exports import Export
from .profiles import Profile
from .words import CLEAR, LIKELY, OF_DATES, OF_ENDINGS, OF_FAILURES, guess_unit

_MOST_OPTIONS = 4


class Mapping:
    """The candidates for each of our names, found in turn so that no column is taken twice."""

    def __init__(self, export: Export, asset_keys: Sequence[Profile] = ()) -> None:
        self.export, self.kind = export, EVENT_LOG
        self.found: dict[str, list[Profile]] = {}
        self.guessed: set[str] = set()
        self.codes: Codes | None = None
        self.dates_beside: Profile | None = None  # where `time` is a meter
        self._find_asset(asset_keys)
        if not (self._find("arrival", _is_moment) and self._find("service", _is_number)):
            self.found.pop("arrival", None)
            self._find_clock()
            self._find_events()
        else:
            self.kind = JOB_LOG
        self._find_the_rest()

    def first(self, name: str) -> Profile | None:
        return self.found[name][0] if name in self.found else None

    @property
    def free(self) -> list[Profile]:
        taken = [among[0] for name, among in self.found.items() if name not in ("event", "failed", "cohort")]
        taken += [self.codes.column] if self.codes else []
        return [column for column in self.export.columns if column not in taken and column.filled]

    def _take(self, name: str, among: Sequence[Profile], *, is_guess: bool) -> bool:
        if among:
            self.found[name] = list(among[:_MOST_OPTIONS])
            if is_guess or len(among) > 1 or not among[0].is_sure:
                self.guessed.add(name)
        return bool(among)

    def _find(self, name: str, suits: Callable[[Profile], bool], *, guessing: bool = True) -> bool:
        """By our own name, or else by a clear header, or else by a likely one."""
        own = None if name in ONLY_WHEN_MAPPED else header_key(name)
        likely = LIKELY.get(name) if guessing else None
        for pattern, is_guess in ((own, False), (CLEAR.get(name), False), (likely, True)):
            named = [column for column in self.free if pattern and column.is_named(pattern)]
            if self._take(name, list(filter(suits, named)), is_guess=is_guess):
                return True
        return False

    def _find_asset(self, keys: Sequence[Profile]) -> None:
        """A column that points into a register outranks the others of its sort."""
        named = [key for key in keys if key.is_named(CLEAR["asset"])]
        if self._take("asset", named, is_guess=False) or self._find("asset", _is_name, guessing=False):
            return
        tables = [column for column in self.free if column.header in PSEUDO]
        periods = [column for column in tables if column.mostly(r"(19|20)\d\d")]
        likely = [column for column in self.free if column.is_named(LIKELY["asset"]) and _is_name(column)]
        likely.sort(key=lambda column: column.is_unique)
        among = dict.fromkeys([*keys, *likely, *(column for column in tables if column not in periods)])
        if not among and any(column.is_dated for column in self.free):  # dates mean little without an asset
            names = [one for one in self.free if _is_name(one) and not Codes(one, False).telling]
            names.sort(key=lambda one: (one.is_numeric, one.is_unique, -one.distinct))
            among = dict.fromkeys(names)
        self._take("asset", list(among), is_guess=True)

    @property
    def _has_a_row_each(self) -> bool:
        return "asset" in self.found and self.found["asset"][0].is_unique

    def _find_clock(self) -> None:
        dates = [column for column in self.free if column.is_dated]
        timed = [one for one in dates if one.origin == "log" and not one.is_named(CLEAR["installed"])]
        is_log = any(one.is_named("time") for one in self.free) or (timed and not self._has_a_row_each)
        has_outcome = any(column.is_named("failed") for column in self.free)
        if (has_outcome or not is_log) and self._find("duration", _is_own_number):
            self.kind = LIFETIME_TABLE
        elif self._find("time", lambda column: column.is_named("time") and _is_own_number(column)):
            self._find_milestones(dates)
            self.dates_beside = next((column for column in timed if column in self.free), None)
        elif timed:
            self._find("restored", _is_date)
            self._find_milestones(dates)
            timed = [column for column in timed if column in self.free]
            timed = [column for column in timed if not column.is_named(OF_ENDINGS)] or timed
            failing = [column for column in timed if column.is_named(f".*(?:{OF_FAILURES}).*")]
            clear = [column for column in timed if column.is_named(CLEAR["time"])]
            self._take("time", failing or clear or timed or self.found.get("retired", []), is_guess=not timed)
            if self._has_a_row_each and "installed" in self.found and "retired" not in self.found:
                self._take("retired", self.found.get("time", [])[:1], is_guess=True)  # gone once it fails?
        elif not (self._find("gap", _is_own_number) or self._find("time", _is_own_number)):
            self._take("time", list(filter(_is_own_number, self.free)), is_guess=True)
        time = self.first("time")
        if time and not time.is_dated and not time.is_named(OF_DATES):
            has_entry = any(column.is_named(CLEAR["entry"]) for column in self.free)
            is_ours = {"asset", "time", "event"} <= {header_key(one.header) for one in self.export.columns}
            if has_entry or "asset" not in self.found or (self._has_a_row_each and not is_ours):
                self.kind, self.found["duration"] = LIFETIME_TABLE, self.found.pop("time")
                self.guessed |= {"duration"} if "time" in self.guessed else set()
        if self.kind == LIFETIME_TABLE:
            for name in ("installed", "retired", *({"asset"} & self.guessed)):
                self.found.pop(name, None)

    def _find_milestones(self, dates: Sequence[Profile]) -> None:
        """In a log, "Start date" is the order's. Where each asset has one row, it is the asset's."""
        of_assets = [one for one in dates if one.origin == "register"]
        own = [one for one in dates if one.origin == "log"]
        if self._has_a_row_each and len(own) > 1:
            of_assets += [one for one in own if not one.is_named(f".*(?:{OF_FAILURES}).*")]
        for name in ("retired", "installed"):
            if not self._find(name, dates.__contains__, guessing=False):
                self._find(name, of_assets.__contains__)
        if "installed" not in self.found and (of_assets != own or any(one.filled < 1 for one in own)):
            unnamed = [one for one in of_assets if one in self.free and one.filled > 0.5]
            self._take("installed", sorted(unnamed, key=lambda one: np.median(one.dates))[:1], is_guess=True)

    def _find_events(self) -> None:
        of_lives, asset = self.kind == LIFETIME_TABLE, self.first("asset")
        name = "failed" if of_lives else "event"
        coded = [Codes(one, of_lives, asset) for one in self.free if one.counts and one.origin != "register"]
        own = [codes for ours in (name, "event") for codes in coded if codes.column.is_named(ours)]
        named = [codes for codes in coded if codes.column.is_named(f"{CLEAR['event']}|{LIKELY['event']}")]
        telling = [codes for codes in named if codes.telling] or [
            codes for codes in coded if codes.telling >= 0.5 or (codes.telling and codes.names_modes)
        ]
        telling.sort(key=lambda codes: -codes.telling)
        # A file of failures has no need of a column for it, and its `failure` says what failed.
        is_uniform = self.export.subject == "failures" and not of_lives
        guesses = [codes for codes in named if len(codes.meanings) > 1 and not is_uniform]
        for codes in coded if of_lives else ():
            if codes not in guesses and (len(codes.meanings) == 2 or codes.names_modes):
                guesses.append(codes)
        guesses.sort(key=lambda codes: codes.column.is_named(".*(?:status|state).*") != of_lives)
        if among := own[:1] or telling or guesses:
            self.codes = among[0]
            self._take(name, [codes.column for codes in among], is_guess=not (own or telling))
        if (age := self.first("duration")) and not age.is_named(f"duration|{CLEAR['duration']}"):
            has_survivors = self.codes is not None and "end" in self.codes.meanings.values()
            self.guessed |= set() if has_survivors else {"duration"}

    def _find_the_rest(self) -> None:
        time, optional = self.first("time"), OPTIONAL[self.kind]
        suits: dict[str, Callable[[Profile], bool]] = {
            "id": lambda one: one.distinct > 0.9 * len(one.column.cells),  # or rows would replace each other
            "cohort": lambda one: one.is_named("cohort") or 1 < one.distinct <= len(one.text) / 2,
            **dict.fromkeys(("action", "operator"), lambda one: not one.is_dated),
            **dict.fromkeys(("component", "mode"), lambda one: one.is_code and one.origin != "register"),
            **dict.fromkeys(("cost", "count", "entry", "downtime"), _is_own_number),
            "meter": lambda one: time is not None and time.is_dated and _is_own_number(one),
        }
        for name, test in suits.items():
            if name in optional:
                self._find(name, test)
        # Assets with no orders have only the register to give them a cohort.
        if listed := [one for one in self.found.get("cohort", []) if one.origin == "register"]:
            self.found["cohort"] = listed
        if self.kind == EVENT_LOG and "event" not in self.found:
            self._find("wear", _is_own_number)
        if "mode" in optional and "mode" not in self.found and self.codes and self.codes.names_modes:
            self._take("mode", [self.codes.column], is_guess=True)
        downtime = self.first("downtime")
        if downtime and not downtime.is_named("downtime") and not guess_unit(downtime.header):
            self.guessed.add("downtime")

    def find_what_failed(self, others: Sequence["Mapping"]) -> None:
        """A column such as `failure` names components if another file's components are the same."""
        parts = {code for other in others for one in other.found.get("component", []) for code in one.counts}
        for column in self.free if "component" in OPTIONAL[self.kind] else ():
            if "component" not in self.found and len(parts & set(column.counts)) > len(column.counts) / 2:
                self._take("component", [column], is_guess=True)
            elif "mode" not in self.found and column.is_code and column.is_named("failure|fault|defect"):
                self._take("mode", [column], is_guess=True)

    @property
    def is_readable(self) -> bool:
        return self.kind != EVENT_LOG or ("asset" in self.found and bool({"time", "gap"} & set(self.found)))


def _is_date(column: Profile) -> bool:
    return column.is_dated


def _is_number(column: Profile) -> bool:
    return column.is_numeric


def _is_moment(column: Profile) -> bool:
    return column.is_dated or column.is_numeric


def _is_own_number(column: Profile) -> bool:
    return column.is_numeric and column.origin == "log" and not column.is_time_of_day


def _is_name(column: Profile) -> bool:
    is_prose = column.mostly(r"\S+ \S+ \S+ \S")
    is_named = column.is_named(CLEAR["asset"])
    return column.origin == "log" and (is_named or not (column.is_dated or is_prose or column.has_fractions))
