"""Fits a chunk's cohorts, and first lets those of each pool learn from each other.

A member with ample records is fitted alone as well, and keeps that fit if it shows more than a Weibull law
of the pool's model can. It still lends to the others, unless its model is another.
"""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..estimation.checks import constant_rate
from ..estimation.exposure import Exposure
from ..estimation.lifetime.pool import Pooled, fit_pools
from ..estimation.lifetime.prior import Prior, fit_with_prior, with_exact_ages
from ..estimation.lifetime.weibull import WeibullFit
from ..estimation.selection import CLEAR_EVIDENCE
from ..models.arrays import Array, floats
from .attempts import Attempt, Candidate
from .by_age.fit import FittedByAge
from .candidacy import wanted_models
from .cohorts import Cohorts
from .fit import is_poor
from .informed import ALIKE, PRICES, PooledCohorts, is_informed, stated_prior
from .informed_wording import APART, add_remarks, pool_notes
from .pooling_settings import THIN_EVIDENCE, WEIBULL_MODELS
from .registry import MODELS
from .selection import Chosen, fit_and_choose, narrowed


class Fitted(NamedTuple):
    """Some cohorts, what `fit_and_choose` gives for them, and any rows of `pooling`."""

    cohorts: Cohorts
    attempts: list[Attempt]
    candidates: list[list[Candidate]]
    pooling: pd.DataFrame | None


_PRICE_ERROR = 0.35  # with one other member to go by, a price may be off by a factor of 2
_SHOWN = [
    *("pool", "model", "pooled", "borrowed", "borrowed_share", "shape_share", "life_share", "failures"),
    *("pool_failures", "borrowed_failures", "chance_alike", "pool_shape", "shape_spread", "life_spread"),
    "note",
]


def fit_groups(groups: Iterable[Cohorts]) -> Iterator[Fitted]:
    pooled = []
    for cohorts in groups:
        if cohorts.settings.pool:
            pooled.append(cohorts)
        else:
            yield _fitted(cohorts, None)
    if not pooled:
        return
    tables, alone = zip(*map(_members, pooled, range(len(pooled))), strict=True)
    members = _learn(pooled, pd.concat(tables, ignore_index=True))
    fitted = members["ample"] & ~members["pooled"]
    for (group, model, done), rows in members.groupby(
        ["group", members["model"].where(members["pooled"], ""), fitted]
    ):
        positions = rows["position"].to_numpy()
        cohorts = pooled[group].take(positions)
        if model:
            given = {name: getattr(cohorts, name) for name in Cohorts.__dataclass_fields__}
            cohorts = PooledCohorts(**given, model=model, lent=rows)
        places = np.searchsorted(np.flatnonzero(tables[group]["ample"]), positions)
        yield _fitted(cohorts, rows, narrowed(alone[group], places) if done else None)


def _fitted(cohorts: Cohorts, members: pd.DataFrame | None, done: Chosen | None = None) -> Fitted:
    attempts, candidates = done or fit_and_choose(cohorts)
    add_remarks(cohorts, attempts, members)
    return Fitted(cohorts, attempts, candidates, None if members is None else members[_SHOWN])


