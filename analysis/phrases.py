"""Numbers as they are written in advice."""

import math
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

Text = str | Sequence[str]
"""The same for every cohort of a batch, or one for each."""
_MOST_DIGITS = 10  # readings may lie far from zero and close together


class Leeway(NamedTuple):
    """The shares of a number by which rounding may lower and raise it."""

    down: float = 0.1
    up: float = 0.1


ROUGH, AT_LEAST = Leeway(), Leeway(up=0.0)
"""Two significant digits: the nearest, and for a lower bound."""


class Instruction(NamedTuple):
    """A model's best rule in words."""

    action: str
    """One sentence."""
    detail: str
    threshold: float
    """As the action quotes it."""


def rounded(value: float, leeway: Leeway = ROUGH) -> float:
    """The nearest number within the leeway that has the fewest significant digits, two at least."""
    if not value or not math.isfinite(value):
        return value
    size, slip = abs(value), 1e-12  # so that a number which is round already stays as it is
    least, most = value - size * (leeway.down + slip), value + size * (leeway.up + slip)
    first = 1 - math.floor(math.log10(size))
    for places in range(first, first + _MOST_DIGITS - 1):
        if least <= (nearest := round(value, places)) <= most:
            return nearest
        if least <= (other := round(nearest + math.copysign(10.0**-places, value - nearest), places)) <= most:
            return other
    return value


def rough(value: float, leeway: Leeway = ROUGH) -> str:
    return exact(rounded(value, leeway))


def exact(value: float) -> str:
    """A number that is round already, with thousands marked."""
    return "never" if value == math.inf else f"{value:,.12g}"


def figure(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, or to the unit if it has more. For facts, not estimates."""
    if math.isinf(value):
        return "never"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def money(amount: str, currency: str) -> str:
    """A sign goes before the amount, and a word or a code after it."""
    if not currency:
        return amount
    return currency + amount if unicodedata.category(currency[-1]) == "Sc" else f"{amount} {currency}"


def percent(share: float) -> str:
    if abs(share) >= 0.0995:
        return f"{100 * share:,.0f}%"
    return f"{100 * share:.2g}%" if abs(share) >= 0.001 else "under 0.1%"


def p_value(chance: float) -> str:
    return "p < 0.0001" if chance < 1e-4 else f"p = {chance:.2g}"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
