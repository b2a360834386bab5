"""What is said of a shape that the settings give, and of what a cohort borrows from its pool."""

import numpy as np
import pandas as pd

from ..estimation.lifetime.prior import PriorFit
from ..estimation.marks import COVARIATE
from .attempts import Attempt
from .by_age.fit import FittedByAge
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
_AMBIGUOUS = (
    "Over the pool, the lifetime model fits about as well and may advise otherwise; set model if you know "
    "what a repair does."
)
_MISFIT = (
    "Poor fit: the pool's residuals reject a Weibull law, so the figures and their intervals may be wrong."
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


def _of_settings(fit: FittedByAge) -> list[str]:
    """What the fit takes on trust, and what it leaves out."""
    histories, shapes = fit.histories, fit.cohorts.settings.shapes
    same = sentences(
        "The covariates are not used, since a pool or a shape gives one law to the whole cohort."
        * bool(histories.assets.columns.str.startswith(COVARIATE).any()),
        "Failures known only within an interval are spread over it, so the 95% intervals are too narrow."
        * (fit.exposure.failed_after is not None),
    )
    modes = np.zeros(histories.size, dtype=int)
    if "mode" in histories.events:
        modes = np.bincount(fit.cohorts.modes.table["cohort"], minlength=histories.size)
    texts = [
        sentences(same, "One law serves all its modes, at their mean price." * bool(n > 1)) for n in modes
    ]
    if shapes is None:
        return texts
    return [
        sentences(
            f"The records contradict the shape of {shape_words(shapes)} in the settings: alone they give "
            f"{figure(own, 2)} ({p_value(chance)})."
            if contradicted
            else f"This takes the shape of {shape_words(shapes)} from the settings.",
            text,
        )
        for text, own, chance, contradicted in zip(texts, *fit.shape_test, fit.contradicted, strict=True)
    ]


def add_remarks(cohorts: Cohorts, attempts: list[Attempt], members: pd.DataFrame | None) -> None:
    """Add to the note and the cautions of each chosen fit."""
    if members is None and not is_informed(cohorts):
        return
    pooled = [] if members is None else members.to_dict("records")
    for attempt in attempts:
        texts = [""] * len(attempt.rows)
        if isinstance(attempt.fit, FittedByAge) and isinstance(attempt.fit.laws, PriorFit):
            texts = _of_settings(attempt.fit)
        for row, position, text in zip(attempt.rows, attempt.positions, texts, strict=True):
            if not row.chosen:
                continue
            if pooled:
                member = pooled[position]
                ambiguous, misfit = (
                    bool(member["pooled"] and member[key]) for key in ("ambiguous", "misfit")
                )
                text = sentences(member["note"], text, _AMBIGUOUS * ambiguous, _MISFIT * misfit)
                row.ambiguous |= ambiguous
            row.note, row.caution = sentences(row.note, text), sentences(text, row.caution)