def _members(cohorts: Cohorts, group: int) -> tuple[pd.DataFrame, Chosen]:
    """A row for each, and the fits alone of those that are ample.

    Its `model` is empty if the pool is to choose, and `apart` is a key of `APART`.
    """
    histories, wanted = cohorts.histories, wanted_models(cohorts)
    nothing = np.full(cohorts.size, False)
    renews, repairs = (wanted.get(name, nothing) for name in WEIBULL_MODELS)
    # A log in which nothing has yet been repaired says nothing of what a repair does.
    unknown = ~histories.has_lives & (histories.repairs_followed == 0) & (cohorts.settings.model == "auto")
    ageing = (repairs | unknown) & cohorts.running_costs.moving  # as in `FittedNhpp.other_evidence`
    kinds = [ageing, renews & (repairs | unknown), renews, repairs]
    model = np.select(kinds, ["nhpp", "", *WEIBULL_MODELS], "other")
    own, apart = np.full(cohorts.size, "", dtype=object), np.full(cohorts.size, "", dtype=object)
    ample = (histories.failure_counts >= THIN_EVIDENCE) & (model != "other")
    alone = fit_and_choose(cohorts.take(np.flatnonzero(ample))) if ample.any() else ([], [])
    for at, rivals in zip(np.flatnonzero(ample), alone[1], strict=True):
        own[at], apart[at] = _favoured(rivals)
    if is_informed(cohorts):
        apart[:] = ""
    apart[(model == "other") | (not cohorts.settings.allows_prior)] = "settings"
    apart[histories.exposure.time_at_risk <= 0] = "unseen"
    columns = {"group": group, "position": np.arange(cohorts.size), "model": model.astype(object)}
    columns |= {"pool": [settings.pool for settings in cohorts.own_settings], "own": own, "apart": apart}
    counts = {"failures": histories.failure_counts, "repaired": repairs, "ample": ample}
    for key in PRICES:
        price = cohorts.price(key)
        counts |= {key: np.where(price.logged, price.value, np.nan), f"lacks_{key}": np.isnan(price.value)}
    return pd.DataFrame(columns | counts | asdict(stated_prior(cohorts))), alone


def _favoured(rivals: list[Candidate]) -> tuple[str, str]:
    """The model that a cohort's own records clearly favour, if any; and "records" if no plain Weibull law."""
    best = next((rival for rival in rivals if rival.chosen), None)
    if best is None:
        return "", ""
    model, fit = best.attempt.model, best.attempt.fit
    plain = isinstance(fit, FittedByAge) and (isinstance(fit.laws, WeibullFit) or fit.family == "exponential")
    others = [one for one in rivals if one.attempt.model in set(WEIBULL_MODELS) - {model}]
    close = any(
        one.log_likelihood > best.log_likelihood + best.other_evidence - CLEAR_EVIDENCE for one in others
    )
    return "" if close and model in WEIBULL_MODELS else model, "" if plain else "records"


def _exposure(groups: list[Cohorts], members: pd.DataFrame, model: str, untied: bool = False) -> Exposure:
    """Of these members, in their order."""
    parts = []
    for group, rows in members.groupby("group"):
        histories = groups[group].histories.take(rows["position"].to_numpy())
        parts.append(
            with_exact_ages(MODELS[model].fit.exposure_of(histories.untied if untied else histories))
        )
    return Exposure.joined(parts)


def _fit(exposure: Exposure, members: pd.DataFrame) -> Pooled:
    stated = Prior(*(floats(members[name]) for name in Prior.__dataclass_fields__))
    return fit_pools(exposure, pd.factorize(members["pool"])[0], stated)


def _choose_models(groups: list[Cohorts], members: pd.DataFrame) -> pd.DataFrame:
    """Where the choice is open, a pool's logs make it together, by the same rule as one cohort's would."""
    undecided = (members["model"] == "") & (members["apart"] != "unseen")
    voting = members[undecided & members["own"].isin(["", *WEIBULL_MODELS])]
    voting = voting[voting.groupby("pool")["repaired"].transform("any")]
    gain = pd.Series(np.nan, members.index)
    if len(voting):
        renewal, repair = (_fit(_exposure(groups, voting, name, True), voting) for name in WEIBULL_MODELS)
        gains = pd.Series(renewal.log_evidence - repair.log_evidence, voting["pool"].unique())
        gain = members["pool"].map(gains)
    # Where the logs cannot tell, members whose model is known settle it.
    known = members[members["model"].isin(WEIBULL_MODELS)].groupby("pool")["model"]
    usual = members["pool"].map(known.agg(lambda models: models.mode().iloc[0]))
    unclear = ~(gain.abs() >= CLEAR_EVIDENCE)
    chosen = pd.Series(np.where(gain < CLEAR_EVIDENCE, "nhpp", "lifetime")).mask(
        unclear & usual.notna(), usual
    )
    model = members["model"].mask(undecided, chosen)
    differs = undecided & (members["own"] != "") & (members["own"] != model)
    return members.assign(
        model=model.mask(differs, members["own"]),
        apart=members["apart"].mask(differs, "records"),
        ambiguous=undecided & unclear & gain.notna() & usual.isna(),
    )


