"""The stock of spares for each cohort that has a lead time."""

from typing import Any

import numpy as np

from ...estimation.groups import ratio, representatives, total
from ...models.arrays import Array, floats
from ...policy.practice import ReplacementAges
from ...policy.spares import Demand, renewal_laws, scattered_laws
from ..by_age.policy import ByAgePolicy
from ..nhpp.policy import cycle_practice
from ..policy import AnyPolicy, Prices
from ..uncertainty import Region

_KINDS = 128  # assets that stand for the rest of a larger cohort in the shape of its demand
_MOST_RENEWALS = 250  # of one asset within the lead time: more is a slip in its unit
_MOST_UNITS = 1e8  # of demand or its variance, beyond which its law would take gigabytes
_CELLS = 2_000_000  # assets times steps of the lead time, at a time


def spares(region: Region, rule: Any, wanted: Array) -> dict[str, Any]:
    """Rows for the `wanted` cohorts, under the rule or else under present practice."""
    policy, serving, size = region.policy, region.policy.histories.in_service, region.size
    cohort, weight, shown = serving["cohort"].to_numpy(), floats(serving["weight"]), np.flatnonzero(wanted)
    figures, units = np.full((4, size), np.nan), total(cohort, weight, size)
    counts = (
        _counts(policy, *region.centre, rule, np.arange(len(serving))) if len(serving) else np.zeros((2, 0))
    )
    failures, replacements = (total(cohort, weight * own, size) for own in counts)
    repaired = policy.fit.curve == "failures"
    renewals = counts[1] + counts[0] * (not repaired)
    notes = np.select(
        [units == 0, total(cohort, ~(renewals <= _MOST_RENEWALS), size) > 0],
        [
            "The records show no asset in service. Add those that are still running.",
            f"An asset is renewed over {_MOST_RENEWALS} times within lead_time. Give it in the time_unit.",
        ],
        "",
    ).astype(object)
    if (sound := wanted & (notes == "")).any():
        mean, rows = failures + replacements, np.flatnonzero(sound[cohort])
        lower, upper = figures[:2] = _interval(region, rule, counts.sum(axis=0), mean)
        few, weights = representatives(cohort[rows], renewals[rows], weight[rows], _KINDS)
        few, dispersion = rows[few], _dispersion(policy, counts[0], failures)
        notes[sound & ~(upper * dispersion < _MOST_UNITS)] = (
            "The demand over so long a lead_time has no useful bound."
        )
        ends = np.searchsorted(cohort[few], np.arange(size + 1))
        laws = _laws(policy, rule, few, renewals[few], float(ratio(failures.sum(), mean.sum(), 1.0)))
        for at in np.flatnonzero(wanted & (notes == "")):
            own = slice(ends[at], ends[at + 1])
            demand = Demand.of(laws[own], weights[own], failures[at] * repaired, dispersion[at])
            stock = demand.least_stock(policy.settings.service_level, mean[at], lower[at], upper[at])
            figures[2:, at] = stock.stock, stock.achieved_level
    columns = dict(zip(("demand_lower", "demand_upper", "stock", "achieved_level"), figures, strict=True))
    columns |= {"demand": failures + replacements, "failures": failures, "replacements": replacements}
    said = "Failures are repaired, and each is taken to need a spare, as is each planned replacement."
    return {
        "cohort": shown,
        "in_service": units[shown],
        "basis": "present practice" if rule is None else "advice",
        **{key: np.where(notes == "", value, np.nan)[shown] for key, value in columns.items()},
        **policy.settings.model_dump(include={"lead_time", "service_level"}),
        "note": np.where(notes == "", said * repaired, notes)[shown],
    }


def _counts(policy: AnyPolicy, model: Any, prices: Prices, rule: Any, rows: Array, share: float = 1) -> Array:
    """The failures and the planned replacements of some assets, within a share of the lead time."""
    lengths = np.full((len(rows), 1), share * (policy.settings.lead_time or 0.0))
    return floats(policy.forecast(model, prices, rule, rows, lengths)[:2])[:, :, 0]


