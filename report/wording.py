"""The warehouse's terms, as the page words them."""

import math
from dataclasses import dataclass

from ..warehouse.figures import MISSING, interval, number, rounded
from ..warehouse.report_data import Row
from ..warehouse.text import printable

_PLURALS = {"seconds", "minutes", "hours", "days", "weeks", "months", "years", "miles", "cycles"}

MODELS = {
    "lifetime": "Each failure renews",
    "nhpp": "Repairs leave the age as it was",
    "imperfect_repair": "Some repairs renew",
    "kijima": "Repairs take off part of the age",
    "branching": "Uncured faults come back",
    "shock": "Shocks add up damage",
    "server": "Server with a queue",
}
STATUSES = {
    "no_estimate": "No estimate",
    "no_costs": "No costs",
    "not_converged": "Did not converge",
    "too_large": "Too large",
    "error": "Error",
}
VERDICTS = {"act": "Act", "try": "Try", "keep": "Keep", "check_records": "Check the records"}
BASES = {
    "logged": "as logged",
    "unit costs": "events × unit costs",
    "logged and unit costs": "logged, or else unit costs",
    "partial": "some events have no price",
    "unknown": "no costs known",
}
_COST_ITEMS = {
    "preventive": "planned renewal",
    "main_failure": "new failure",
    "followup": "repeat failure",
    "dead_on_arrival": "part dead on arrival",
}
SOURCES = {"settings": "assumed in the settings", "log": "mean of the logged costs", "missing": "missing"}


@dataclass(frozen=True)
class Policy:
    name: str
    threshold: str
    """What its threshold is."""
    timed: bool = True
    """Whether the threshold is in the time unit."""


POLICIES = {
    "age_replacement": Policy("Replacement by age", "Replacement age"),
    "repair_choice": Policy("Choice of repair by age", "Age to switch repair"),
    "periodic_replacement": Policy("Periodic replacement", "Replacement interval"),
    "shock_replacement": Policy("Replacement by damage", "Least damage for replacement", timed=False),
    "server_maintenance": Policy("Planned stops by age and queue", "Age to stop an idle server"),
}


def policy_of(cohort: Row) -> Policy:
    if cohort["replace_age"] is not None and cohort["replace_age"] == cohort["threshold"]:
        return Policy("Repair, and replacement by age", "Replacement age")  # no second repair is worth buying
    return POLICIES.get(cohort["policy"]) or Policy(plain(cohort["policy"]), "Threshold", timed=False)


def threshold_label(cohort: Row) -> str:
    policy = policy_of(cohort)
    return f"{policy.threshold} ({cohort['time_unit']})" if policy.timed else policy.threshold


def stays(cohort: Row) -> bool:
    """Whether the verdict is to go on with present practice, whatever the model would do."""
    return cohort["verdict"] in ("keep", "check_records")


def threshold_role(cohort: Row) -> str:
    """The threshold is the advice only if it is to be followed, or is what people do already."""
    usual = cohort["verdict"] == "keep" and cohort["threshold"] == cohort["current_threshold"]
    return "Best estimate" if stays(cohort) and not usual else "Advice"


def quoted_threshold(cohort: Row) -> str:
    """As the advice quotes it."""
    if (quoted := cohort.get("rounded_threshold")) is not None:
        return f"{quoted:,.10g}"
    return rounded(cohort["threshold"], cohort["threshold_lower"], cohort["threshold_upper"], "never")


def estimate(value: float | None, lower: float | None, upper: float | None) -> str:
    """With its interval in brackets, if it has one."""
    bounded = lower is not None and upper is not None and lower < upper
    return rounded(value, lower, upper) + f" ({interval(lower, upper)})" * bounded


def cost_label(cohort: Row) -> str:
    if cohort["in_jobs"]:
        return "Lost jobs"
    return f"Cost ({cohort['currency']})" if cohort["currency"] else "Cost"


def outcome(verdict: str | None, status: str | None = None) -> str:
    """A cohort's verdict, or why it has none."""
    if verdict:
        return VERDICTS.get(verdict) or plain(verdict)
    return "No verdict" if status == "ok" else STATUSES.get(status or "") or plain(status)


def as_advised(cohort: Row) -> str:
    """How to label a cost at the threshold."""
    if cohort["verdict"] == "try":
        return "if the trial bears out"
    return "at the best estimate" if stays(cohort) else "as advised"


def plain(term: str | None) -> str:
    return (term or "").replace("_", " ").capitalize()


def cost_item(item: str) -> str:
    """An item of `unit_costs`. A kind of repair keeps the log's spelling."""
    kind, named, action = item.partition(":")
    return f"{kind} “{action}”" if named else _COST_ITEMS.get(item, item.replace("_", " "))


def clipped(text: str, most: int) -> str:
    shown = printable(text[: most + 1])
    return shown if len(shown) <= most else f"{shown[: most - 1]}…"


def shortened(name: str, most: int) -> str:
    """A long name loses its middle, since paths and serial numbers differ at the end."""
    return printable(name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}")


def chance(share: float | None) -> str:
    """A probability, which is never rounded to certainty."""
    if share is None:
        return MISSING
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def share_of(part: float, whole: float) -> str:
    """A share, which is never rounded to the whole."""
    share = abs(part / whole)
    if share > 0.99:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def against(cost: float | None, other: float | None) -> str:
    """How one cost compares with another."""
    if cost is None or not other:
        return MISSING
    if abs(cost / other - 1) <= 0.01:
        return "within 1%"
    return (
        f"{min(1 - cost / other, 0.99):.0%} less"
        if cost < other
        else f"{number(round(100 * cost / other) - 100)}% more"
    )


def rate_span(cohort: Row) -> float:
    """The time to quote cost rates over: a power of 1,000 that makes the advised rate at least 1."""
    rate = cohort["cost_rate"]
    return float(1000 ** min(math.ceil(-math.log10(rate) / 3), 4)) if rate and 0 < rate < 1 else 1.0


def per(span: float, unit: str) -> str:
    """Such as "per hour" and "per 1,000 km"."""
    if span != 1:
        return f"per {span:,.0f} {unit}"
    return f"per {unit[:-1] if unit.casefold() in _PLURALS else unit}"


def within(value: float | None, lower: float | None, upper: float | None) -> bool:
    """Unless it is known to lie outside."""
    return value is None or lower is None or upper is None or lower <= value <= upper


def far_from_paid(costs: Row) -> bool:
    """Whether what was paid and what was expected differ by more than half of the smaller.

    A cohort that borrows has too few events for that to mean anything.
    """
    both = costs["actual_cost"], costs["expected_current"]
    return None not in both and max(both) > 1.5 * min(both) and max(both) > 0 and not costs.get("borrowed")


def first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."


def why(cohort: Row) -> str:
    """The sentence that follows the headline, unless the headline says it."""
    if cohort["status"] != "ok":
        rest: str = cohort["advice"].removeprefix(cohort["headline"])
        return rest.replace(cohort["doubt"], "").replace(cohort["remedy"] or "", "").strip()
    reason: str = cohort["reason"] or ""
    return "" if reason[1:] in cohort["headline"] else reason  # its first letter may change case
