"""The cost curve of wear that the recorded readings give with no model."""

from collections.abc import Callable, Sequence

import numpy as np

from ...models.arrays import Array
from ..policy import AnyPolicy, Recorded
from .prices import cost_pair

_RESAMPLES = 100


def recorded_wear(
    policy: AnyPolicy, cost_rates: Callable[[Sequence[float | None], Array], Array | None], levels: Array
) -> Recorded | None:
    """Errors are from Bayesian resamples of the assets.

    Resampling cannot show a failure that a level happened to escape, so each level is also uncertain by
    about the cost of one. The replay is undiscounted, so it does not compare with a discounted curve.
    """
    size, rng = len(policy.histories.assets), np.random.default_rng(policy.settings.seed)
    weights = np.vstack([np.ones(size), rng.exponential(size=(_RESAMPLES, size))])
    rules = [*levels.ravel().tolist(), float(policy.best.threshold), None]
    rates = None if policy.discount_rate else cost_rates(rules, weights)
    if rates is None:
        return None
    failure, planned = cost_pair(policy.prices)
    escaped = abs(failure - planned) / float(policy.histories.windows["length"].sum()) / np.sqrt(2)
    errors = np.vstack([np.nan_to_num(rates[1:] - rates[0]) / _RESAMPLES**0.5, escaped * np.eye(len(rules))])
    return Recorded(rates[:1], errors[None], np.full(1, False))