def _interval(region: Region, rule: Any, key: Array, mean: Array) -> tuple[Array, Array]:
    """The 95% interval of each cohort's mean demand."""
    policy, serving = region.policy, region.policy.histories.in_service
    cohort = serving["cohort"].to_numpy()
    few, weights = representatives(cohort, key, floats(serving["weight"]), 32)

    def rough(model: Any, prices: Prices) -> Array:
        return total(
            cohort[few], weights * _counts(policy, model, prices, rule, few).sum(axis=0), region.size
        )

    centre = rough(*region.centre)
    lower, upper = region.extremes(rough, centre, region.on_axes(rough), np.cbrt)
    return mean * ratio(lower, centre, 1.0), np.where(centre > 0, mean * ratio(upper, centre), mean + upper)


def _dispersion(policy: AnyPolicy, counts: Array, failures: Array) -> Array:
    """The variance over the mean of each cohort's failures, where those are repaired."""
    serving, errors = policy.histories.in_service, policy.asset_rate_errors()
    if policy.fit.curve == "survival":
        return np.ones(len(failures))
    own = np.ravel(policy.dispersion[0]) * np.ones(len(failures))
    if errors is not None:
        unknown = floats(serving["weight"]) * (counts * errors[serving["asset"].to_numpy()]) ** 2
        own = 1 + ratio(total(serving["cohort"].to_numpy(), unknown, len(failures)), failures, 0.0)
    return floats(np.maximum(own, policy.fit.overdispersion))


def _laws(policy: AnyPolicy, rule: Any, rows: Array, means: Array, failing: float) -> Array:
    """The law of each asset's renewals. `failing` is the share of failures in the demand."""
    if not policy.idle:  # the rule is no single age
        return _rough_laws(policy, rule, rows, means, failing)
    serving, law = policy.histories.in_service.iloc[rows], None
    ages, profile = floats(serving["stop"]), serving["cohort"].to_numpy()
    if isinstance(policy, ByAgePolicy):
        planned = (
            policy.practice.take(policy.fit.profiles.cohort) if rule is None else ReplacementAges.at(rule)
        )
        ages, profile = policy.present_ages[rows], policy.fit.profiles.of_asset[serving["asset"].to_numpy()]
        law = policy.model if policy.fit.curve == "survival" else None
    else:
        planned = (
            cycle_practice(policy.histories) if rule is None else ReplacementAges.at(policy.best.threshold)
        )
    # Assets that are renewed about as often share a grid.
    size, pieces = np.ceil(np.log2(np.maximum(means, 4))), []
    for level in np.unique(size):
        alike = np.flatnonzero(size == level)
        for at in np.array_split(alike, int(len(alike) * 64 * 2**level) // _CELLS + 1):
            own = law and law.take(profile[at]), planned.take(profile[at]), ages[at]
            pieces.append((at, renewal_laws(*own, policy.settings.lead_time or 0.0, 2**level)))
    laws = np.zeros((len(rows), max(piece.shape[1] for _, piece in pieces)))
    for at, piece in pieces:
        laws[at, : piece.shape[1]] = piece
    return laws


def _rough_laws(policy: AnyPolicy, rule: Any, rows: Array, means: Array, failing: float) -> Array:
    """What is due at once is certain, and later cycles scatter as lives with no planned end do.

    Where failures are repaired, a planned replacement is uncertain only as far as a repair may put it off.
    """
    order = np.argsort(rows)
    at_once = (_counts(policy, policy.model, policy.prices, rule, rows[order], 1e-9)[1] > 0.999)[
        order.argsort()
    ]
    scatter = 1.0 if rule is None else failing
    if policy.fit.curve == "survival":
        ages = float(policy.fit.observed.oldest[0]) * np.geomspace(1e-3, 4, 200)
        chances = -np.diff(policy.fit.fitted_curve(ages, np.zeros(len(ages), int)), prepend=1.0)
        scatter = min(chances @ ages**2 / (chances @ ages) ** 2 - 1, 1.0) if chances.sum() > 0.98 else 1.0
    laws = np.pad(scattered_laws(np.maximum(means - at_once, 0.0), max(scatter, 0.0)), ((0, 0), (0, 1)))
    return np.where(at_once[:, None], np.roll(laws, 1, axis=1), laws)
