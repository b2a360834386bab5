"""The advice in words: what to do, why that verdict, and how sure the threshold is."""

import numpy as np
from scipy import special

from .phrases import figure, first_sentence, percent, sentences
from .verdict import SURE, THIN_EVIDENCE, Evidence, Finding


def worded(evidence: Evidence, best: list[str], cautions: list[str]) -> dict[str, list[str]]:
    """The texts of `recommendations`, given each cohort's best rule in its model's words."""
    texts: dict[str, list[str]] = {"headline": [], "reason": [], "advice": []}
    for at, (finding, rule, caution) in enumerate(zip(evidence.findings, best, cautions, strict=True)):
        (reason, remedy), lowered = _reason(evidence, at), rule[:1].lower() + rule[1:]
        if finding.verdict == "try":
            opening = f"Worth a trial: {lowered}", reason, remedy
        elif finding.verdict == "keep" and not evidence.unchanged[at]:
            opening = "Keep present practice.", reason, f"The model's best guess: {lowered}"
        else:
            opening = rule, reason, ""
        texts["headline"].append(first_sentence(opening[0]))
        texts["reason"].append(reason)
        texts["advice"].append(sentences(*opening, _interval(evidence, at), caution))
    return texts | {"cautions": cautions}


def _interval(evidence: Evidence, at: int) -> str:
    lower, upper = evidence.spread.threshold_lower[at], evidence.spread.threshold_upper[at]
    if np.isnan(lower):
        return "No interval could be found for the threshold, so treat it as rough."
    if lower == np.inf:
        return ""
    if evidence.threshold[at] == np.inf:
        return f"The data also allow a threshold as low as {figure(lower)} (95% interval)."
    return f"The threshold's 95% interval runs from {figure(lower)} to {figure(upper)}."


def _reason(evidence: Evidence, at: int) -> tuple[str, str]:
    """One sentence, and under `try` the evidence that would settle it."""
    finding, chance, scale = (
        evidence.findings[at],
        evidence.spread.chance_better[at],
        evidence.policy.threshold_scale,
    )
    saving, shown = percent(abs(evidence.saving[at])), evidence.recorded_saving[0][at]
    sure = "over 99%" if chance > 0.99 else f"{100 * chance:.0f}%"
    trial = "Follow it on a few assets, and compare their costs with the rest."
    match finding:
        case Finding.PAYS:
            alone = f" (the records alone show {percent(shown)})" if shown > 0 else ""
            return (
                f"In the long run this costs {saving} less than present practice{alone}; the chance that it is better is {sure}.",
                "",
            )
        case Finding.ALREADY_BEST:
            return "Present practice already costs the same as the best, to within 1%.", ""
        case Finding.RECORDS_FAVOUR_PRESENT:
            return (
                f"The records themselves show the model's threshold costing {percent(-shown)} more than present practice.",
                "",
            )
        case Finding.NO_CLEAR_GAIN:
            return "The records allow that a change would lose as much as it might gain.", ""
        case Finding.NOT_YET_DUE:
            return (
                f"Nothing pays within the {scale} observed, and the records cannot show that anything does beyond them.",
                "",
            )
        case Finding.PAID_NOT_REPRODUCED:
            expected, paid = figure(evidence.expected_current[at]), figure(evidence.paid[0][at])
            return (
                f"The model expects present practice to have cost {expected} where it cost {paid}, so its saving cannot be trusted.",
                "Check that the cohort's assets are alike, and that what is mapped as preventive leaves one as new.",
            )
        case Finding.BEYOND_THE_RECORDS:
            return (
                f"Most of the gain lies beyond the {scale} observed, which end at {figure(evidence.reach[at])}, so the records cannot show it.",
                "Watch a few assets for longer than that before changing the rest.",
            )
        case Finding.RECORDS_SAVE_LESS:
            return (
                f"The model claims a saving of {saving}, but the records themselves show {percent(shown) if shown > 0 else 'none'}.",
                trial,
            )
        case Finding.RECORDS_FAVOUR_ANOTHER:
            other, gain = (values[at] for values in evidence.recorded_best)
            return (
                f"The records themselves favour a threshold near {figure(other)}, which costs {percent(gain)} less than the model's.",
                "Follow each on a few assets, and compare their costs.",
            )
        case Finding.POOR_FIT:
            return "The model fits poorly, and the records alone cannot show that the change pays.", trial
        case Finding.MODEL_IN_DOUBT:
            return (
                "Another model is not ruled out, and may advise otherwise.",
                "Knowing what a repair does would settle it.",
            )
    failures = float(evidence.policy.histories.failure_counts[at])
    # Standard errors fall as the root of the number of failures.
    shortfall = np.fmax(
        special.ndtri(SURE) / special.ndtri(chance),
        evidence.recorded_saving[1][at] / max(shown, evidence.saving[at] / 2),
    )
    wanted = max(failures * max(shortfall**2, 1.5), THIN_EVIDENCE)
    return (
        f"By the model this costs {saving} less than present practice, but {figure(failures)} failures are too few to show it.",
        f"About {figure(wanted - failures, 1)} more would settle it.",
    )
