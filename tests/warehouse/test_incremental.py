"""A run that reads only what is new ends with the same records as one that reads every load afresh."""

import os
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hozen.warehouse import InputError, ingest, ledger, sources

COHORTS = 40  # each is a trial of its own, and a load of 40 takes no longer than one of 4
EVENTS = ("failure",) * 5 + ("preventive", "preventive", "end", "end", "start", "install", "ignore", "oops")
CELLS = {
    "cohort": ("P{}",) * 20 + ("p{}", ""),
    "asset": ("A{}", "B{}") * 10 + ("C{}", "a{}", "A{next}"),
    "time": tuple(range(1, 9)),
    "date": tuple(f"2024-01-0{day}" for day in range(1, 9)),
    "event": EVENTS,
    "cost": (1, 1, 1, 2, "", "?!"),
    "id": ("{}-1", "{}-2", "{}-3", "{}-4", "{}-5", "{}-6", "{next}-1") + ("",) * 7,
    "part": ("belt", "belt", "pump", "Pump", ""),
    "meter": (10, 20, 30, 40, 50, 60, 70, 90, ""),
    "since": ("2024-01-01", "2024-01-01", "2024-01-02", ""),
    "text": ("leak", "worn belt", "wash", "noise"),
    "maker": ("X", "Y"),
    "duration": (0, 5, 5, 6, 7, 8, 9),
    "failed": (0, 1),
    "arrival": (1, 2, 3, 4),
    "service": (1, 2, "x"),
}
RULES = [
    {"column": "text", "words": "wash", "event": "ignore"},
    {"column": "text", "words": "belt", "component": "belt"},
]
JOIN = {"asset": "asset", "cohort": "model", "time": "date", "installed": "bought"}
# The columns that the files have, and the settings.
FLEETS = {
    "events": (["cohort asset time event cost"], {}),
    "orders": (["cohort id asset time event cost maker"], {}),
    "uneven": (["cohort asset time event", "asset time event cost", "cohort id asset time event cost"], {}),
    "lives": (["cohort asset duration failed", "cohort duration failed", "cohort id duration failed"], {}),
    "parts": (["cohort asset date event part cost"], {"columns": {"time": "date", "component": "part"}}),
    "meters": (
        ["cohort asset date event meter"],
        {"columns": {"time": "date", "meter": "meter"}, "clock": "meter"},
    ),
    "installed": (["cohort asset date event since"], {"columns": {"time": "date", "installed": "since"}}),
    "keywords": (["cohort asset time event text cost"], {"keywords": RULES, "merge_same_day": True}),
    "register": (["asset date event"], {"columns": JOIN}),
    "jobs": (["cohort arrival service", "cohort asset time event"], {"overlapping": False}),
}
TABLES = {
    **dict.fromkeys(
        ("events", "jobs", "rejected_rows", "doubtful_values", "keyword_matches"), "until_run IS NULL"
    ),
    **dict.fromkeys(("set_aside", "cohorts"), "true"),
    "loads": "true",
}


def row(header, cohort, rng):
    return ",".join(str(rng.choice(CELLS[name])).format(cohort, next=cohort + 1) for name in header.split())


def nights(fleet, rng, count):
    """For each night, the files that were written: new ones, and old ones grown, edited or sorted anew."""
    files = {}
    for _ in range(count):
        written = {}
        for name in rng.sample("abc", rng.choice((1, 1, 2))):
            header, rows = files.get(name) or (rng.choice(FLEETS[fleet][0]), [])
            change, rows = rng.choice(("grow", "grow", "insert", "edit", "roll", "sort")), list(rows)
            cohorts = rng.sample(range(COHORTS), COHORTS // (5 if rows else 2) if files else COHORTS)
            if not rows:
                rows = [row(header, cohort, rng) for cohort in cohorts for _ in range(4 if files else 8)]
            for cohort in cohorts * 2:
                at = len(rows) if change in ("grow", "roll") else rng.randint(0, len(rows))
                rows[at : at + (change == "edit" and rng.random() < 0.5)] = [row(header, cohort, rng)]
            rows = rows[10:] if change == "roll" else sorted(rows) if change == "sort" else rows
            files[name] = header, rows
            written[f"{name}.csv"] = "\n".join([header.replace(" ", ","), *rows, ""])
        yield written


def stored(bench, left_out=()):
    """What the views of the latest run are made from."""
    left_out = ", ".join(f"'{name}'" for name in ("from_run", "loaded_at", "cohort_number", *left_out))
    return {
        table: bench.sql(
            f"SELECT COLUMNS(lambda c: c NOT IN ({left_out})) FROM store.{table} WHERE {now} ORDER BY ALL"
        )
        for table, now in TABLES.items()
    } | {
        "reading": bench.sql(
            "SELECT rows_read, rows_rejected, warnings, columns, covariates FROM store.reading"
        )
    }


def options_of(fleet, rewritten, bench):
    options = FLEETS[fleet][1] | {"rewritten": rewritten, "max_rejected_share": 1}
    if fleet == "register":
        rows = (f"A{n},P{n},2024-01-02\nB{n},P{n},2024-01-01\nC{n},P{n},\n" for n in range(COHORTS))
        assets = "asset,model,bought\n" + "".join(rows)
        options["joins"] = [{"file": bench.write("assets.csv", assets), "on": "asset"}]
    return options


@pytest.fixture(scope="module")
def work():
    """The loads that each run parses, and the cohorts whose rows it goes through."""
    done = {"loads": [], "cohorts": []}
    export, split = sources.Reader.export, ingest.components.split

    def spy_export(reader, load):
        done["loads"].append(load.load_id)
        return export(reader, load)

    def spy_split(pool):
        done["cohorts"] = sorted(pool.column("cohort").unique().to_pylist())
        split(pool)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources.Reader, "export", spy_export)
        patch.setattr(ingest.components, "split", spy_split)
        yield done


def read_afresh(bench, **options):
    bench.sql("DELETE FROM store.reading")
    return bench.load(**options)


@settings(max_examples=int(os.environ.get("HOZEN_EXAMPLES", 8)))
@given(
    fleet=st.sampled_from(list(FLEETS)),
    rewritten=st.sampled_from(["auto", "add", "replace"]),
    seed=st.integers(0, 2**32),
)
def test_any_order_and_grouping_of_loads_is_as_if_read_afresh(new_bench, work, fleet, rewritten, seed):
    bench = new_bench()
    options = options_of(fleet, rewritten, bench)
    for written in nights(fleet, random.Random(seed), 4):
        known, work["loads"] = len(ledger.loads(bench.connection)), []
        try:
            bench.load(*(bench.write(name, text) for name, text in written.items()), **options)
        except InputError:  # such as a meter with no two readings
            continue
        # An earlier load is read only for the text of a row that has now been set aside.
        cited = {load for (load,) in bench.sql("SELECT load_id FROM store.loads WHERE rows_rejected > 0")}
        assert all(load > known or load in cited for load in work["loads"])
    if bench.ingested:
        quick = stored(bench)
        assert stored(read_afresh(bench, **options)) == quick
        assert bench.ingested.rows_added == 0
