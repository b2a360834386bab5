"""What a log's rows say of each life besides its length: how it failed, and what it was.

Columns `covariate:NAME` are those that the settings name. Columns `label:NAME` are the rest of the file's.
"""

import numpy as np
import pandas as pd

from ..models.arrays import Array
from .groups import latest, ratio, total

COVARIATE, LABEL = "covariate:", "label:"
NO_MODE = "(none)"
_FEWEST_REPEATS = 5  # of a value within assets, to show that it belongs to them
_SLIPS = 0.05  # of those, that may be mistyped


def folded(name: str) -> str:
    """Actions and modes match whatever their case or padding."""
    return name.strip().casefold()


def failure_modes(modes: pd.Series, failed: Array, cohort: Array) -> pd.Categorical:
    """In a cohort that logs any mode, a failure with none has `NO_MODE`."""
    codes, found = pd.factorize(modes)
    spellings = [str(name).strip() for name in found]
    spelt = {folded(name): name for name in sorted(filter(None, spellings), reverse=True)} | {
        NO_MODE: NO_MODE
    }
    keys = pd.Index(sorted(spelt))
    codes = np.where(failed, np.append(keys.get_indexer(list(map(folded, spellings))), -1)[codes], -1)
    logs_any = np.bincount(cohort, codes >= 0) > 0
    codes[failed & (codes < 0) & logs_any[cohort]] = keys.get_loc(NO_MODE)
    return pd.Categorical.from_codes(codes, [spelt[key] for key in keys])


def held_until(values: pd.Series, rows: pd.DataFrame, is_label: bool) -> Array:
    """For each row, the row whose value describes the life that led up to it; -1 if there is none.

    `rows` has cohort, asset, is_life, failed, opens and ends (an install row, an end row). A row of a log
    describes the part that was in place, and an empty one keeps the value before. But where values change
    straight after an install and never at an end, each row describes the part that it fitted.
    """
    cohort, asset, is_life, failed, opens, ends = (column.to_numpy() for _, column in rows.items())
    codes, row = pd.factorize(values)[0], np.arange(len(values))
    known, new_asset = codes >= 0, np.append(True, asset[1:] != asset[:-1])
    before = latest(known | new_asset)
    after = row[-1] - latest((known | np.roll(new_asset, -1))[::-1])[::-1]
    source, previous = np.where(known[before], before, after), np.roll(before, 1)
    repeated = known & known[previous] & ~new_asset
    changed = repeated & (codes != codes[previous])

    def count(marks: Array) -> Array:
        return total(cohort, marks, int(cohort[-1]) + 1)

    fitting = (count(changed & opens[previous] & ~opens) > 0) & (count(changed & ends) == 0)
    source = np.where(fitting[cohort] & ~new_asset & known[previous], previous, source)
    # The lives of a table are in no order, so one takes another's value only if the asset has no second.
    source = np.where(is_life & (np.bincount(asset, changed) > 0)[asset], row, source)
    usable = known[source]
    if is_label:  # what is written down only at a failure, and differs from one to the next, describes that
        filled = [ratio(count(known & marks), count(marks), 1.0) for marks in (~failed, failed)]
        fixed = (count(repeated) >= _FEWEST_REPEATS) & (count(changed) <= _SLIPS * count(repeated))
        usable &= (fixed | (filled[0] >= filled[1] / 2))[cohort]
    return np.where(usable, source, -1)
