"""Settles which asset and cohort each row belongs to, by what all the sources say."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .errors import InputError
from .parsed import Parsed
from .pool import Pool, anywhere, positions
from .reading.rows import NAMES
from .reading.table import is_in, mask
from .schema import Connection, statement
from .scope import UNNAMED, Scope
from .sources import Source
from .text import counted, quoted, word_key

Spellings = dict[str, dict[str, str]]  # for each column, the usual form of each spelling that is not it
_CODES = ("component", "mode")


def find_spellings(parsed: Parsed, sources: Sequence[Source], known: Spellings, scope: Scope) -> Spellings:
    """`Pump 1` and `PUMP 1` are one asset, as most rows spell it. Cohorts that are respelt join the scope."""
    connection, spellings = parsed.connection, {}
    for name in (*NAMES, *_CODES):
        before = {} if scope.everything else known.get(name, {})
        if sources[0].options.match_case or not _may_vary(sources, name):
            found = {}
        elif name in _CODES:
            found = _usual_codes(connection, name)
        else:
            # Gaps have already been summed over all spellings of an asset.
            may_differ = name == "asset" and not any("gap" in source.fields for source in sources)
            connection.register("known", _table(before))
            met = f"SELECT lower({name}) FROM changed UNION SELECT lower(spelling) FROM known"
            wanted = f"lower({name}) IN ({met})"
            parts = {"name": name, "may_differ": may_differ, "wanted": "true" if scope.everything else wanted}
            found = dict(connection.execute(statement("spellings").format(**parts)).fetchall())
        if not scope.everything and (respelt := dict(before.items() ^ found.items())):
            connection.register("respelt", _table(respelt))
            scope.add(parsed.cohorts(f"{name} IN (SELECT spelling FROM respelt)"))
        spellings[name] = found
    return spellings


def _may_vary(sources: Sequence[Source], name: str) -> bool:
    """Names cannot, unless there are both capitals and small letters."""
    cases = [source.rows.cases[name] for source in sources if name in source.rows.cases]
    return anywhere(sources, name) and all(map(any, zip(*cases, strict=True)))


def _usual_codes(connection: Connection, name: str) -> dict[str, str]:
    """Components and modes are codes, like event words: `Wear.` and `WEAR` are one."""
    query = (
        f"SELECT {name} FROM store.parsed_rows WHERE {name} IS NOT NULL GROUP BY 1 ORDER BY count(*) DESC, 1"
    )
    words = [word for (word,) in connection.execute(query).fetchall()]
    usual = {word_key(word): word for word in reversed(words)}
    return {word: usual[word_key(word)] for word in words if usual[word_key(word)] != word}


def _table(usual: dict[str, str]) -> pa.Table:
    return pa.table(
        {"spelling": pa.array(usual, pa.string()), "usual": pa.array(usual.values(), pa.string())}
    )


def respell(pool: Pool, spellings: Spellings) -> None:
    for name, usual in spellings.items():
        if usual and pool.has(name):
            text, table = pool.column(name), _table(usual)
            pool.set(name, pc.coalesce(table["usual"].take(pc.index_in(text, table["spelling"])), text))


def warnings(spellings: Spellings) -> Iterator[str]:
    for name, usual in spellings.items():
        if usual:
            how = "only slightly from another" if name in _CODES else "from another only in letter case"
            yield (
                f"{counted(len(usual), 'spelling')} of {name} differed {how}, and {quoted(min(usual))} was "
                f"read as {quoted(usual[min(usual)])}. Set match_case = true to keep them apart."
            )


def find_homes(connection: Connection, sources: Sequence[Source], spellings: Spellings, scope: Scope) -> None:
    """A row with no cohort takes its asset's, if it has just one. Cohorts that change join the scope."""
    is_mixed = anywhere(sources, "cohort") and any(source.rows.lacks_cohorts for source in sources)
    if not is_mixed and (
        scope.everything or not connection.sql("FROM store.parsed_homes LIMIT 1").fetchall()
    ):
        connection.execute("DELETE FROM store.parsed_homes")
        return
    for name in ("asset", "cohort"):
        connection.register(f"usual_{name}s", _table(spellings.get(name, {})))
    connection.register("homes", connection.sql(statement("homes")).to_arrow_table())
    if not scope.everything:
        found = [name for (name,) in connection.sql(statement("changed_homes")).fetchall()]
        scope.add([*found, UNNAMED] if found else [])
    connection.execute("CREATE OR REPLACE TABLE store.parsed_homes AS FROM homes")


def fill_cohorts(pool: Pool, connection: Connection) -> None:
    """With no such column, the cohort is `all`."""
    if not pool.column("cohort").null_count:
        return
    if len(homes := connection.sql("FROM store.parsed_homes").to_arrow_table()):
        pool.connection.register("homes", homes)
        found = pool.ask("cohort_of_asset")
        pool.update("cohort", positions(found), found["cohort"])
    cohorts = pool.column("cohort")
    expected = np.array([source.is_register or "cohort" in source.fields for source in pool.sources])
    expected &= anywhere(pool.sources, "cohort")  # a column that is blank throughout is as good as none
    blank = mask(pc.is_null(cohorts)) & expected[pool.column("source").to_numpy()]
    blank &= ~is_in(pool.column("event"), "ignore")
    pool.reject(np.flatnonzero(blank).tolist(), ["cohort is missing"] * int(blank.sum()))
    pool.set("cohort", pc.fill_null(cohorts, pa.scalar(UNNAMED)))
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
