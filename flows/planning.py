"""The stage that sees the whole fleet's results: which of the planned actions to fund."""

import pandas as pd

from ..analysis.planning.settings import PlanSettings
from ..warehouse.draft import Draft
from ..warehouse.results import planned_actions, store_results
from .settings import Settings
from .workload import Workload

_COLUMNS = ["cohort", "asset", "action", "verdict", "count", "age", "due_in", "cost", "benefit"]


def fund_plan(draft: Draft, work: Workload, plan: PlanSettings) -> None:
    """Cohorts that were not refitted take part with the actions that an earlier run stored."""
    from ..analysis.planning.funding import funded_plan

    with draft.connect() as connection:
        store_results(connection, draft.run_id, funded_plan(planned_actions(connection, work.shown), plan))


def with_plan(frames: dict[str, pd.DataFrame], settings: Settings) -> dict[str, pd.DataFrame]:
    """The same for results that are in no warehouse."""
    if settings.plan is None:
        return frames
    from ..analysis.planning.funding import funded_plan

    actions = frames.pop("planned_actions", pd.DataFrame(columns=_COLUMNS))
    return frames | funded_plan(actions, settings.plan)
