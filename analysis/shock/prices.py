"""What the events of a log of shocks or wear cost."""

import numpy as np

from ...estimation.shock.records import FAILURE, SHOCK, ShockRecords, column
from ...models.arrays import Array, floats
from ..policy import Prices


def cost_pair(prices: Prices) -> tuple[float, float]:
    return float(prices["failure"]), float(prices["preventive"])


def wear_prices(records: ShockRecords, level: float, prices: Prices) -> Array:
    """Wear read at the failure level is a failure, logged or not, and what follows is its repair."""
    events, rows = records.histories.events, records.timeline
    usual = {"failure": prices["failure"], "preventive": prices["preventive"]}
    costs = floats(events["event"].astype(str).map(usual).fillna(0.0) * events["count"])
    source, kind = rows["event"].to_numpy(), rows["kind"].to_numpy()
    repairs = ~np.roll(records.working(level), 1) & (kind >= FAILURE)
    costs[source[repairs]] = 0.0
    life = np.cumsum(kind != SHOCK)
    billed = life[repairs & np.isfinite(column(events, "cost")[source])] - 1
    costs[source[records.crossings(level) & ~np.isin(life, billed)]] = prices["failure"]
    return costs
