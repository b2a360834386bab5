"""The settings of the shock model."""

from typing import Literal

from ..fields import Positive, Strict


class ShockSettings(Strict):
    dependence: Literal["auto", "independent", "damage_on_gap", "gap_on_damage"] = "auto"
    failure_level: Positive | None = None
    time_step: Positive | None = None
    damage_step: Positive | None = None
