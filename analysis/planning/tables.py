"""A cohort's rows of `spares` and `planned_actions`, where its settings ask for them."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Array
from ..cohorts import Cohorts
from ..policy import AnyPolicy
from ..tables import Tables
from ..uncertainty import Region
from .settings import PlannedCohortSettings

_LONGEST = 20  # records' lengths: a simulated forecast that runs further takes minutes, and means little
_NO_FORECAST = "There is no forecast for this cohort. Its advice in recommendations says why."


def add_spares(tables: Tables, region: Region, rule: Any, wanted: Array) -> None:
    policy, lead_time = region.policy, region.policy.settings.lead_time
    if (
        lead_time
        and not policy.fit.batched
        and lead_time > _LONGEST * policy.histories.windows["length"].max()
    ):
        note = f"lead_time is over {_LONGEST} times the longest record. Give it in the time_unit."
        add_no_spares(tables, policy.cohorts, note)
    elif lead_time:
        from .spares import spares

        tables.add("spares", policy.histories.cohorts, spares(region, rule, wanted))


def add_no_spares(tables: Tables, cohorts: Cohorts, note: str = _NO_FORECAST) -> None:
    if cohorts.settings.lead_time:
        columns = cohorts.settings.model_dump(include={"lead_time", "service_level"})
        tables.add("spares", cohorts.histories.cohorts, columns | {"note": note})


def add_planned_actions(tables: Tables, policy: AnyPolicy, verdicts: Array) -> None:
    """What cannot be weighed in money is left out, with a warning."""
    settings, names = policy.settings, policy.histories.cohorts
    if not isinstance(settings, PlannedCohortSettings) or not np.isin(verdicts, ["act", "try"]).any():
        return
    from .delays import planned_actions

    rows = pd.DataFrame(planned_actions(policy, settings.horizon, verdicts))
    if not len(rows):
        return
    in_money = policy.cost_unit == "money"
    sound = np.isfinite(rows["cost"] + rows["benefit"]) & in_money
    reason = "the records cannot tell what so long a delay costs. Shorten the horizon."
    reason = reason if in_money else "its costs are in lost jobs. Set lost_job_cost."
    warning = {"kind": "not_in_plan", "message": f"Work that is due is left out of work_plan: {reason}"}
    tables.add("warnings", names, {"cohort": rows["cohort"][~sound].unique(), **warning})
    tables.add("planned_actions", names, rows[sound])
