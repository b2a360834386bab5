"""The test of follow-ups against the plain Poisson process.

Without follow-ups the probability of one is on its boundary, and the gap and the repeat probability drop
out. So twice the gain in log-likelihood, x, is the peak of a random field and not chi-squared. By Davies's
bound on the number of its upcrossings,

    p = P(chi-squared with 1 degree > x) / 2 + length / (2 pi) * exp(-x / 2) * (1 + c sqrt(x)),

where the length of the search is half the log ratio of the longest gap to the shortest that the log can
show. The term in c allows for the repeat probability, and is checked by simulation in `benchmarks/`.
"""

import numpy as np
from scipy import special

from ...models.arrays import Array, Numbers, floats

_ALLOWANCE = 0.45  # the c in the formula above


def chance_at(span: Numbers, gain: Numbers) -> Array:
    """The p-value of a positive gain, where the longest gap is `span` times the shortest."""
    length, gain = np.maximum(np.log(span), 1.0) / 2, floats(gain)
    peaks = length / (2 * np.pi) * np.exp(-gain) * (1 + _ALLOWANCE * np.sqrt(2 * gain))
    return floats(special.chdtrc(1, 2 * gain) / 2 + peaks)


def gain_at(span: Numbers, p_value: float) -> Array:
    """The gain with a small p-value. The logarithm of that falls about as fast as the gain rises."""
    gain = floats(-np.log(p_value))
    for _ in range(12):
        gain = gain + np.log(chance_at(span, gain) / p_value)
    return gain
