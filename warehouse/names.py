"""Settles which asset and cohort each row belongs to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .errors import InputError
from .pool import Pool, positions
from .reading.table import is_in, map_distinct, mask, tally, whole
from .text import counted, quoted, word_key


def unify_case(pool: Pool) -> None:
    """`Pump 1` and `PUMP 1` are one asset, under the spelling that most rows have."""
    for name in ("cohort", "asset", "action", "operator"):
        if pool.options.match_case or not pool.has(name):
            continue
        text = pool.column(name)
        if pc.utf8_lower(text).equals(text) or pc.utf8_upper(text).equals(text):
            continue
        # Gaps have already been summed over all spellings of an asset.
        may_differ = name == "asset" and not any("gap" in source.fields for source in pool.sources)
        respelt = pool.ask("spellings", name=name, may_differ=may_differ)
        if len(respelt):
            usual = whole(respelt["usual"]).take(pc.index_in(text, respelt["spelling"]))
            pool.set(name, pc.coalesce(usual, text))
            pool.warn(
                f"{counted(len(respelt), 'spelling')} of {name} differed from another only in letter case, "
                f"and {quoted(respelt['spelling'][0])} was read as {quoted(respelt['usual'][0])}. "
                "Set match_case = true to keep them apart."
            )


def unify_codes(pool: Pool) -> None:
    """Components and modes are codes, like event words: `Wear.` and `WEAR` are one, as most rows spell it."""
    for name in () if pool.options.match_case else filter(pool.has, ("component", "mode")):
        counts, usual = tally(pool.column(name)), dict[str, str]()
        for spelling in sorted(counts, key=lambda word: (-counts[word], word)):
            usual.setdefault(word_key(spelling), spelling)
        if others := [word for word in counts if usual[word_key(word)] != word]:
            pool.set(
                name, map_distinct(pool.column(name), {word: usual[word_key(word)] for word in counts}.get)
            )
            pool.warn(
                f"{counted(len(others), 'spelling')} of {name} differed only slightly from another, and "
                f"{quoted(others[0])} was read as {quoted(usual[word_key(others[0])])}. "
                "Set match_case = true to keep them apart."
            )


def fill_cohorts(pool: Pool) -> None:
    """A row with no cohort takes its asset's, if other rows give just one; with no such column, `all`."""
    if pool.has("cohort") and pool.column("cohort").null_count:
        found = pool.ask("cohort_of_asset")
        pool.update("cohort", positions(found), found["cohort"])
    cohorts = pool.column("cohort")
    if not cohorts.null_count:
        return
    expected = np.array([source.is_register or "cohort" in source.fields for source in pool.sources])
    expected &= pool.has("cohort")  # a column that is blank throughout is as good as none
    blank = mask(pc.is_null(cohorts)) & expected[pool.column("source").to_numpy()]
    blank &= ~is_in(pool.column("event"), "ignore")
    pool.reject(np.flatnonzero(blank).tolist(), ["cohort is missing"] * int(blank.sum()))
    pool.set("cohort", pc.fill_null(cohorts, pa.scalar("all")))
    pool.drop(blank)


def check_one_clock(pool: Pool) -> None:
    if len(pool.column("dated").drop_null().unique()) < 2:
        return
    for clash in pool.ask("mixed_clocks").to_pylist():
        dated, metered = (pool.sources[clash[side]] for side in ("dated", "metered"))
        raise InputError(
            f"Cohort {quoted(clash['cohort'])} has dates in {dated.name} (load {dated.load.load_id}) and "
            f"meter readings in {metered.name} (load {metered.load.load_id}). Give them different cohorts, "
            "leave one out (`hozen withdraw` if it is already loaded), or start another --warehouse."
        )
