"""What turns a cohort's totals over its log into figures for a year."""

import numpy as np
import pandas as pd

from ..estimation.groups import ratio
from ..models.arrays import floats
from .log import YEAR, Log


def with_fleet_years(costs: pd.DataFrame, rows: pd.DataFrame, unit_seconds: float | None) -> pd.DataFrame:
    """`cost_comparison` with `fleet_years`, given the rows as they were observed.

    A total over that is the mean of an asset-year times the assets now in service. Dividing by the length of
    the log instead would understate a fleet that has grown, and promise savings on assets that have gone.
    """
    if not any(name in rows and rows[name].notna().any() for name in ("occurred_at", "read_at")):
        return costs
    log, time = Log.of(rows, unit_seconds), floats(rows["time"])
    first, last = log.first_of(~np.isnan(log.dates)), log.last_of(~np.isnan(log.dates))
    dated = (last >= 0) & ~log.is_life
    # On a meter, the cohort's mean rate of use turns its exposure into years.
    passed, used = (log.count(np.where(dated, own[last] - own[first], 0.0)) for own in (log.dates, time))
    retired = rows["retired"].take(log.last).eq(True).to_numpy(bool) if "retired" in rows else False
    serving = log.count(~(log.is_life | retired))
    per_unit = ratio(passed, used * serving * YEAR * (log.count(log.is_life) == 0))
    own = pd.Series(per_unit, log.names).reindex(costs["cohort"].to_numpy(object))
    years = floats(costs["exposure"]) * floats(own)
    return costs.assign(fleet_years=np.where(years > 0, years, np.nan))
