"""Simulated fleets with follow-up failures."""

import numpy as np

from hozen.estimation.branching.fit import fit_branching
from hozen.estimation.windows import histories_from_events
from hozen.models.branching.followups import Followups
from hozen.models.branching.process import BranchingProcess, simulate_branching
from hozen.models.lifetime.laws import Exponential, Weibull

WEARING = Weibull(1.8, 100.0)


def process(probability=0.3, gap=2.0, repeat=0.4, intensity=WEARING, **laws):
    gap = Exponential(gap) if isinstance(gap, int | float) else gap
    return BranchingProcess(intensity, Followups(probability, gap, repeat, **laws))


def fleet(truth, assets=80, horizon=700.0, interval=350.0, seed=1, rounding=None, keep=()):
    log = simulate_branching(truth, assets, horizon, np.random.default_rng(seed), interval)
    if rounding is not None:
        log["time"] = rounding(log["time"])
    return log[["asset", "time", "event", *keep]]


def fitted(log, **options):
    return fit_branching(histories_from_events(log), **options)


def by_name(fit):
    return {estimate.parameter: estimate for estimate in fit.estimates}


def assert_recovers(fit, truth):
    """Each estimate is within 3.5 standard errors of the truth, and those errors are small."""
    followups, found = truth.followups, by_name(fit)
    wanted = truth.intensity.parameters | {
        "followup_probability": followups.probability,
        "repeat_probability": 1 - 1 / followups.mean_count,
        "followup_gap": float(followups.gap.mean),
    }
    assert fit.converged
    for name, value in wanted.items():
        assert abs(found[name].estimate - value) < 3.5 * found[name].standard_error < 0.6 * value, found[name]
        assert found[name].lower < found[name].estimate < found[name].upper
