"""Tests of whether rises in wear are those of one steady process, read without error.

Each rise is set against something known before it. Under a steady process the sum of the products has mean
zero whatever the law of the rises, and however lives are ended.
"""

from dataclasses import dataclass

import numpy as np

from ....models.arrays import Array, floats
from ...groups import firsts, running_total
from ..records import ShockRecords
from ..wear import wear_rises
from .records import wear_paths

_CLEAR = 3.0  # standard errors: between them, the tests then displace under 1% of steady processes
_MATERIAL = 0.03  # of the mean rate; a large log shows up departures too small to matter


@dataclass(frozen=True)
class Departures:
    noisy: bool
    unequal: bool
    curved: bool

    def __bool__(self) -> bool:
        return self.noisy or self.unequal or self.curved


def departures(records: ShockRecords, failure_level: float) -> Departures:
    rises, paths = wear_rises(records, failure_level), wear_paths(records)
    read = paths.take(np.isfinite(paths.reading))
    follows = ~firsts(read.life) & (read.age > np.roll(read.age, 1))
    amounts, gaps = ((values - np.roll(values, 1))[follows] for values in (read.reading, read.age))
    life, age = read.life[follows], np.roll(read.age, 1)[follows]
    rate = amounts.sum() / gaps.sum()
    misses = amounts - rate * gaps

    def trend(known: Array) -> float:
        """In standard errors; 0 if the rate moves little over a standard deviation of what was known."""
        known = known - np.average(known, weights=gaps)
        products, spread = known * misses, np.sqrt(np.average(known**2, weights=gaps))
        if abs(products.sum()) <= _MATERIAL * amounts.sum() * spread:
            return 0.0
        pooled = np.sum(misses**2) * spread**2
        return float(products.sum() / np.sqrt(max(np.sum(products**2), pooled)))

    lead, watched = (running_total(life, values) - values for values in (misses, gaps))
    own_rate = lead / (watched + 3 * np.median(gaps))
    curved = max(abs(trend(age)), abs(trend(floats(np.log(age + np.median(gaps))))))
    return Departures(rises.noisy, trend(own_rate) > _CLEAR - 0.5, curved > _CLEAR)
