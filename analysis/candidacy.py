"""Which models a cohort's log can support. No model's own code is loaded to find that out."""

import numpy as np

from ..estimation.groups import firsts, ratio, total
from ..models.arrays import Array, floats
from .cohorts import Cohorts, charged_as
from .economic_models import can_cost
from .informed import PooledCohorts, is_informed
from .pooling_settings import WEIBULL_MODELS

_DECISIVE = ("shock", "server")  # their likelihoods are of other data, so they rule out the rest
_FEWEST_FOLLOWED = 8  # repairs; with fewer, the test of imperfect repair has next to no power
_LEAST_REPEATS = 5  # fewer cannot support the three parameters that follow-ups add
_RULED_OUT_BY_RENEWALS = {"nhpp": 0.5, "kijima": 0.5, "branching": 0.5, "imperfect_repair": 0.9}
"""The share of failures known to renew above which a model is not tried. The first three cannot take the
log's word; the last can, but a few blanks among renewals are no second kind of repair."""


def _suited(cohorts: Cohorts) -> dict[str, Array]:
    """The cohorts whose event logs can show what each model is about, the decisive models first."""
    histories, events, failures = cohorts.histories, cohorts.histories.events, cohorts.histories.failures
    again = floats(failures["count"]) - firsts(failures["spell"].to_numpy())
    repeats = total(failures["cohort"].to_numpy(), again, cohorts.size)
    followed = histories.repairs_followed >= _FEWEST_FOLLOWED
    return {
        "shock": histories.any_event((events["event"] == "shock").to_numpy()) | histories.has("wear"),
        "server": cohorts.serving,
        "lifetime": np.full(cohorts.size, True),
        "nhpp": histories.repairs_followed > 0,
        "imperfect_repair": followed | histories.has("renewed"),
        "kijima": followed,
        "branching": histories.any_event(charged_as(events, "followup")) | (repeats >= _LEAST_REPEATS),
    }


def wanted_models(cohorts: Cohorts) -> dict[str, Array]:
    """For each model, the cohorts to fit it to."""
    if isinstance(cohorts, PooledCohorts):
        return {cohorts.model: np.full(cohorts.size, True)}
    if cohorts.settings.model != "auto":
        return {cohorts.settings.model: np.full(cohorts.size, True)}
    from_log = ~cohorts.histories.has_lives
    if not from_log.any():
        return {"lifetime": ~from_log}
    wanted, undecided = {}, np.full(cohorts.size, True)
    for name, suited in _suited(cohorts).items():
        if is_informed(cohorts) and name not in WEIBULL_MODELS:
            continue
        wanted[name] = suited & undecided & (from_log | (name == "lifetime")) & can_cost(name, cohorts)
        undecided = undecided & ~(wanted[name] & (name in _DECISIVE))
    renewing = _share_renewed(cohorts)
    for name in wanted.keys() & _RULED_OUT_BY_RENEWALS.keys():
        wanted[name] &= renewing <= _RULED_OUT_BY_RENEWALS[name]
    return wanted


def _share_renewed(cohorts: Cohorts) -> Array:
    """Of each cohort's failures, by the log's own word; zero if it says of any that it did not renew."""
    failures = cohorts.histories.failures
    if "renewed" not in failures:
        return np.zeros(cohorts.size)
    cohort, flag = failures["cohort"].to_numpy(), floats(failures["renewed"])
    renewed, patched, every = (
        total(cohort, marks, cohorts.size) for marks in (flag == 1, flag == 0, cohort >= 0)
    )
    return floats(ratio(renewed, every, 0.0) * (patched == 0))
