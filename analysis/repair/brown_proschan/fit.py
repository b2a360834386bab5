"""The Brown-Proschan model, with the repairs that are on offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ....estimation.groups import ratio, total
from ....estimation.likelihood import Estimate
from ....estimation.repair.brown_proschan import BrownProschanFit, fit_brown_proschan
from ....estimation.repair.kinds import FEWEST_REPAIRS, RepairKinds, spelling
from ....estimation.repair.log import UNNAMED
from ....estimation.repair.practice import Practice, estimate_practice
from ....models.arrays import Array, floats
from ....models.repair import BrownProschan
from ....policy.repair.windows import Starts, window_totals
from ...cohorts import REPAIR, Cohorts, same_action
from ...fit import require_law_of_lives
from ...policy import Prices
from ..fit import FittedRepairs, without_replacement

_CURVE_EVENTS = 100_000  # simulated for the fitted curve, which is only drawn


@dataclass(frozen=True)
class Offer:
    """Which of a log's kinds of repair can be advised, and at what price.

    A kind that is not on offer is still fitted, and counts in the cost of present practice.
    """

    kinds: RepairKinds
    keys: dict[int, str]
    """The price key of each kind on offer."""
    other_costs: Array
    """What each kind not on offer costs; NaN if that is not known."""
    replacement: bool
    """Whether planned replacement has a price."""
    priced_in_settings: int
    downtime: Array
    """The mean cost of each kind's downtime, which `other_costs` leaves out."""

    @classmethod
    def of(cls, cohorts: Cohorts, kinds: RepairKinds, fixed: Array) -> Self:
        settings, size = cohorts.settings, len(kinds.names)

        def price(key: str) -> float:
            return float(cohorts.price(key).value[0])

        given = {kinds.find(name) for name, repair in settings.repairs.items() if repair.cost} - {-1}
        pool = kinds.find(kinds.pooled[0]) if kinds.pooled else -1
        named = [kind for kind in range(size) if kind != pool and not same_action(kinds.names[kind], UNNAMED)]
        # Beside several named repairs, a blank action is a gap in the log rather than a repair of its own.
        has_blank = np.sum(kinds.counts[named] > 0) < 2 or kinds.find(UNNAMED) in given
        eligible = {*named, kinds.find(UNNAMED) if has_blank else -1} - {pool}
        known = np.flatnonzero(fixed | (kinds.counts >= FEWEST_REPAIRS)).tolist()
        offered = [kind for kind in known if kind in eligible] or [int(np.argmax(kinds.counts))]
        keys = {kind: REPAIR + kinds.names[kind] for kind in offered}
        logged = [kind for kind in offered if kinds.counts[kind]]
        unpriced = [kind for kind in offered if not price(keys[kind]) > 0]
        if (np.sum(kinds.counts > 0) == 1 and logged and logged[0] not in given) or offered == [pool]:
            keys[logged[0]] = "failure"
        elif len(unpriced) == 1 and settings.failure_cost:
            keys[unpriced[0]] = "failure"

        others, events = np.full(size, np.nan), cohorts.histories.failures
        if "cost" in events and "action" in events:
            events = events[events["cost"].notna()]
            codes = kinds.codes(events["action"])
            with np.errstate(invalid="ignore"):
                others = np.bincount(codes, events["cost"], size) / np.bincount(codes, events["count"], size)
        for kind in given:
            others[kind] = cohorts.invoiced.price(REPAIR + kinds.names[kind]).value[0]
        others = np.where(others >= 0, others, settings.failure_cost or np.nan)
        lost, failures = np.zeros(size), cohorts.histories.failures
        if cohorts.downtime is not None and "action" in failures:
            codes, charged = kinds.codes(failures["action"]), cohorts.downtime.cost[failures.index]
            lost = ratio(total(codes, charged, size), total(codes, floats(failures["count"]), size), 0.0)
        return cls(kinds, keys, others, price("preventive") > 0, len(given), lost)

    @property
    def price_keys(self) -> list[str]:
        alone = len(self.keys) == 1  # then replacement is the only decision that there is
        return [*dict.fromkeys(self.keys.values()), *["preventive"] * (self.replacement or alone)]

    def options(self, prices: Prices) -> dict[str, float]:
        return {self.kinds.names[kind]: prices[key] for kind, key in self.keys.items()}

    def costs(self, prices: Prices, invoiced: bool = False) -> Array:
        """Every kind's cost. One with no price at all costs what the others do on average."""
        costs, offered = self.other_costs + (0.0 if invoiced else self.downtime), list(self.keys)
        costs[offered] = [prices[key] for key in self.keys.values()]
        usual = np.average(costs[offered], weights=self.kinds.counts[offered] + 1e-9)
        unknown = np.isnan(costs)
        unknown[offered] = False
        return floats(np.where(unknown, usual, costs))

    def by_cost(self, prices: Prices, renewing: Array) -> list[int]:
        """The kinds on offer, cheapest first. Lacking prices, the least likely to renew comes first."""
        costs = self.costs(prices)
        if np.isnan(costs).any():
            return sorted(self.keys, key=lambda kind: renewing[kind])
        return sorted(self.keys, key=lambda kind: (costs[kind], -renewing[kind]))


