"""Makes each record count once, however many exports hold it."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .doubtful import doubts_of
from .errors import InputError
from .pool import DETAILS, Pool, positions
from .reading.layout import LIFETIME_TABLE
from .reading.table import Integers, Mask, is_in, mask
from .schema import literal
from .text import counted, quoted


def reconcile(pool: Pool) -> None:
    several = len(pool.sources) > 1
    if several or pool.has("id"):
        _fingerprint(pool)
    if several:
        _revise_rewritten(pool)
    if pool.has("id"):
        _apply_corrections(pool)
    pool.drop(is_in(pool.column("event"), "ignore"))
    if several:
        _count_once(pool)
        _prefer_legible(pool)
        pool.forget("print")
        _warn_of_ambiguities(pool)
        if pool.holds(LIFETIME_TABLE):
            pool.drop(positions(pool.ask("grown_lives")))


def _fingerprint(pool: Pool) -> None:
    """Compare rows by the columns that all exports of such events have, so a new column doubles nothing."""
    keys = ["source", "event"] if pool.has("event") else ["source"]
    pairs = pool.table.group_by(keys).aggregate([]).to_pylist()
    details = []
    for name in filter(pool.has, DETAILS):
        field = "restored" if name == "back" else name
        lacking = {
            (pool.sources[pair["source"]].kind == LIFETIME_TABLE, pair.get("event") or "")
            for pair in pairs
            if field not in pool.sources[pair["source"]].fields
        }
        tests = [f"((kind = 'life') = {life} AND event = {literal(word)})" for life, word in sorted(lacking)]
        if name == "component" and any(name in source.options.constants for source in pool.sources):
            tests = []  # files of one part each never repeat each other
        value = {"count": "coalesce(count, 1)", "entry": "coalesce(entry, 0)"}.get(name, name)
        is_excused = tests and value == name
        details.append(f"CASE WHEN {' OR '.join(tests)} THEN NULL ELSE {value} END" if is_excused else value)
    details += [f"CASE WHEN asset IS NULL THEN {name} END" for name in pool.covariates]
    prints = pool.ask("fingerprints", details="".join(f", {detail}" for detail in details))
    ordered = np.empty(len(pool), np.uint64)
    ordered[positions(prints)] = prints["print"].to_numpy()
    pool.set("print", ordered)


def _revise_rewritten(pool: Pool) -> None:
    """A file loaded again under its name is either the next export, or the same one corrected."""
    earlier: dict[int, list[int]] = {}
    for new, family in enumerate(pool.families):
        if (versions := earlier.setdefault(family, [])) and pool.sources[new].options.rewritten == "auto":
            dropped, kept = _revise(pool, versions, new)
            if family not in pool.families[new + 1 :]:
                _report_rewritten(pool, versions[-1], dropped, kept)
        versions.append(new)


def _revise(pool: Pool, versions: list[int], new: int) -> tuple[int, int]:
    """Drop the rows that `new` has edited. Returns how many, and how many others it lacks."""

    def compare(among: list[int]) -> tuple[Integers, Mask, Mask, Mask]:
        rows = pool.ask("rewritten", old=versions[-1], new=new, versions=", ".join(map(str, among)))
        return positions(rows), mask(rows["is_lasting"]), mask(rows["is_gone"]), mask(rows["is_edited"])

    rows, lasting, gone, edited = compare(versions[-1:])
    lost = int((lasting & gone).sum())
    if 2 * lost > lasting.sum():  # too little is left for this to be the same export
        return 0, lost
    dropped = int((lasting & gone & edited).sum())
    if len(versions) > 1 and (gone & edited).any():
        rows, _, gone, edited = compare(versions)
    pool.drop(rows[gone & edited])
    for version in versions:
        pool.sources[version].rows.rejections = []
    return dropped, lost - dropped


def _report_rewritten(pool: Pool, old: int, dropped: int, kept: int) -> None:
    name, number = pool.sources[old].name, pool.sources[old].load.load_id
    if dropped:
        pool.warn(
            f"{name} was edited since load {number}, and the earlier form of {counted(dropped, 'row')} no "
            'longer counts. Set rewritten = "add" to keep such rows.'
        )
    if kept:
        pool.warn(
            f"{name} no longer has {counted(kept, 'row')} of load {number}, which still count as history. If "
            f'the file replaces that load, run `hozen withdraw {number}` or set rewritten = "replace". If it '
            'is the next export, rewritten = "add" silences this.'
        )


def _apply_corrections(pool: Pool) -> None:
    """The last row with an id stands. If an earlier row says just the same, that one is kept in its place."""
    everything = ", ".join(["print", *(name for name in (*DETAILS, *pool.covariates) if pool.has(name))])
    rows = pool.ask("corrections", everything=everything)
    _check_ids(pool, rows)
    if (replaced := rows.filter(rows["is_corrected"])).num_rows:
        pool.warn(
            f"{counted(len(replaced), 'row')} gave way to a later row with the same id, "
            f"such as {quoted(pool.column('id')[replaced['row'][0].as_py()])}."
        )
    kept = rows.filter(rows["is_kept"])
    if len(pool.sources) > 1:
        pool.update("last_source", positions(kept), kept["last_source"])
    ids = pool.column("id")
    for number, source in enumerate(pool.sources):
        if any(rejection.id for rejection in source.rows.rejections):
            mended = set(ids.filter(pc.greater(pool.column("source"), number)).to_pylist()) - {None}
            source.rows.rejections = [row for row in source.rows.rejections if row.id not in mended]
    pool.drop(positions(rows.filter(pc.invert(rows["is_kept"]))))


def _check_ids(pool: Pool, rows: pa.Table) -> None:
    """Row and serial numbers are often headed `id`. Taken for work orders, they would erase records."""
    sources = pool.column("source").to_numpy()[positions(rows)]
    for sign, least, share in (("is_stranger", 5, 0.2), ("is_moved", 10, 0.5)):
        for number, count in Counter(sources[mask(rows[sign])].tolist()).items():
            if count >= least and count > share * np.count_nonzero(sources == number):
                raise InputError(
                    f"{pool.sources[number].name}: {counted(count, 'row')} have an id that a later row gives "
                    "to another event, so it seems to be no work-order number. Under [columns], put id = [] "
                    'to leave it out, or name the columns that make it unique, as in id = ["Depot", "Order"].'
                )


def _count_once(pool: Pool) -> None:
    kept = pool.ask("overlap")
    rows = positions(kept)
    for name in ("first_source", "last_source", "place"):
        values = np.zeros(len(pool), np.int32)
        values[rows] = kept[name].to_numpy()
        pool.set(name, values)
    pool.drop(np.bincount(rows, minlength=len(pool)) == 0)


def _prefer_legible(pool: Pool) -> None:
    """A row with an unreadable value gives way to the same event in an export where it can be read."""
    if len(doubts := doubts_of(pool)):
        pool.connection.register("doubts", doubts)
        pool.drop(positions(pool.ask("mended_rows")))


def _warn_of_ambiguities(pool: Pool) -> None:
    for found in pool.ask("possible_corrections").to_pylist():
        if found["rows"]:
            source, line = (pool.table[name][found["row"]].as_py() for name in ("source", "line"))
            pool.warn(
                f"{counted(found['rows'], 'event')} in a later export have the asset and time of an earlier "
                f"one but other details, such as {pool.sources[source].name} line {line}. "
                "Both count. If they are corrections, map `id` under [columns], or withdraw the earlier load."
            )
    if pool.holds(LIFETIME_TABLE) and any(source.options.overlapping for source in pool.sources):
        for found in pool.ask("unnamed_lives").to_pylist():
            if found["files"] > 1:
                pool.warn(
                    "Lives that name no asset come from several files, and "
                    f"{counted(found['shared'], 'row')} alike in two of them counted once. If the files hold "
                    "different units, set overlapping = false. If one is a later state of another, withdraw "
                    "the earlier, or its running lives count twice."
                )
