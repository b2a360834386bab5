"""What follows from a known shape where nothing has failed: a floor under the life and the threshold."""

from dataclasses import replace

import numpy as np

from ..models.arrays import Array, floats
from .advice import add_unadvised
from .attempts import Candidate
from .by_age.fit import FittedByAge
from .informed import is_informed
from .informed_wording import shape_words
from .lives import B10, shortest_laws
from .phrases import AT_LEAST, rough, sentences
from .registry import MODELS
from .tables import Tables


def add_bounds(tables: Tables, fits: list[Candidate]) -> Array:
    """Add the rows of those cohorts without an estimate that have a bound, and mark them."""
    done = set[Candidate]()
    for attempt in dict.fromkeys(fit.attempt for fit in fits):
        batch = attempt.fit
        if not isinstance(batch, FittedByAge) or not (
            is_informed(batch.cohorts) and batch.cohorts.settings.shape
        ):
            continue
        sound = ~batch.histories.any_event((batch.histories.events["event"] == "failure").to_numpy())
        sound |= (batch.exposure.failures == 0) & ~batch.histories.has_lives
        wanted = set(fits)
        places = np.flatnonzero(
            sound & (batch.exposure.time_at_risk > 0) & [row in wanted for row in attempt.rows]
        )
        if len(places):
            for place, words in zip(places, _add(tables, attempt.model, batch.take(places)), strict=True):
                attempt.rows[place].note = words
                done.add(attempt.rows[place])
    return np.array([fit in done for fit in fits])


def _add(tables: Tables, model: str, fit: FittedByAge) -> list[str]:
    """A longer life only puts the best age later, so the best age at the bound is a bound too."""
    cohorts, size, unit = fit.cohorts, fit.cohorts.size, fit.cohorts.time_unit
    assert cohorts.settings.shapes
    laws = shortest_laws(fit.exposure, cohorts.settings.shapes)
    shapes = [law.shape for law in laws]
    scale, early = (np.min([law.age_at(level) for law in laws], axis=0) for level in (1, -np.log(B10)))

    policy = MODELS[model].policy_for(replace(fit, model=laws[0]))
    priced = (policy.prices["failure"] > 0) & (policy.prices["preventive"] > 0)
    prices = dict(policy.prices) | {
        key: np.where(priced, policy.prices[key], 1.0) for key in policy.price_keys
    }
    best = [policy.solve(law, prices) for law in laws]
    ages = np.min([np.where(one.converged & priced, floats(one.threshold), np.nan) for one in best], axis=0)
    texts = [
        sentences(
            f"Nothing has failed, and at a shape of {shape_words(cohorts.settings.shapes)} the scale "
            f"(characteristic life) is at least {rough(least, AT_LEAST)} {unit}, with 95% confidence.",
            f"The B10 life is at least {rough(tenth, AT_LEAST)} {unit}.",
            "Planned replacement is not shown to pay at any age." * (age == np.inf),
            f"The best age is at least {rough(age, AT_LEAST)} {unit}, so do not replace sooner."
            if age < np.inf
            else "",
        )
        for least, tenth, age in zip(scale.tolist(), early.tolist(), ages.tolist(), strict=True)
    ]
    own, names = Tables(), fit.histories.cohorts
    add_unadvised(own, cohorts, [model] * size, ["no_estimate"] * size, texts)
    frames = own.frames()
    tables.extend(frames | {"recommendations": frames["recommendations"].assign(threshold_lower=ages)})
    labels = {"model": model, "family": "weibull", "chosen": False}
    fixed = shapes[0] if len(shapes) == 1 else np.nan
    ends = {"lower": shapes[0], "upper": shapes[-1]} if len(shapes) > 1 else {}
    tables.add("estimates", names, labels | {"parameter": "shape", "estimate": fixed, **ends})
    tables.add("estimates", names, labels | {"parameter": "scale", "estimate": np.nan, "lower": scale})
    return texts
