"""The settings of the branching model."""

from ..fields import NonNegative, Strict


class BranchingSettings(Strict):
    followup_cost: NonNegative | None = None
    time_resolution: NonNegative | None = None
