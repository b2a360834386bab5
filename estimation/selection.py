"""The one rule for choosing among families fitted to the same data."""

from collections.abc import Sequence

CLEAR_EVIDENCE = 2.0
"""The gain in log-likelihood that displaces the first family: odds of seven to one."""
EVIDENCE_PER_PARAMETER = 2.5
"""A needless parameter gains this much 2.5% of the time."""


def preferred(log_likelihoods: Sequence[float], parameters: Sequence[int]) -> int:
    """The first family unless another is clearly better, or one with fewer parameters does as well."""
    families = range(len(parameters))
    best = max(families, key=lambda family: log_likelihoods[family] + CLEAR_EVIDENCE * (family == 0))
    for family in families:
        saved = parameters[best] - parameters[family]
        if saved > 0 and log_likelihoods[best] - log_likelihoods[family] < EVIDENCE_PER_PARAMETER * saved:
            return family
    return best
