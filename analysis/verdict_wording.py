"""The advice in words: what to do, why that verdict, and how sure the threshold is."""

import numpy as np
from scipy import special

from ..models.arrays import Array
from .evidence import Evidence
from .informed import lent
from .phrases import figure, first_sentence, percent, sentences
from .verdict import SURE, THIN_EVIDENCE, Finding, clearly_cheaper

_TRIAL = "Follow it on a few assets, and compare their costs with the rest."
_OPENINGS = {"keep": "Keep present practice.", "check_records": "Check the records before changing anything."}
_WORDS = {
    Finding.IN_DOUBT: ("Another reading of the records advises otherwise.", ""),
    Finding.SHAPE_CONTRADICTED: (
        "The records contradict the shape in the settings, on which the threshold rests.",
        "Correct or remove shape, unless the records are at fault.",
    ),
    Finding.TOO_FEW: (
        "One failure cannot show whether the risk rises with age.",
        "Setting pool or shape would bring in what is known of like assets.",
    ),
    Finding.NOT_YET_DUE: (
        "Nothing is shown to pay within the {scale} observed, and the records cannot tell beyond them.",
        "",
    ),
    Finding.ALREADY_BEST: ("Present practice already costs the same as the best, to within 1%.", ""),
    Finding.NO_RENEWAL: (
        "The preventive rows come at all ages and failures are not clearly rarer after them, so they look "
        "like services or repairs of parts, and no saving can be claimed from changing them.",
        "Map to preventive only what leaves the whole asset as new.",
    ),
    Finding.RECORDS_FAVOUR_PRESENT: (
        "The records themselves show the model's threshold costing {shown}.",
        "",
    ),
    Finding.NO_CLEAR_GAIN: ("The records leave a change about as likely to lose as to gain.", ""),
    Finding.PAID_NOT_REPRODUCED: (
        "The model expects present practice to have cost {expected} where it cost {paid}, so its saving "
        "cannot be trusted.",
        "Check that the cohort's assets are alike, and that its costs are complete.",
    ),
    Finding.BEYOND_THE_RECORDS: (
        "Most of the gain lies beyond the {scale} observed, which end at {reach}, so it cannot be shown.",
        "Watch a few assets for longer than that before changing the rest.",
    ),
    Finding.RECORDS_DISAGREE: (
        "The model has this costing {saving} than present practice, but the records themselves show {shown}.",
        _TRIAL,
    ),
    Finding.RECORDS_FAVOUR_ANOTHER: (
        "The records themselves favour a threshold near {other}, which costs {gain} less than the model's.",
        "Follow each on a few assets, and compare their costs.",
    ),
    Finding.POOR_FIT: (
        "The model fits poorly, and the records alone cannot show that the change pays.",
        _TRIAL,
    ),
    Finding.MODEL_IN_DOUBT: (
        "Another model is not ruled out, and may advise otherwise.",
        "Knowing what a repair does would settle it.",
    ),
    Finding.NOT_SURE: (
        "By the model this costs {saving} than present practice, but {failures} too few to show it.",
        "About {more} more would settle it.",
    ),
    Finding.PAYS: (
        "In the long run this costs {saving} than present practice{alone}; the chance that it is better "
        "is {chance}.",
        "",
    ),
}
"""Each finding's reason, in one sentence, and what would settle it."""


