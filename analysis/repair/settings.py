"""The settings of the two models of imperfect repair."""

from typing import Literal

from pydantic import Field

from ..fields import Positive, Probability, Strict


class RepairSettings(Strict):
    """One kind of repair, named as in the log's `action` column."""

    cost: Positive | None = None
    renewal_probability: Probability | None = None


class ImperfectRepairSettings(Strict):
    repairs: dict[str, RepairSettings] = Field(default_factory=dict)
    kijima_type: Literal[1, 2] | None = None
