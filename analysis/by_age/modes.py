"""Fits each mode of failure with the others as suspensions, and chooses a family for each.

Such a fit is asked for by the families of its parts, as in "weibull + lognormal". Cohorts for which that is
the same are fitted together.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.lifetime.modes import ModeLaws, Parts
from ...estimation.lifetime.stack import Laws
from ...estimation.likelihood import Maximum, maximise
from ...estimation.nhpp.frailty import LOG_VARIANCE, failures_by_asset, frailty_term
from ...estimation.selection import best_family
from ...models.arrays import Array, floats
from ...models.lifetime.laws import INTENSITY_FAMILIES, Lifetime
from .profiles import Profiles

AND = " + "


def first_families(exposure: Exposure) -> list[str]:
    """For each cohort, Weibull for every part that has a shape; nothing if its modes cannot be told apart."""
    parts = Parts.of(exposure)
    return [
        AND.join(["weibull"] * (count - steady) + ["exponential"] * steady) * (count > 1)
        for count, steady in zip(parts.count.tolist(), parts.steady.tolist(), strict=True)
    ]


def better_families(
    laws_of: Callable[..., Laws],
    fitted: ModeLaws,
    exposure: Exposure,
    asked: str | None,
    worth_trying: Callable[[Exposure, Lifetime], Mapping[str, Array]],
) -> list[str]:
    """From that first fit, the family that is `asked` for, or that each part's records favour.

    `worth_trying` marks the cohorts in which to try each family, given a part's failures and its law.
    """
    chosen, part = [], Parts.of(exposure).of_failure
    for place, (laws, first) in enumerate(zip(fitted.parts, fitted.families, strict=True)):
        own, centre = exposure.of_mode(part == place), laws.law_at(np.zeros((exposure.size, laws.dimension)))
        tried = [{first: (likelihood, laws.dimension)} for likelihood in laws.log_likelihood]
        others = worth_trying(own, centre) if first == "weibull" else {}
        singles = own.by_cohort() if others else []
        for family, marks in others.items():
            for at in np.flatnonzero(marks):
                if (other := laws_of(singles[at], family)).converged.all():
                    tried[at][family] = other.log_likelihood[0], count_parameters(other, family)
        chosen.append([asked if asked in found else best_family(found, asked == "auto") for found in tried])
    return [AND.join(map(str, families)) for families in zip(*chosen, strict=True)]


def count_parameters(laws: Laws, family: str) -> int:
    return laws.dimension + sum(INTENSITY_FAMILIES[name].extra_parameters for name in family.split(AND))


def fit_modes(
    laws_of: Callable[..., Laws],
    exposure: Exposure,
    profiles: Profiles,
    names: Array,
    family: str,
    frailty: bool,
) -> ModeLaws:
    """`laws_of` fits a family to an exposure. `names` are those of the modes, by their numbers."""
    parts, families, size = Parts.of(exposure), tuple(family.split(AND)), exposure.size
    titles, owns = (
        parts.names(exposure, names),
        [exposure.of_mode(parts.of_failure == at) for at in range(len(families))],
    )
    fits = tuple(
        laws_of(own, family, cause=f" by {title[0]}")
        for own, family, title in zip(owns, families, titles, strict=True)
    )
    counts = floats([own.failures for own in owns])
    likelihood = sum(fit.log_likelihood for fit in fits) - np.sum(counts * np.log(counts / counts.sum(0)), 0)
    laws = ModeLaws(fits, families, titles, floats(likelihood))
    if not frailty or not laws.converged.all():
        return laws
    law = laws.law_at(np.zeros((size, laws.dimension))).take(profiles.of_span)
    hazard = law.cumulative_hazard(exposure.stop) - law.cumulative_hazard(exposure.start)
    found = [_frailty(own, hazard[exposure.cohort == at]) for at, own in enumerate(exposure.by_cohort())]
    return replace(
        laws,
        log_likelihood=laws.log_likelihood + [fit.log_likelihood for fit, _ in found],
        frailties=tuple(fit for fit, _ in found),
        level_error=floats([error for _, error in found]),
    )


def _frailty(exposure: Exposure, hazard: Array) -> tuple[Maximum, float]:
    """The factor that an asset's modes share. Their laws, fitted without it, still give the mean rates."""

    def gain(point: Array) -> float:
        return float(frailty_term(exposure, hazard, np.exp(point[0])) + hazard.sum())

    fit, expected = maximise(gain, [[-1.0]], [LOG_VARIANCE]), failures_by_asset(exposure, hazard)[1]
    return fit, float(np.exp(fit.parameters[0] / 2) * np.linalg.norm(expected) / expected.sum())
