"""What is said of a shape that the settings give, and of what a cohort borrows from its pool."""

from typing import Any

import numpy as np
import pandas as pd

from ..estimation.lifetime.prior import PriorFit
from ..estimation.marks import COVARIATE
from .attempts import Attempt
from .by_age.fit import FittedByAge
from .cautions import SET_MODEL, Caution, Cautions, Concern, in_full
from .cohorts import Cohorts
from .informed import ALIKE, PRICES, is_informed
from .phrases import figure, p_value, sentences

_VAGUE = 3  # failures that a pool is worth: a law of two parameters fits any two
APART = {
    "settings": "It takes nothing from its pool, which serves only Weibull laws under lifetime and nhpp.",
    "records": "It takes nothing from its pool, since its own records favour another model or law.",
    "misfit": "It takes nothing from its pool, whose records Weibull laws fit poorly.",
    "unseen": "It takes nothing from its pool, since no time at risk was observed.",
    "alone": "Its pool has nothing to lend: that takes two cohorts under one model, and a failure.",
    "unsettled": "It takes nothing from its pool, whose fit did not converge.",
}
"""Why a member is fitted alone."""
_AMBIGUOUS = Caution(
    Concern.RIVAL,
    "Over the pool, the lifetime model fits about as well and may advise otherwise.",
    SET_MODEL,
)
_MISFIT = Caution(
    Concern.POOR_FIT,
    "Poor fit: the pool's residuals reject a Weibull law, so the figures and their intervals may be wrong.",
    "Pool only assets that fail in the same way.",
)
_NO_COVARIATES = Caution(
    Concern.ASSUMPTION,
    "The covariates are not used, since a pool or a shape gives one law to the whole cohort.",
    "Make cohorts of them, if they matter.",
)
_SPREAD = Caution(
    Concern.REMARK,
    "Failures known only within an interval are spread over it, so the 95% intervals are too narrow.",
)
_ONE_LAW = Caution(
    Concern.ASSUMPTION,
    "One law serves all its modes, at their mean price.",
    "Leave pool and shape unset to fit each mode.",
)


def pool_notes(members: pd.DataFrame) -> list[str]:
    """For the members that are pooled."""
    notes = []
    for row in members.to_dict("records"):
        pool = f'the pool "{row["pool"]}" (other failures: {row["pool_failures"]:,.0f})'
        shares = (
            f"{row['shape_share']:.0%} of what is known of its shape and {row['life_share']:.0%} of its life"
        )
        if row["chance_alike"] <= ALIKE:
            notes.append(f"It is unlike the rest of {pool}, and takes little from it.")
        elif not row["failures"]:
            vague = " Its members may differ widely, so that is a rough guide." * (
                row["borrowed_failures"] < _VAGUE
            )
            keys = " and ".join(f"{key}_cost" for key in PRICES if row[key] > 0)
            prices = f" The others' mean logged cost stands in for {keys}; set it if it differs here." * bool(
                keys
            )
            notes.append(f"Borrowed: nothing has failed here, so this rests on {pool}.{prices or vague}")
        else:
            notes.append(f"{'Borrowed: ' * row['borrowed']}{shares} come from {pool}.")
    return notes


def shape_words(shapes: tuple[float, float]) -> str:
    low, high = map(figure, shapes)
    return low if low == high else f"{low} to {high}"


def _of_pool(member: dict[Any, Any]) -> Cautions:
    if not (member["pooled"] and member["borrowed"]):
        own = Caution(Concern.REMARK, member["note"])
    else:
        rests = "this rests mostly on" if member["failures"] else "nothing has failed here, so this rests on"
        doubt = f'Borrowed: {rests} the pool "{member["pool"]}".'
        own = Caution(Concern.BORROWED, doubt, "Check that its assets are like these.", member["note"])
    shared = ((_AMBIGUOUS, "ambiguous"), (_MISFIT, "misfit"))
    return [own] * bool(member["note"]) + [one for one, key in shared if member["pooled"] and member[key]]


def _of_settings(fit: FittedByAge) -> list[Cautions]:
    """What the fit takes on trust, and what it leaves out."""
    histories, shapes = fit.histories, fit.cohorts.settings.shapes
    same = [_NO_COVARIATES] * bool(histories.assets.columns.str.startswith(COVARIATE).any())
    same += [_SPREAD] * (fit.exposure.failed_after is not None)
    modes = np.zeros(histories.size, dtype=int)
    if "mode" in histories.events:
        modes = np.bincount(fit.cohorts.modes.table["cohort"], minlength=histories.size)
    cautions = [same + [_ONE_LAW] * (count > 1) for count in modes.tolist()]
    if shapes is None:
        return cautions
    taken = f"This takes the shape of {shape_words(shapes)} from the settings."
    trusted = Caution(Concern.ASSUMPTION, taken, "Check that it holds for these assets.", taken)
    for own, shape, chance, contradicted in zip(cautions, *fit.shape_test, fit.contradicted, strict=True):
        own.insert(0, _contradicted(shapes, shape, chance) if contradicted else trusted)
    return cautions


def _contradicted(shapes: tuple[float, float], own: float, chance: float) -> Caution:
    doubt = f"The records contradict the shape of {shape_words(shapes)} in the settings: alone they give "
    doubt += figure(own, 2)
    return Caution(Concern.SETTINGS, doubt + ".", "Correct or remove shape.", f"{doubt} ({p_value(chance)}).")


def add_remarks(cohorts: Cohorts, attempts: list[Attempt], members: pd.DataFrame | None) -> None:
    """Add to the note and the cautions of each chosen fit."""
    if members is None and not is_informed(cohorts):
        return
    pooled = [] if members is None else members.to_dict("records")
    for attempt in attempts:
        found: list[Cautions] = [[]] * len(attempt.rows)
        if isinstance(attempt.fit, FittedByAge) and isinstance(attempt.fit.laws, PriorFit):
            found = _of_settings(attempt.fit)
        for row, position, own in zip(attempt.rows, attempt.positions, found, strict=True):
            if row.chosen:
                own = _of_pool(pooled[position]) + own if pooled else own
                row.ambiguous |= _AMBIGUOUS in own
                row.note, row.cautions = sentences(row.note, in_full(own)), own + row.cautions