def _learn(groups: list[Cohorts], members: pd.DataFrame) -> pd.DataFrame:
    """The members, with all that `PooledCohorts.lent` holds."""
    members, pieces = _choose_models(groups, members), []
    for model in WEIBULL_MODELS:
        rows = members[(members["model"] == model) & (members["apart"] != "unseen")]
        if len(rows):
            failures = pd.Series(_exposure(groups, rows, model).failures, rows.index).groupby(rows["pool"])
            rows = rows[(failures.transform("sum") > 0) & (failures.transform("size") > 1)]
        if len(rows):
            pieces.append(_lent(_exposure(groups, rows, model), rows))
    members = pd.concat([*pieces, members.drop(index=[at for piece in pieces for at in piece.index])])
    members = members.sort_index().reindex(columns=list(dict.fromkeys([*members, *_SHOWN, "misfit"])))
    ample, misfit = members["ample"], members["misfit"] == 1
    apart = np.select(
        [members["apart"] != "", members["pool_shape"].isna(), members["pooled"] == 0, ample & misfit],
        [members["apart"], "alone", "unsettled", "misfit"],
        "",
    )
    pooled = apart == ""
    members.loc[~pooled, ["borrowed_share", "shape_share", "life_share", "borrowed_failures"]] = 0.0
    members = members.assign(pooled=pooled, borrowed=members["borrowed_share"] > 0.5)
    members["note"] = np.where(pooled, pool_notes(members), [APART.get(key, "") for key in apart])
    return members.assign(model=members["model"].where(members["model"].isin(WEIBULL_MODELS)))


def _lent(exposure: Exposure, members: pd.DataFrame) -> pd.DataFrame:
    found, pool = _fit(exposure, members), pd.factorize(members["pool"])[0]
    alike, free = found.chance_alike > ALIKE, members["shape"].isna().to_numpy()
    shares = np.nan_to_num(found.worth / (found.worth + exposure.failures[:, None]), nan=1.0)
    shares[:, 0] *= free
    oldest = floats(pd.Series(exposure.oldest * alike).groupby(pool).transform("max"))
    prices = _lent_prices(members)
    # A price that is not its own is no ground for acting, however alike the lives are.
    priced = np.all([np.isnan(prices[key]) for key in PRICES], axis=0)
    return members.assign(
        **asdict(found.prior),
        **prices,
        pooled=found.converged * 1.0,
        borrowed_share=shares.max(axis=1),
        shape_share=shares[:, 0],
        life_share=shares[:, 1],
        pool_failures=found.others,
        borrowed_failures=np.where(free, found.worth.min(axis=1), found.worth[:, 1]) * priced,
        chance_alike=found.chance_alike,
        pool_shape=found.typical_shape,
        shape_spread=found.spreads[:, 0],
        life_spread=found.spreads[:, 1],
        reach=oldest * alike,
        misfit=_misfit(exposure, found.prior, pool, alike)[pool] * 1.0,
    )


def _lent_prices(members: pd.DataFrame) -> dict[str, Array]:
    """A member with no failures has had no bills, so takes the others' mean, give or take their scatter."""
    prices = {}
    for key in PRICES:
        logged = members[key].where(members[key] > 0)
        wanted = members[f"lacks_{key}"] & (members["failures"] == 0)
        prices[key] = floats(logged.groupby(members["pool"]).transform("mean").where(wanted))
        scatter = logged.transform(np.log).groupby(members["pool"]).transform("std")
        prices[f"{key}_error"] = floats(scatter.fillna(_PRICE_ERROR))
    return prices


def _misfit(exposure: Exposure, prior: Prior, pool: Array, alike: Array) -> Array:
    """Thin cohorts cannot check their law one by one, so a pool's residuals are tested together."""
    law = fit_with_prior(exposure, prior).law_at(np.zeros(2))
    scaled = exposure.rescaled(law.take(exposure.cohort), law.take(exposure.failure_cohort))
    size = int(pool.max()) + 1
    into = np.where(alike, pool, size)
    merged = replace(
        scaled, cohort=into[scaled.cohort], failure_cohort=into[scaled.failure_cohort], size=size + 1
    )
    return is_poor(constant_rate(merged), merged.failures)
