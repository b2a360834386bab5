"""What is said of wear that follows paths."""

import numpy as np
from scipy import special

from ....estimation.likelihood import Z95
from ....estimation.shock.paths.replay import replay
from ....policy.shock.paths.replacement import best_age
from ...cautions import Caution, Cautions, Concern
from ...phrases import exact, figure, percent, rough, sentences
from ..practice import practice_note
from ..prices import cost_pair
from .fit import FittedPaths
from .policy import PathPolicy

_FEW_LIVES = 8
_RESAMPLES = 200
_MISFIT = 0.1


def findings(fit: FittedPaths) -> str:
    """How the wear differs from one steady process, as far as the estimates are clear of that."""
    law, found = fit.model.law, []
    lower = {estimate.parameter: estimate.lower for estimate in fit.estimates()}
    if lower["wear_rate_spread"] > 0.05:
        share = percent(np.expm1(special.ndtri(0.9) * law.rate_spread))
        found.append(f"some assets wear steadily faster than others (one in ten by {share} or more)")
    quarter, rest = law.age_at(np.array([0.25, 0.75]))
    pace = quarter / (law.time - rest)
    if abs(np.log(pace)) > np.log(1.25) and (fit.estimate.departures.curved or not 0.5 < pace < 2):
        change = "speeds up" if pace > 1 else "slows down"
        found.append(f"wear {change} (to {figure(pace, 2)} times its early pace)")
    if fit.estimate.departures.noisy and lower["reading_error"] > law.reading_error / 4:
        found.append(f"a reading errs by about {figure(law.reading_error, 2)}")
    listed = ", and ".join([", ".join(found[:-1]), found[-1]]) if len(found) > 1 else "".join(found)
    return f"This allows for what the readings show: {listed}." * bool(found)


def _reading(value: float, fit: FittedPaths) -> str:
    """To about a thousandth of the span of the wear, however far from zero the readings lie."""
    return figure(round(value, 3 - round(np.log10(fit.model.law.span))) + 0.0, 10)


def note(fit: FittedPaths) -> str:
    model, unit, found = fit.model, fit.cohorts.time_unit, fit.estimate.departures
    reasons = {
        "are noisy": found.noisy,
        "differ between lives": found.unequal,
        "change with age": found.curved,
    }
    failure, often = model.failure, "every" if len(model.gaps) == 1 else "at varying intervals, typically"
    ends = [f"reaches {_reading(failure.cap, fit)} (failure_level)"] if failure.cap < np.inf else []
    if failure.level < np.inf:
        scatter = _reading(float(np.hypot(failure.spread, failure.weakness)), fit)
        usual = _reading(failure.level - failure.weakness, fit)
        ends += [f"is about {usual}" + f", give or take {scatter}" * (scatter != "0")]
    measure = "a reading" if failure.by_reading else "the true wear"
    accidents = failure.accident_rate * float(fit.costs.lives.length.mean())
    return sentences(
        f"Rises in wear {' and '.join(text for text, holds in reasons.items() if holds)}, so each life is "
        "fitted as a path of its own, and not as independent shocks.",
        f"Wear is read {often} {figure(float(np.median(model.gaps)))} {unit}, from about "
        f"{_reading(model.law.start, fit)} when new. Failure comes when {measure} {', or '.join(ends)}.",
        f"Left alone, {percent(accidents)} of lives fail whatever their wear." * (accidents > 0.01),
        practice_note(fit.estimate.habit, "wear", unit),
    )


def advice(policy: PathPolicy, level: float) -> tuple[str, str]:
    if level < np.inf:
        return f"Replace as soon as a reading shows wear of {exact(level)} or more.", findings(policy.fit)
    if policy.prices["failure"] <= policy.prices["preventive"]:
        return "Run to failure: a failure costs no more than a planned replacement.", ""
    return (
        "Run to failure: the readings do not foretell failure well enough for replacing by them to pay.",
        "",
    )


def of_readings(text: str) -> Caution:
    """What the fit says of the readings. It is one sentence or two, and holds its own remedy."""
    doubt, _, remedy = text.partition(". ")
    return Caution(Concern.ASSUMPTION, doubt.removesuffix(".") + ".", remedy)


def cautions(policy: PathPolicy) -> Cautions:
    fit, costs = policy.fit.estimate, cost_pair(policy.prices)
    # Starting levels that differ are part of this model.
    found = [of_readings(text) for text in fit.records.cautions if not text.startswith("First readings")]
    if (lives := int(np.sum(np.diff(fit.paths.offsets) > 2))) < _FEW_LIVES:
        read = f"{lives} {'life was' if lives == 1 else 'lives were'} read"
        doubt = f"Thin evidence: only {read}, too few to show how much assets differ."
        found.append(Caution(Concern.THIN, doubt, "Take readings on more of them."))
    priced = min(costs) > 0 and np.isfinite(sum(costs))
    return found + _against_replay(policy) + _against_age(policy) if priced else found


def _against_replay(policy: PathPolicy) -> Cautions:
    size, rng = len(policy.histories.assets), np.random.default_rng(policy.settings.seed)
    weights = np.vstack([np.ones(size), rng.exponential(size=(_RESAMPLES, size))])
    rule, paths, costs = policy.best.rule, policy.fit.estimate.paths, policy.fit.costs
    # The model was fitted to the same lives, so their mean length should agree well within its own error.
    for prices, errors, subject in ((cost_pair(policy.prices), Z95, "costs"), ((1, 1), 1.0, "renews")):
        shares = replay(paths, rule, prices, weights) / costs.rate(rule, prices) - 1
        if abs(shares[0]) > _MISFIT and abs(shares[0]) > errors * np.nanstd(shares):
            change = f"{percent(abs(shares[0]))} {'more' if shares[0] > 0 else 'less'}"
            if subject == "renews" or shares[0] > 0:  # a few lives may well show no failure
                doubt = (
                    f"Poor fit: replayed on the recorded readings, this rule {subject} {change} than the "
                    "model expects, so the figures may be wrong."
                )
                return [Caution(Concern.POOR_FIT, doubt, "Follow it on a few assets first.")]
    return []


def _against_age(policy: PathPolicy) -> Cautions:
    age, rate = best_age(policy.fit.costs.lives, cost_pair(policy.prices))
    gain = 1 - rate / policy.cost_rate(policy.model, policy.prices, policy.best.rule)
    doubt = (
        f"Age is a better guide than these readings: replacing at {rough(age)} {policy.cohorts.time_unit} "
        f"would cost {percent(gain)} less than this."
    )
    return [Caution(Concern.RIVAL, doubt, 'Set model = "lifetime" for that advice.')] * bool(gain > 0.03)