def worded(
    evidence: Evidence, found: list[Finding], best: list[str], cautions: list[str]
) -> dict[str, list[str]]:
    """The texts of `recommendations`, given each cohort's best rule in its model's words."""
    texts: dict[str, list[str]] = {"headline": [], "reason": [], "advice": []}
    cheaper = clearly_cheaper(evidence)
    for at, (finding, rule, caution) in enumerate(zip(found, best, cautions, strict=True)):
        figures, lowered = _figures(evidence, at, finding, cheaper[at]), rule[:1].lower() + rule[1:]
        reason, remedy = (text.format(**figures) for text in _WORDS[finding])
        if finding is Finding.PAYS or (finding is Finding.ALREADY_BEST and evidence.threshold[at] == np.inf):
            parts = [rule, reason]
        elif finding is Finding.TOO_FEW:  # the model's threshold is not worth repeating
            pooled = bool(evidence.policy.settings.pool) or not evidence.policy.fit.uses_modes
            parts = [_OPENINGS["keep"], reason, remedy * (not pooled)]
        elif finding.verdict == "try":
            parts = [f"As a trial, {lowered}", reason, remedy]
        else:
            parts = [_OPENINGS[finding.verdict], reason, remedy, f"By the model alone, {lowered}"]
        texts["headline"].append(first_sentence(parts[0]))
        texts["reason"].append(reason)
        texts["advice"].append(sentences(*parts, _interval(evidence, at), caution))
    return texts | {"cautions": cautions}


def _change(saving: float) -> str:
    return f"{percent(min(saving, 0.99))} less" if saving >= 0 else f"{percent(-saving)} more"


def _figures(evidence: Evidence, at: int, finding: Finding, cheaper: Array) -> dict[str, str]:
    chance, saving = evidence.spread.chance_better[at], evidence.saving[at]
    shown, error = (values[at] for values in evidence.recorded_saving)
    figures = {"saving": _change(saving), "shown": _change(shown), "scale": evidence.policy.threshold_scale}
    match finding:
        case Finding.PAYS:
            figures["alone"] = f" (the records alone show {percent(shown)})" if shown > 0 else ""
            figures["chance"] = "over 99%" if chance > 0.99 else f"{100 * chance:.0f}%"
        case Finding.PAID_NOT_REPRODUCED:
            figures |= {
                "expected": figure(evidence.totals["expected_current"][at]),
                "paid": figure(evidence.paid[0][at]),
            }
        case Finding.BEYOND_THE_RECORDS:
            figures["reach"] = figure(evidence.reach[at])
        case Finding.RECORDS_FAVOUR_ANOTHER:
            figures |= {
                "other": figure(evidence.thresholds[at, cheaper.argmax()]),
                "gain": percent(cheaper.max()),
            }
        case Finding.NOT_SURE:
            # Standard errors fall as the root of the number of failures.
            own = float(evidence.policy.histories.failure_counts[at])
            borrowed = float(np.floor(lent(evidence.policy.cohorts, "borrowed_failures")[at]))
            bills = float(np.floor(evidence.policy.fit.evidence[at] - own - borrowed)) * evidence.policy.owns
            failures = own + borrowed + bills
            short = np.fmax(special.ndtri(SURE) / special.ndtri(chance), error / np.fmax(shown, saving / 2))
            more = max(failures * max(short**2, 1.5), THIN_EVIDENCE) - failures
            counted = f"{figure(own)} failure{'s' * (own != 1)}" if own else "its records"
            counted += f" and a pool worth {figure(borrowed)} more" * (borrowed > 0)
            counted += f" and {figure(bills)} services" * (bills > 0)
            counted += " is" if failures == own == 1 else " are"
            figures |= {"failures": counted, "more": figure(float(f"{np.ceil(more):.1g}"))}
    return figures


def _interval(evidence: Evidence, at: int) -> str:
    lower, upper = evidence.spread.threshold_lower[at], evidence.spread.threshold_upper[at]
    if np.isnan(lower):
        return "No interval could be found for the threshold, so treat it as rough."
    if lower == np.inf:
        return ""
    if evidence.threshold[at] == np.inf:
        return f"The data also allow a threshold as low as {figure(lower)} (95% interval)."
    # Readings may lie far from zero, where three digits cannot tell the ends apart.
    digits = 3 + int(np.log10(max(abs(lower) / (upper - lower) / 10, 1.0))) if upper > lower else 3
    return f"The threshold's 95% interval runs from {figure(lower, digits)} to {figure(upper, digits)}."
