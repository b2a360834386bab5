"""Makes each record count once, however many exports hold it."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from .notes import Note
from .pool import DETAILS, Pool, anywhere, positions
from .reading.layout import EVENT_LOG, LIFETIME_TABLE
from .reading.table import is_in, mask
from .schema import literal
from .sources import Source


def reconcile(pool: Pool) -> None:
    several = len(pool.sources) > 1
    if several or pool.has("id"):
        fingerprint(pool)
    if pool.has("id"):
        _apply_corrections(pool)
    pool.drop(is_in(pool.column("event"), "ignore"))
    if several:
        _count_once(pool)
        if pool.has("doubts"):  # a row gives way to the same event in an export where all of it can be read
            pool.drop(positions(pool.ask("mended_rows")))
        pool.forget("print")
        _note_ambiguities(pool)
        if pool.holds(LIFETIME_TABLE) and pool.has("asset"):
            pool.drop(positions(pool.ask("grown_lives")))


def uncompared(sources: Sequence[Source]) -> dict[str, str]:
    """For each detail that some export lacks: a condition for the events that it holds."""
    conditions = {}
    for name in DETAILS:
        field = "restored" if name == "back" else name
        if not anywhere(sources, name) or name in ("count", "entry"):
            continue
        if name == "component" and any(name in source.options.constants for source in sources):
            continue  # files of one part each never repeat each other
        lacking = {
            (source.kind == LIFETIME_TABLE, word)
            for source in sources
            if field not in source.fields
            for word in source.rows.events
        }
        if tests := [
            f"((kind = 'life') = {life} AND event = {literal(word)})" for life, word in sorted(lacking)
        ]:
            conditions[name] = " OR ".join(tests)
    return conditions


def fingerprint(pool: Pool) -> None:
    """Compare rows by the columns that all exports of such events have, so a new column doubles nothing."""
    values = {"count": "coalesce(count, 1)", "entry": "coalesce(entry, 0)"}
    values |= {
        name: f"CASE WHEN {test} THEN NULL ELSE {name} END" for name, test in uncompared(pool.sources).items()
    }
    details = [values.get(name, name) for name in filter(pool.has, DETAILS)]
    details += [f"CASE WHEN asset IS NULL THEN {name} END" for name in pool.covariates]
    prints = pool.ask("fingerprints", details="".join(f", {detail}" for detail in details))
    ordered = np.empty(len(pool), np.uint64)
    ordered[positions(prints)] = prints["print"].to_numpy()
    pool.set("print", ordered)


def _apply_corrections(pool: Pool) -> None:
    """The last row with an id stands. If an earlier row says just the same, that one is kept in its place."""
    everything = ", ".join(["print", *(name for name in (*DETAILS, *pool.covariates) if pool.has(name))])
    rows = pool.ask("corrections", everything=everything)
    for sign in ("is_stranger", "is_moved"):
        pool.note(sign, positions(rows)[mask(rows[sign])], by="source")
    pool.note("corrected", positions(rows)[mask(rows["is_corrected"])], example="id")
    kept = rows.filter(rows["is_kept"])
    if len(pool.sources) > 1:
        pool.update("last_source", positions(kept), kept["last_source"])
    pool.drop(positions(rows.filter(pc.invert(rows["is_kept"]))))


def _count_once(pool: Pool) -> None:
    kept = pool.ask("overlap")
    rows = positions(kept)
    for name in ("first_source", "last_source", "place"):
        values = np.zeros(len(pool), np.int32)
        values[rows] = kept[name].to_numpy()
        pool.set(name, values)
    pool.drop(np.bincount(rows, minlength=len(pool)) == 0)


def _note_ambiguities(pool: Pool) -> None:
    if pool.holds(EVENT_LOG):
        pool.note("possible_correction", positions(pool.ask("possible_corrections")), by="source")
    if pool.holds(LIFETIME_TABLE):
        pool.notes += [Note("unnamed_lives", *row.values()) for row in pool.ask("unnamed_lives").to_pylist()]
