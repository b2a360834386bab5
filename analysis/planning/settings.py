"""The table `[plan]`."""

from ..fields import NonNegative, Positive, Strict
from ..settings import CohortSettings


class PlanSettings(Strict):
    horizon: Positive
    budget: NonNegative | None = None


class PlannedCohortSettings(CohortSettings):
    """A cohort's settings under a plan. Its results depend on the horizon, but not on the budget."""

    horizon: Positive
