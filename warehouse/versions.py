"""A file loaded again under its name: the next export, or the same one corrected.

A record that the new version repeats passes to it, and keeps as its `origin` the place where it first came.
The earlier version is left with the records that the new one lacks. So each is held once.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .ledger import Load
from .overlap import fingerprint
from .parsed import Parsed, stacked
from .pool import Pool, positions
from .reading.rows import NAMES
from .reading.table import Integers, Mask, mask
from .schema import Connection
from .scope import UNNAMED
from .sources import LOAD_BITS, Source
from .text import counted

_PLACE = ("line", "origin", "origin_line")
_NAMES = (*NAMES, "component", "mode")
_CHANGED = pa.schema(dict.fromkeys((*NAMES, "id"), pa.string()))
_ODD = np.uint64(0x9E3779B97F4A7C15)  # spreads the repeats of a hash over all 64 bits


@dataclass(frozen=True)
class Move:
    """A table's records have passed from one source to another."""

    old: int
    new: int
    keeps_lines: bool


@dataclass
class Versions:
    """Takes the sources in order, and collects what they change in the records that were there before."""

    parsed: Parsed
    scratch: Connection
    ledger: Sequence[Load]
    in_force: list[Source]
    replaced: dict[str, Source]  # by family: recalled, but no longer in force
    moves: list[Move] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._changed: list[pa.Table] = []
        self._families: dict[str, list[Source]] = {}
        for source in self.in_force:
            self._families.setdefault(source.family, []).append(source)

    def add(self, new: Source) -> None:
        versions = self._families.setdefault(new.family, [])
        if old := self.replaced.pop(new.family, None):
            self._succeed(old, new, [])
        elif versions:
            self._succeed(versions[-1], new, versions)
        else:
            if self.parsed.afresh and new.options.rewritten == "replace":
                self._recall_origins(new)
            self._note(new.rows.records)
        versions.append(new)
        self.in_force.append(new)

    def finish(self) -> pa.Table:
        """The names and ids of the records that came, went or changed places."""
        for source in self.replaced.values():
            self._note(self.parsed.fetch(source))
            self.parsed.replace(source, None)
        return pa.concat_tables([_CHANGED.empty_table(), *self._changed], promote_options="default")

    def _note(self, records: pa.Table) -> None:
        if not self.parsed.afresh:
            self._changed.append(
                records.select([name for name in _CHANGED.names if name in records.column_names])
            )

    def _recall_origins(self, new: Source) -> None:
        """The versions that it replaced are not read again, so the last reading says what each brought."""
        loads = [load for load in self.ledger if load.location and load.location == new.load.location]
        earlier = [load.load_id for load in loads if not load.withdrawn and load.load_id <= new.load.load_id]
        if len(earlier) > 1 and (before := self.parsed.last_read([one.load_id for one in loads], new.sheet)):
            before = before.filter(np.isin(positions(before, "origin") >> LOAD_BITS, earlier))
            _inherit(new, before, self._matches(before, new.rows.records))

    def _succeed(self, old: Source, new: Source, versions: list[Source]) -> None:
        """`versions` are those that stay in force, which `old` ends unless it is replaced."""
        before, records = _with_origins(self.parsed.fetch(old), old.number), new.rows.records
        is_alike = old.manner == new.manner
        is_appended = is_alike and _begins_with(records, before)
        if is_appended:
            matches = np.where(np.arange(len(records)) < len(before), np.arange(len(records)), -1)
        elif is_alike or not versions:
            matches = self._matches(before, records)
        else:
            matches = np.full(len(records), -1)
        lacking = np.bincount(matches[matches >= 0], minlength=len(before)) == 0
        stays = lacking if versions else np.zeros(len(before), bool)
        if versions and new.options.rewritten == "auto":
            stays = stays & ~self._revise(versions, new, lacking)
        stays = self._with_their_like(before, stays)
        _inherit(new, before, matches)
        _pass_rejections(old, new)
        self.moves.append(Move(old.number, new.number, is_appended))
        if is_appended:
            new.stored_as, new.stored, old.stored_as = old.stored_as, old.stored, []
            self._note(records[len(before) :])
        elif not self.parsed.afresh:
            is_moved = _out_of_order(before, records, matches) | (not is_alike)
            self._note(records.filter((matches < 0) | is_moved))
            self._note(before.filter(lacking | stays))
        self.parsed.replace(old, before.filter(stays))
        if not stays.any():
            old.raw, old.rows.warnings = None, []

    def _hashes(self, table: pa.Table, values: Sequence[str]) -> np.ndarray:
        self.scratch.register("hashed", table)
        hashes = self.scratch.sql(f"SELECT hash({', '.join(values)}) FROM hashed").to_arrow_table()
        self.scratch.unregister("hashed")
        return np.asarray(hashes[0].to_numpy())

    def _matches(self, before: pa.Table, records: pa.Table) -> Integers:
        """For each record, the position of the earlier one that says just the same, or -1."""
        both = pa.concat_tables([before, records], promote_options="default")
        hashes = self._hashes(both, sorted(set(both.column_names) - set(_PLACE)))
        old, new = (pd.Index(side) for side in np.split(hashes, [len(before)]))
        if not (old.is_unique and new.is_unique):
            old, new = (
                side + _ODD * side.to_series().groupby(side, sort=False).cumcount().to_numpy(np.uint64)
                for side in (old, new)
            )
        return np.asarray(old.get_indexer(new), np.int64)

    def _with_their_like(self, before: pa.Table, stays: Mask) -> Mask:
        """Repeats of a record, and rows with one id, are counted within a source, so must stay together."""
        if stays.any():
            asset = ["lower(asset)"] * ("asset" in before.column_names)
            events = self._hashes(before, ["t", *asset])
            stays = stays | np.isin(events, events[stays])
            if "id" in before.column_names:
                stays |= mask(pc.is_in(before["id"], before["id"].filter(stays), skip_nulls=True))
        return stays

    def _revise(self, versions: list[Source], new: Source, lacking: Mask) -> Mask:
        """Which records of the last version `new` has edited. Their copies in earlier ones are dropped."""
        old, drop, lost, dropped = versions[-1], np.zeros(len(lacking), bool), 0, 0
        if lacking.any():
            lasting, gone, edited = self._compare([old], new)
            lost = int((lasting & gone).sum())
            if 2 * lost > lasting.sum():  # too little is left for this to be the same export
                new.revision = old.number, 0, lost
                return drop
            drop, dropped = gone & edited, int((lasting & gone & edited).sum())
        if drop.any() and (older := [one for one in versions[:-1] if self.parsed.fetch(one)]):
            _, gone, edited = self._compare([*older, old], new)
            ends = np.cumsum([len(one.rows.records) for one in older])
            for version, copies in zip(older, np.split(gone & edited, ends), strict=False):
                if copies.any():
                    self._note(version.rows.records.filter(copies))
                    self.parsed.replace(version, version.rows.records.filter(~copies))
        for version in versions:
            version.rows.rejections = []
        new.revision = old.number, dropped, lost - dropped
        return drop

    def _compare(self, versions: list[Source], new: Source) -> tuple[Mask, Mask, Mask]:
        """Of the versions' records: which are the last one's events, which are gone, and which edited."""
        sources = [*versions, new]
        pool = Pool(self.scratch, sources, new.options, stacked(sources))
        for name in () if new.options.match_case else filter(pool.has, _NAMES):
            pool.set(name, pc.utf8_lower(pool.column(name)))
        if any("cohort" not in source.rows.filled for source in sources[-2:]):
            pool.forget("cohort")
        pool.set("cohort", pc.fill_null(pool.column("cohort"), UNNAMED))
        fingerprint(pool)
        rows = pool.ask("rewritten", old=len(versions) - 1, new=len(versions))
        return mask(rows["is_lasting"]), mask(rows["is_gone"]), mask(rows["is_edited"])


