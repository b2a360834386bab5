"""Which of a log's kinds of repair can be advised, and at what price."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....estimation.repair.kinds import FEWEST_REPAIRS, RepairKinds
from ....estimation.repair.log import UNNAMED
from ....models.arrays import Array, floats
from ...cohorts import REPAIR, Cohorts, same_action
from ...policy import Prices


@dataclass(frozen=True)
class Offer:
    """A kind that is not on offer is still fitted, and counts in the cost of present practice."""

    kinds: RepairKinds
    keys: dict[int, str]
    """The price key of each kind on offer."""
    other_costs: Array
    """What each kind not on offer costs; NaN if that is not known."""
    replacement: bool
    """Whether planned replacement has a price."""
    priced_in_settings: int

    @classmethod
    def of(cls, cohorts: Cohorts, kinds: RepairKinds, fixed: Array) -> Self:
        settings, size = cohorts.settings, len(kinds.names)

        def price(key: str) -> float:
            return float(cohorts.price(key).value[0])

        given = {kinds.find(name) for name, repair in settings.repairs.items() if repair.cost} - {-1}
        pool = kinds.find(kinds.pooled[0]) if kinds.pooled else -1
        named = [kind for kind in range(size) if kind != pool and not same_action(kinds.names[kind], UNNAMED)]
        # Beside several named repairs, a blank action is a gap in the log rather than a repair of its own.
        blank = (
            kinds.find(UNNAMED) if np.sum(kinds.counts[named] > 0) < 2 or kinds.find(UNNAMED) in given else -1
        )
        offered = [
            kind
            for kind in range(size)
            if kind in (*named, blank)
            and kind != pool
            and (fixed[kind] or kinds.counts[kind] >= FEWEST_REPAIRS)
        ] or [int(np.argmax(kinds.counts))]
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
            others[kind] = price(REPAIR + kinds.names[kind])
        others = np.where(others >= 0, others, settings.failure_cost or np.nan)
        return cls(kinds, keys, others, price("preventive") > 0, len(given))

    @property
    def price_keys(self) -> list[str]:
        alone = len(self.keys) == 1  # then replacement is the only decision that there is
        return [*dict.fromkeys(self.keys.values()), *["preventive"] * (self.replacement or alone)]

    def options(self, prices: Prices) -> dict[str, float]:
        return {self.kinds.names[kind]: prices[key] for kind, key in self.keys.items()}

    def costs(self, prices: Prices) -> Array:
        """Every kind's cost. One with no price at all costs what the others do on average."""
        costs, offered = self.other_costs.copy(), list(self.keys)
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
