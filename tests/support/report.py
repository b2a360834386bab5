"""A fleet that is awkward to report on, and a reader of the page."""

import csv
import html
import io
import re
import shutil

import duckdb
import numpy as np

from hozen.report import write_report

MARKUP = '<img src=x onerror="document.title=1"><script>document.title=1</script>'
FORMULA = r"$\frac{1}{$ {{ 7*7 }} </svg></style> '; DROP TABLE x; --"
JAPANESE = "油圧ポンプ"
LONG = "W" * 400
UNIT = "時間<i>$_$"
_COSTS = {"failure_cost": 5000, "preventive_cost": 1000}
AWKWARD_SETTINGS = {
    "time_unit": UNIT,
    "defaults": {"family": "weibull"},
    "cohorts": {
        **dict.fromkeys([MARKUP, FORMULA, LONG, "Random", "Thin", "Unfailed"], _COSTS),
        JAPANESE: {"failure_cost": 90_000, "preventive_cost": 8000, "discount_rate": 0.001},
    },
}


def awkward_lives():
    """A lifetime table as CSV. "Unpriced" has no costs, and three rows cannot be read."""
    random, out = np.random.default_rng(0), io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["cohort", "asset", "duration", "failed"])
    wearing = dict.fromkeys([MARKUP, FORMULA, JAPANESE, LONG, "Unpriced"], (3.0, 80))
    for cohort, (shape, size) in (wearing | {"Random": (0.7, 200), "Thin": (4.0, 5)}).items():
        lives, watched = 1000 * random.weibull(shape, size), random.uniform(500, 3000, size)
        for index, (life, end) in enumerate(zip(lives, watched, strict=True)):
            writer.writerow([cohort, f"{cohort}-{index}", f"{min(life, end):.6g}", int(life < end)])
    writer.writerows(["Unfailed", f"U{index}", 400, 0] for index in range(3))
    writer.writerows(
        ["Thin", f"T{index}", bad, 1] for index, bad in enumerate([MARKUP, "\x1b[2J\u202e", LONG])
    )
    return out.getvalue()


def page_of(result):
    return result.warehouse.with_name("report.html").read_text(encoding="utf-8")


def words(markup):
    """What a reader sees, on one line."""
    shown = re.sub(r"<(style|script)\b.*?</\1>|</?(bdi|a|b|strong|code)\b[^>]*>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())


def part(page, name):
    """The markup of the section with this id."""
    return re.search(rf'<section[^>]* id="{name}">.*?</section>', page, re.DOTALL)[0]


def cohort_part(page, cohort):
    [found] = [
        section
        for section in re.findall(r'<section class="cohort.*?</section>', page, re.DOTALL)
        if html.unescape(re.search("<bdi>(.*?)</bdi>", section)[1]) == cohort
    ]
    return found


def ranking_rows(page):
    """What each row of the ranking's own table says."""
    return [words(row) for row in part(page, "ranking").partition("</tbody>")[0].split("<tr>")[2:]]


def altered(result, folder, sql):
    """A copy of the run's warehouse, changed by SQL."""
    copy = shutil.copy(result.warehouse, folder / "altered.duckdb")
    with duckdb.connect(copy) as connection:
        connection.execute(sql)
    return copy


def page_from(warehouse):
    write_report(warehouse, warehouse.with_suffix(".html"))
    return warehouse.with_suffix(".html").read_text(encoding="utf-8")
