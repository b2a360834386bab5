"""Numbers as the report and the terminal show them: no more digits than their intervals support."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

from .text import counted, printable

MISSING = "–"
_DUST = 1e-7  # a share of its interval below which a number is what a solver leaves of zero

_CHANGES = {
    "verdict": ("verdict", "changed"),
    "policy": ("cohort", "on another kind of policy"),
    "threshold": ("threshold", "moved"),
    "new": ("cohort", "new"),
    "gone": ("cohort", "gone"),
}


def number(value: float | None, missing: str = MISSING) -> str:
    """A count or a sum that was recorded: three significant digits, or whole units if that is more."""
    if value is None:
        return missing
    return _signed(f"{value:,.0f}") if 100 <= abs(value) < 1e15 else _written(value, 3)


def rounded(
    value: float | None, lower: float | None = None, upper: float | None = None, missing: str = MISSING
) -> str:
    """An estimate, to the last digit that is worth under a quarter of its interval, but to at least two.

    It has three with no interval, and two where one end is open.
    """
    if value is None:
        return missing
    if lower is None or upper is None or not upper > lower:
        return _written(value, 3 if (lower is None) == (upper is None) else 2)
    if abs(value) <= _DUST * min(upper - lower, 1.0):
        return "0"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10((upper - lower) / 4)) + 1
    return _written(value, min(max(digits, 2), 6))


def interval(lower: float | None, upper: float | None, missing: str = MISSING) -> str:
    return " to ".join(rounded(end, lower, upper, missing) for end in (lower, upper))


def priced(amount: str, currency: str | None) -> str:
    """A sign such as $ goes before the amount, and a code or a word after it."""
    if not currency or amount == MISSING:
        return amount
    if unicodedata.category(currency[-1]) != "Sc":
        return f"{amount} {printable(currency)}"
    return "−" * amount.startswith("−") + printable(currency) + amount.removeprefix("−")


def saving(costs: Mapping[str, Any]) -> str:
    """The supported saving of a cohort, or of the fleet."""
    amount = rounded(costs["supported_saving"], costs["avoidable_lower"], costs["avoidable_upper"])
    return priced(amount, "lost jobs" if costs["in_jobs"] else costs["currency"])


def yearly_saving(costs: Mapping[str, Any]) -> str:
    amount = rounded(costs["yearly_saving"], costs["yearly_lower"], costs["yearly_upper"])
    return priced(amount, "lost jobs" if costs["in_jobs"] else costs["currency"])


def changes_in_words(counts: Mapping[str, int]) -> str:
    """From the number of cohorts with each kind of change."""
    parts = [
        f"{counted(counts[kind], noun)} {verb}" for kind, (noun, verb) in _CHANGES.items() if kind in counts
    ]
    return ", ".join(parts) or "no verdict changed, and no threshold moved much"


def _written(value: float, digits: int) -> str:
    short = f"{value + 0.0:.{digits}g}"
    return _signed(f"{float(short):,.12g}" if abs(value) < 1e12 else short)


def _signed(text: str) -> str:
    return "−" + text[1:] if text[0] == "-" else text
