"""Logged costs that would make a mean mislead: far too large, or mostly zero."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...estimation.groups import largest, total
from ...models.arrays import Array
from ..phrases import figure, money, rough
from .doubt import Doubts, Scan
from .outliers import outlying

_APART = 3.0  # times the next: repair bills have long tails of their own
# However long the tail, one bill among hundreds that moves their mean so far is worth a look.
_TWICE, _HEAVY, _MANY_BILLS = 2.0, 0.05, 200
_MANY_ZEROS = 1 / 3  # of the costs: were they really unknown, the mean would be half as much again


def _priced(scan: Scan) -> tuple[Array, Array, Array, int]:
    """The rows with a cost, the cost of one event of each, their groups that share a price, and how many."""
    cost, count = scan.column("cost"), scan.column("count")
    rows = np.flatnonzero(~np.isnan(cost) & (count > 0) & scan.is_event("failure", "preventive"))
    key = 2 * scan.cohort[rows] + scan.is_event("failure")[rows]
    for name in ("action", "mode", "followup"):
        if name in scan.rows:
            codes, kinds = pd.factorize(scan.rows[name].take(rows), use_na_sentinel=False)
            key = key * len(kinds) + codes
    group, keys = pd.factorize(key)
    return rows, cost[rows] / count[rows], group, len(keys)


def unknown_costs(scan: Scan, rows: Array) -> pd.DataFrame:
    """The cohorts of these rows, with no cost logged for them."""
    cost = scan.column("cost").copy()
    cost[rows] = np.nan
    return scan.rows.assign(cost=cost)[scan.cohorts_of(rows)]


def outlying_costs(scan: Scan) -> Iterator[Doubts]:
    if "cost" not in scan.rows:
        return
    rows, cost, group, size = _priced(scan)
    rows, cost, group = rows[cost > 0], cost[cost > 0], group[cost > 0]
    found, usual = outlying(group, cost, size, _APART)
    top = largest(group, cost, size)
    second = largest(group, cost * (cost < top[group]), size)
    heavy = (top > _TWICE * second) & (top > _HEAVY * total(group, cost, size))
    heavy &= (np.bincount(group, minlength=size) >= _MANY_BILLS) & (
        total(group, cost == top[group], size) == 1
    )
    lone = np.setdiff1d(np.flatnonzero(heavy[group] & (cost == top[group])), found)
    found, usual = np.append(found, lone), np.append(usual, second[group[lone]])
    if len(rows := rows[found]):
        messages = [
            f"a cost of {money(figure(own), scan.chunk.currency)} is {rough(own / next_)} times the "
            "next highest of its kind"
            for own, next_ in zip(cost[found], usual, strict=True)
        ]
        named, others = scan.name(rows, messages), unknown_costs(scan, rows)
        remedy = "Check the invoice. If it is right, give the mean cost in the settings."
        yield Doubts("outlying_cost", scan.findings(named), remedy, named, "With that cost unknown", others)


def negative_costs(scan: Scan) -> Iterator[Doubts]:
    if "cost" in scan.rows and len(rows := np.flatnonzero(scan.column("cost") < 0)):
        named, others = scan.name(rows, "the cost is below zero"), unknown_costs(scan, rows)
        remedy = "If it is a credit, take it off the order that it belongs to."
        yield Doubts("negative_cost", scan.findings(named), remedy, named, "With that cost unknown", others)


def zero_costs(scan: Scan) -> Iterator[Doubts]:
    """Exports often write 0 for a cost that was never entered. It matters only where no price is set."""
    if "cost" not in scan.rows or not np.any(scan.column("cost") == 0):
        return
    rows, cost, group, size = _priced(scan)
    failed, cohort = scan.is_event("failure")[rows], scan.cohort[rows]
    unset = np.array([(own.preventive_cost is None, own.failure_cost is None) for own in scan.settings])
    share = (total(group, cost == 0, size) / np.bincount(group, minlength=size))[group]
    # A kind of event that is always free may well be, and a mean of zero is never used as a price.
    zero = (cost == 0) & (share >= _MANY_ZEROS) & (share < 1) & unset[cohort, failed.astype(int)]
    zeros, logged = total(cohort, zero, scan.size), total(cohort, np.isin(group, group[zero]), scan.size)
    of_failures = total(cohort, zero & failed, scan.size)
    what = np.select(
        [of_failures == zeros, of_failures == 0], ["failures", "planned work"], "work of all kinds"
    )
    findings = {
        scan.names[
            at
        ]: f"{zeros[at]:,.0f} of the {logged[at]:,.0f} costs logged for {what[at]} are zero, and "
        "count in the mean that is taken as the price"
        for at in np.flatnonzero(zeros)
    }
    if findings:
        remedy = "Leave a cost empty where it is not known, or set failure_cost and preventive_cost."
        named, others = scan.name(rows[zero], "the cost is zero"), unknown_costs(scan, rows[zero])
        yield Doubts("zero_costs", findings, remedy, named, "With the zeros as unknown", others)
