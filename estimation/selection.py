"""The one rule for choosing among families fitted to the same data."""

from collections.abc import Mapping, Sequence

CLEAR_EVIDENCE = 2.0
"""The gain in log-likelihood that displaces the first family: odds of seven to one."""
EVIDENCE_PER_PARAMETER = 2.5
"""A needless parameter gains this much 2.5% of the time."""
_UNASKED = 3.0
"""The gain that displaces a Weibull law unasked: more than the usual, since it has many challengers."""


def preferred(
    log_likelihoods: Sequence[float], parameters: Sequence[int], penalties: Sequence[float] | None = None
) -> int:
    """The first family unless another is clearly better, or one with fewer parameters does as well.

    That suits families within a parameter or two of each other. A histogram has dozens more, and would never
    be chosen at `EVIDENCE_PER_PARAMETER`. So with `penalties`, a parameter costs 1, as in AIC, and each
    family pays its own selection penalty besides.
    """
    families = range(len(parameters))
    if penalties is not None:
        return max(families, key=lambda one: log_likelihoods[one] - parameters[one] - penalties[one])
    best = max(families, key=lambda family: log_likelihoods[family] + CLEAR_EVIDENCE * (family == 0))
    for family in families:
        saved = parameters[best] - parameters[family]
        if saved > 0 and log_likelihoods[best] - log_likelihoods[family] < EVIDENCE_PER_PARAMETER * saved:
            return family
    return best


def family_penalty(parameters: int, challenges: bool, asked_for_all: bool) -> float:
    """A law's selection penalty. It `challenges` the first family unless it is that one, or is simpler."""
    return (EVIDENCE_PER_PARAMETER - 1) * parameters + challenges * (
        CLEAR_EVIDENCE if asked_for_all else _UNASKED
    )


def best_family(fits: Mapping[str, tuple[float, int]], asked_for_all: bool) -> str:
    """Given each one's log-likelihood and number of parameters, the first family first."""
    likelihoods, counts = zip(*fits.values(), strict=True)
    penalties = [
        family_penalty(count, place > 0 and count >= counts[0], asked_for_all)
        for place, count in enumerate(counts)
    ]
    return list(fits)[preferred(likelihoods, counts, penalties)]