def _with_origins(records: pa.Table, number: int) -> pa.Table:
    if "origin" in records.column_names:
        return records
    records = records.append_column("origin", pa.repeat(number, len(records)))
    return records.append_column("origin_line", records["line"])


def _inherit(new: Source, before: pa.Table, matches: Integers) -> None:
    records, earlier = new.rows.records, pa.array(matches, mask=matches < 0)
    for name, own in (("origin", new.number), ("origin_line", records["line"])):
        records = records.append_column(name, pc.coalesce(before[name].take(earlier), own))
    new.rows.records = records


def _begins_with(records: pa.Table, before: pa.Table) -> bool:
    tables = [before.drop_columns(["origin", "origin_line"]), records[: len(before)]]
    names = [[name for name in table.column_names if table[name].null_count < len(table)] for table in tables]
    first, second = (table.select(sorted(own)) for table, own in zip(tables, names, strict=True))
    return len(records) >= len(before) and bool(first.equals(second))


def _out_of_order(before: pa.Table, records: pa.Table, matches: Integers) -> Mask:
    """The records that may have changed places with another, or no longer share a line with the same ones."""
    found = np.flatnonzero(matches >= 0)
    earlier, moved = matches[found], np.zeros(len(records), bool)
    moved[found] = earlier != np.sort(earlier)
    moved[found] |= earlier < np.maximum.accumulate(earlier)
    lines = pd.DataFrame(
        {"was": positions(before, "line")[earlier], "now": positions(records, "line")[found]}
    )
    if not (lines["was"].is_monotonic_increasing and lines["was"].is_unique and lines["now"].is_unique):
        pairs = lines.drop_duplicates()
        parted = pairs["now"][pairs.duplicated("was", keep=False) | pairs.duplicated("now", keep=False)]
        moved[found] |= lines["now"].isin(parted).to_numpy()
    return moved


def _pass_rejections(old: Source, new: Source) -> None:
    had, has = (Counter((row.reason, row.raw) for row in source.rows.rejections) for source in (old, new))
    old.rows.rejections = [
        row for row in old.rows.rejections if has[row.reason, row.raw] < had[row.reason, row.raw]
    ]


def warnings(sources: Sequence[Source]) -> Iterator[str]:
    """Of the latest version of each file."""
    names = {source.number: source.name for source in sources}
    for source in {source.family: source for source in sources}.values():
        if source.revision is None:
            continue
        old, dropped, kept = source.revision
        name, number = names.get(old, source.name), old >> LOAD_BITS
        if dropped:
            yield (
                f"{name} was edited since load {number}, and the earlier form of {counted(dropped, 'row')} "
                'no longer counts. Set rewritten = "add" to keep such rows.'
            )
        if kept:
            yield (
                f"{name} no longer has {counted(kept, 'row')} of load {number}, which still count as "
                f"history. If the file replaces that load, run `hozen withdraw {number}` or set "
                'rewritten = "replace". If it is the next export, rewritten = "add" silences this.'
            )
