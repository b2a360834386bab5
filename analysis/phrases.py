"""Numbers as they are written in advice."""

import math
from collections.abc import Sequence

Text = str | Sequence[str]
"""The same for every cohort of a batch, or one for each."""


def figure(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, or to the unit if it has more, with thousands marked."""
    if math.isinf(value):
        return "never"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def percent(share: float) -> str:
    return f"{figure(100 * share, 2)}%" if abs(share) >= 0.001 else "under 0.1%"


def p_value(chance: float) -> str:
    return "p < 0.0001" if chance < 1e-4 else f"p = {chance:.2g}"


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."
