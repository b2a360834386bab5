"""A run that reads only what is new ends with the same records as one that reads every load afresh."""

import os
import random

import pytest

from hozen.warehouse import contents, ingest, ledger, sources

COHORTS = 40  # each is a trial of its own, and a load of 40 takes no longer than one of 4
EVENTS = ("failure",) * 5 + ("preventive", "preventive", "end", "end", "start", "install", "ignore", "oops")
ASSETS = ("A{}", "B{}") * 10 + ("C{}", "a{}", "A{next}")
CELLS = {
    "cohort": ("P{}",) * 20 + ("p{}", ""),
    "asset": ("{asset}",),
    "time": ("{day}",),
    "date": ("2024-01-0{day}",),
    "event": EVENTS,
    "cost": (1, 1, 1, 2, "", "?!"),
    "id": ("{asset}-{day}",) * 12 + ("{asset}-1", "A{next}-1") + ("",) * 7,
    "part": ("belt", "belt", "pump", "Pump", ""),
    "meter": ("{day}0",) * 12 + (15, 90, ""),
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
    asset = rng.choice(ASSETS).format(cohort, next=cohort + 1)
    known = {"next": cohort + 1, "asset": asset, "day": rng.randint(1, 8)}
    return ",".join(str(rng.choice(CELLS[name])).format(cohort, **known) for name in header.split())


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
    if fleet == "meters":  # each cohort needs an asset that shows the rate of use
        rows = (f"P{n},M{n},2024-01-0{day},reading,{day}0\n" for n in range(COHORTS) for day in (1, 2))
        bench.load("cohort,asset,date,event,meter\n" + "".join(rows), **options)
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("HOZEN_EXAMPLES", len(FLEETS)))))
def test_any_order_and_grouping_of_loads_is_as_if_read_afresh(new_bench, work, seed):
    fleet, rewritten = list(FLEETS)[seed % len(FLEETS)], ("auto", "replace", "add")[seed % 3]
    bench = new_bench()
    options = options_of(fleet, rewritten, bench)
    for written in nights(fleet, random.Random(seed), 4):
        known, work["loads"] = len(ledger.loads(bench.connection)), []
        bench.load(*(bench.write(name, text) for name, text in written.items()), **options)
        # An earlier load is read only for the text of a row that has now been set aside.
        cited = {load for (load,) in bench.sql("SELECT load_id FROM store.loads WHERE rows_rejected > 0")}
        assert all(load > known or load in cited for load in work["loads"])
    quick = stored(bench)
    assert stored(read_afresh(bench, **options)) == quick
    assert bench.ingested.rows_added == 0


def test_new_rows_make_only_their_own_cohort_again(bench, work):
    header = "cohort,asset,time,event\n"
    bench.load(header + "".join(f"P{n},A{n},{time},failure\n" for n in range(5) for time in (1, 2)))
    digests, work["loads"] = set(bench.sql("SELECT cohort, digest FROM store.cohorts")), []
    bench.load(header + "P3,A3,2,failure\nP3,A3,7,failure\n")
    assert work == {"loads": [2], "cohorts": ["P3"]} and bench.ingested.rows_added == 1
    assert [name for name, _ in digests - set(bench.sql("SELECT cohort, digest FROM store.cohorts"))] == [
        "P3"
    ]


def test_a_row_with_no_cohort_finds_its_asset_under_another_spelling(bench):
    bench.load("cohort,asset,time,event\nP,A,1,failure\nP,A,2,failure\nQ,B,1,failure\n,a,3,failure\n")
    assert not bench.rejected and ("P", "A", 3) in bench.rows("cohort asset time")


@pytest.mark.slow
@pytest.mark.parametrize("place", ["end", "start", "shuffled"])
def test_a_full_export_that_has_grown_costs_only_its_new_rows(bench, place):
    rng = random.Random(1)
    rows = [f"A{n % 50},{rng.uniform(1, 1e4):.4f},failure\n" for n in range(20_100)]
    old, new = rows[:-100], rows[-100:]
    grown = {"end": rows, "start": new + old, "shuffled": rng.sample(rows, len(rows))}[place]
    sizes = (
        "SELECT (SELECT count(*) FROM store.events), (SELECT sum(bytes) FROM store.contents WHERE part >= 0)"
    )
    bench.load(bench.write("log.csv", "asset,time,event\n" + "".join(old)), rewritten="replace")
    [(_, bytes_before)] = bench.sql(sizes)
    file = bench.write("log.csv", "asset,time,event\n" + "".join(grown))
    bench.load(file, rewritten="replace")
    assert (bench.ingested.rows_read, bench.ingested.rows_added) == (20_100, 100)
    assert bench.sql(sizes) == [(20_100, bytes_before + len("".join(new)))]
    assert contents.content(bench.connection, ledger.loads(bench.connection)[-1].sha256) == file.read_bytes()
