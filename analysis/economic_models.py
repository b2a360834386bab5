"""Which models a cohort's resale value and running costs allow."""

import numpy as np

from ..models.arrays import Array
from .cohorts import Cohorts
from .economic_settings import RESALE_MODELS


def can_cost(model: str, cohorts: Cohorts) -> Array:
    """The cohorts for which `model = "auto"` may choose it, without leaving out what moves the threshold.

    Records or settings that are there for one model alone still decide for it, despite any running costs.
    """
    settings = cohorts.settings
    if model == "lifetime" and settings.resale_value:
        # A failure that costs less than a used asset fetches has not bought a new one.
        repaired = (cohorts.histories.repairs_followed > 0) & ~cohorts.histories.has("renewed")
        return ~(repaired & (cohorts.price("failure").value < settings.resale_value))
    if model in RESALE_MODELS or settings.resale_value:
        return np.full(cohorts.size, model in RESALE_MODELS)
    if not cohorts.running_costs.moving.any():
        return np.full(cohorts.size, True)
    described = {
        "imperfect_repair": cohorts.histories.has("renewed") | bool(settings.repairs),
        "branching": cohorts.histories.has("followup") | (settings.followup_cost is not None),
        "kijima": False,
    }
    return np.asarray(~cohorts.running_costs.moving | described.get(model, True))


def only_grow_dear(cohorts: Cohorts) -> Array:
    """The cohorts that have never failed, but whose running costs move with age."""
    allowed = cohorts.settings.model in ("auto", "nhpp") and not cohorts.histories.has_lives.any()
    return np.asarray((cohorts.histories.failure_counts == 0) & cohorts.running_costs.moving & allowed)
