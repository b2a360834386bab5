"""The one rule for choosing among families fitted to the same data."""

from collections.abc import Sequence

CLEAR_EVIDENCE = 2.0
"""The gain in log-likelihood that displaces the first family: odds of seven to one."""
EVIDENCE_PER_PARAMETER = 2.5
"""A needless parameter gains this much 2.5% of the time."""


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