@dataclass(frozen=True, eq=False)
class FittedBrownProschan(FittedRepairs[BrownProschan]):
    estimate: BrownProschanFit
    offer: Offer

    @classmethod
    def of(cls, cohorts: Cohorts, family: str) -> Self:
        require_law_of_lives(family)
        events, repairs = cohorts.histories.failures, cohorts.settings.repairs
        actions = events["action"].astype(object).fillna(UNNAMED) if "action" in events else [UNNAMED]
        logged = {spelling(str(action)) for action in set(actions)}
        fixed = {
            name: repair.renewal_probability
            for name, repair in repairs.items()
            if repair.renewal_probability is not None and (repair.cost or spelling(name) in logged)
        }
        fit = fit_brown_proschan(cohorts.histories, family, fixed, repairs)
        size, offer = len(fit.maximum.parameters), Offer.of(cohorts, fit.kinds, fit.fixed)
        outcome = fit.log_likelihood, fit.converged, size, size
        return cls(cohorts, family, fit.model, *outcome, fit.log, fit.surface.coordinates.size, fit, offer)

    @property
    def penalty(self) -> float:
        """No gain is needed where the log has both outcomes, or the settings describe its repairs."""
        fit = self.estimate
        described = np.any(fit.fixed & (fit.kinds.counts > 0)) or self.offer.priced_in_settings > 1
        both = np.any(fit.outcome == 1) and np.any(fit.outcome == 0)
        return -np.inf if described or both else super().penalty

    @cached_property
    def by_cost(self) -> list[int]:
        prices = {key: float(self.cohorts.price(key).value[0]) for key in self.offer.price_keys}
        return self.offer.by_cost(prices, self.model.renewing)

    @cached_property
    def alike(self) -> list[tuple[int, int]]:
        """Neighbours in cost whose renewal probabilities the log cannot tell apart."""
        fit = self.estimate
        pairs = pairwise(self.by_cost)
        return [pair for pair in pairs if not (fit.fixed[list(pair)].all() or fit.tells_apart(*pair))]

    def estimates(self) -> Sequence[Estimate]:
        return self.estimate.estimates

    def model_at(self, direction: Array) -> BrownProschan:
        return self.estimate.model_at(direction)

    @cached_property
    def practice(self) -> Practice:
        return estimate_practice(self.estimate)

    def effective_ages(self, model: BrownProschan) -> Array:
        return self.estimate.filtered.ages

    def gap_hazards(self) -> Array:
        return self.estimate.filtered.hazard

    @property
    def reach(self) -> float:
        if self.estimate.outcomes_known:
            return float(self.estimate.filtered.mean_age.max())
        overhaul = self.practice.rule.overhaul if len(self.by_cost) > 1 else -1
        return float(self.log.since(self.log.failed & (self.estimate.repair == overhaul))[0].max())

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        rules, shares = [without_replacement(rule) for rule in self.practice.rules], self.operator_exposure
        paths = _CURVE_EVENTS * shares / shares.sum() / (1 + ages.max() / self.log.mean_gap)
        group, costs = np.repeat(np.arange(len(rules)), len(ages)), np.zeros(len(self.model.repairs))
        starts = Starts.new(np.maximum(paths, 2).astype(int))
        totals = window_totals(self.model, rules, costs, 0.0, starts, group, np.tile(ages, len(rules)))
        return floats(np.average(totals[0].reshape(len(rules), -1), axis=0, weights=shares))
