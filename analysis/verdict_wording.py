"""The advice in words: what to do, why that verdict, and the one doubt that matters most."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..estimation.groups import total
from ..estimation.histories import Histories
from ..models.arrays import Array, floats
from .cautions import GRAVE, Caution, Cautions, Concern, brief, foremost, grave, in_full
from .evidence import Evidence
from .informed import lent
from .phrases import AT_LEAST, Instruction, Leeway, exact, figure, money, percent, rough, sentences
from .verdict import SURE, THIN_EVIDENCE, Finding, clearly_cheaper

NAMED = "grave_concerns"
"""A column of `recommendations` that lasts only until the doubts about the records are weighed."""
_COLUMNS = "headline", "reason", "doubt", "remedy", "advice", "cautions", "explanation", NAMED
_BLIND = 0.005  # the share by which a threshold may be rounded where no curve says what that costs
_BEFORE_A_JUMP = 0.0095  # replacing this much sooner never costs 1% more
_FINEST = 5e-4  # however narrow its interval, four digits will do
_FOLLOWED = "act", "try"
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
        "Most of the gain lies beyond the {scale} observed, which end at {reach}.",
        "Watch a few assets for longer before changing the rest.",
    ),
    Finding.RECORDS_DISAGREE: (
        "The model has this costing {saving} than present practice, but the records themselves show {shown}.",
        _TRIAL,
    ),
    Finding.RECORDS_FAVOUR_ANOTHER: (
        "The records themselves favour a threshold near {other}, which costs {gain} than the model's.",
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
        "This may cost {saving} than present practice, but {failures} too few to show it.",
        "About {more} more would settle it.",
    ),
    Finding.PAYS: ("In the long run this costs {saving} than present practice.", ""),
}
"""Each finding's reason, in one sentence, and what would settle it."""
_SAID = {
    Finding.TOO_FEW: {Concern.THIN},
    Finding.NOT_SURE: {Concern.THIN},
    Finding.BEYOND_THE_RECORDS: {Concern.EXTRAPOLATION},
    Finding.POOR_FIT: {Concern.POOR_FIT},
}
"""The concerns that a finding's reason states already."""
_HEEDED = {
    "act": set(Concern) - {Concern.REMARK},
    "try": set(GRAVE),  # the reason for a trial matters more than any lesser doubt
    "keep": set(Concern) - {Concern.REMARK, Concern.EXTRAPOLATION, Concern.UNSEEN_LIFE},
    "check_records": set[Concern](),
}
"""The concerns from which the doubt is chosen, under each verdict."""
_RELEVANT = {finding: _HEEDED[finding.verdict] - _SAID.get(finding, set()) for finding in Finding}


def leeways(evidence: Evidence, near: tuple[Array, Array]) -> list[Leeway]:
    """Rounding may take each threshold an eighth across its interval, and halfway out of the near-best range.

    That costs a quarter of 1% at most.
    """
    threshold, spread = evidence.threshold, evidence.spread
    known = np.maximum((spread.threshold_upper - spread.threshold_lower) / 8 / np.abs(threshold), _FINEST)
    most = np.fmin(known, np.where(np.isnan(near[0]) & np.isnan(near[1]), _BLIND, 0.05))
    down, up = (np.fmin(np.abs(end / threshold - 1) / 2, most) for end in near)
    if not evidence.policy.fit.is_textbook:  # the risk may jump just past it, between two points of the curve
        down, up = np.minimum(down, _BEFORE_A_JUMP), np.zeros_like(up)
    return list(map(Leeway, down.tolist(), up.tolist()))


def worded(
    evidence: Evidence,
    found: list[Finding],
    best: Sequence[Instruction],
    cautions: Sequence[Cautions],
    ranges: Mapping[str, Array],
) -> dict[str, Any]:
    """The texts of `recommendations`, given each cohort's best rule in its model's words."""
    rows = []
    each = zip(
        found, best, cautions, _reasons(evidence, found), _backing(evidence, found, ranges), strict=True
    )
    for finding, (action, detail, threshold), own, (reason, settle), backing in each:
        verdict, lowered = finding.verdict, action[:1].lower() + action[1:]
        if verdict == "act" or (finding is Finding.ALREADY_BEST and threshold == math.inf):
            headline = action
        elif verdict == "try":
            headline = f"As a trial, {lowered}"
        else:  # after one failure, the model's threshold is not worth repeating
            headline = _OPENINGS[verdict]
            detail = sentences(f"By the model alone, {lowered}", detail) * (finding is not Finding.TOO_FEW)
        relevant = own and [caution for caution in own if caution.concern in _RELEVANT[finding]]
        named, listed = grave(relevant) if relevant and verdict != "keep" else [], in_full(own)
        explanation = sentences(headline, reason, settle, detail, backing, listed)
        short = brief(headline, reason, settle, foremost(relevant) if relevant else None, named)
        rows.append((headline, *short, listed, explanation, ",".join(named)))
    quoted = np.array([rule.threshold for rule in best])
    return {"rounded_threshold": quoted, **dict(zip(_COLUMNS, np.array(rows, dtype=object).T, strict=True))}


def unadvised(reasons: Sequence[str], cautions: Sequence[Cautions]) -> dict[str, Any]:
    """The same where there is no advice. Each reason opens with why not, and holds any remedy."""
    rows = []
    for text, own in zip(reasons, cautions, strict=True):
        opening, _, reason = text.partition(". ")
        headline, listed = opening.removesuffix(".") + ".", in_full(own)
        doubt = foremost([caution for caution in own if caution.concern in GRAVE])
        rows.append((headline, *brief(headline, reason, "", doubt), listed, sentences(text, listed), ""))
    return dict(zip(_COLUMNS, np.array(rows, dtype=object).T, strict=True))


def no_estimate(histories: Histories, notes: Sequence[str]) -> list[str]:
    """The reasons for `unadvised`, given why each cohort has no fit."""
    cycles = histories.spells
    planned = total(
        cycles["cohort"].to_numpy(), floats(cycles["replaced"] * cycles["weight"]), histories.size
    )
    return [
        f"No estimate: {note[:1].lower()}{note[1:]}"
        + f" Its {count:,.0f} planned replacements may be too early: run a few longer to see." * (count > 1)
        for note, count in zip(notes, (planned * (histories.failure_counts == 0)).tolist(), strict=True)
    ]


def extrapolations(evidence: Evidence) -> list[Cautions]:
    scale = evidence.policy.threshold_scale
    caution = Caution(
        Concern.EXTRAPOLATION,
        f"The threshold lies beyond the {scale} observed, so it is an extrapolation.",
        "Watch the first assets that get there.",
    )
    beyond = np.isfinite(evidence.threshold) & (evidence.threshold > evidence.reach)
    return [[caution] * far for far in beyond.tolist()]


def _change(saving: float) -> str:
    if abs(saving) < 0.005:
        return f"under 1% {'less' if saving >= 0 else 'more'}"
    return f"{100 * min(saving, 0.99):.0f}% less" if saving >= 0 else f"{percent(round(-saving, 2))} more"


def _reasons(evidence: Evidence, found: list[Finding]) -> list[tuple[str, str]]:
    policy, reasons = evidence.policy, []
    savings, shown = evidence.saving.tolist(), evidence.recorded_saving[0].tolist()
    wanting = _wanting(evidence) if Finding.NOT_SURE in found else []
    cheaper = clearly_cheaper(evidence) if Finding.RECORDS_FAVOUR_ANOTHER in found else np.zeros(0)
    unit = f" {policy.cohorts.time_unit}" * (policy.threshold_scale == "ages")
    for at, finding in enumerate(found):
        (reason, settle), figures = _WORDS[finding], dict[str, str]()
        match finding:
            case Finding.PAYS:
                figures = {"saving": _change(savings[at])}
            case Finding.NOT_SURE:
                figures = {"saving": _change(savings[at]), **_counted(*wanting[at])}
            case Finding.RECORDS_DISAGREE | Finding.RECORDS_FAVOUR_PRESENT:
                figures = {"saving": _change(savings[at]), "shown": _change(shown[at])}
            case Finding.PAID_NOT_REPRODUCED:
                currency = policy.cohorts.currency if policy.cost_unit == "money" else policy.cost_unit
                amounts = {"expected": evidence.totals["expected_current"][at], "paid": evidence.paid[0][at]}
                figures = {key: money(rough(float(value)), currency) for key, value in amounts.items()}
            case Finding.BEYOND_THE_RECORDS | Finding.NOT_YET_DUE:
                reach = rough(float(evidence.reach[at]), Leeway(_BLIND, _BLIND)) + unit
                figures = {"scale": policy.threshold_scale, "reach": reach}
            case Finding.RECORDS_FAVOUR_ANOTHER:
                other = float(evidence.thresholds[at, cheaper[at].argmax()])
                words = rough(other) + unit if unit else figure(other)
                figures = {"other": words, "gain": _change(cheaper[at].max())}
            case Finding.TOO_FEW if policy.settings.pool or not policy.fit.uses_modes:
                settle = ""
        reasons.append((reason.format_map(figures), settle.format_map(figures)))
    return reasons


def _wanting(evidence: Evidence) -> list[list[float]]:
    """Each cohort's own failures, those that its pool and its services are worth, and how many it lacks."""
    policy, (shown, error) = evidence.policy, evidence.recorded_saving
    own, borrowed = policy.histories.failure_counts, np.floor(lent(policy.cohorts, "borrowed_failures"))
    bills = np.floor(policy.fit.evidence - own - borrowed) * policy.owns
    failures, sureness = own + borrowed + bills, special.ndtri(evidence.spread.chance_better)
    # Standard errors fall as the root of the number of failures.
    short = np.fmax(special.ndtri(SURE) / sureness, error / np.fmax(shown, evidence.saving / 2))
    more = np.ceil(np.maximum(failures * np.fmax(short**2, 1.5), THIN_EVIDENCE) - failures)
    return list(np.column_stack([own, borrowed, bills, more]).tolist())


def _counted(own: float, borrowed: float, bills: float, more: float) -> dict[str, str]:
    counted = f"{own:,.0f} failure{'s' * (own != 1)}" if own else "its records"
    if borrowed > 0:
        counted += f" and a pool worth {borrowed:,.0f} more"
    if bills > 0:
        counted += f" and {bills:,.0f} services"
    counted += " is" if own + borrowed + bills == own == 1 else " are"
    return {"failures": counted, "more": exact(float(f"{more:.1g}"))}


def _backing(evidence: Evidence, found: list[Finding], ranges: Mapping[str, Array]) -> list[str]:
    """For the explanation: how sure the saving and the threshold are, and at what costs the advice holds."""
    spread, texts = evidence.spread, []
    numbers = evidence.threshold, spread.threshold_lower, spread.threshold_upper, spread.chance_better
    rows = np.column_stack([*numbers, evidence.recorded_saving[0]]).tolist()
    # With no price for planned work, every cost moves alike, and the range says nothing.
    holding = [""] * len(found)
    if ranges and "preventive" in evidence.policy.prices:
        ends = (ranges[f"failure_cost_{key}"].tolist() for key in ("factor_lower", "factor_upper", "range"))
        holding = list(map(_holding, *ends))
    for finding, (threshold, lower, upper, chance, shown), holds in zip(found, rows, holding, strict=True):
        sure = ""
        if finding is Finding.PAYS:
            sure = f"The chance that it is better is {'over 99%' if chance > 0.99 else f'{chance:.0%}'}"
            sure += f", and the records alone show it costing {_change(shown)}." if shown > 0 else "."
        texts.append(
            sentences(sure, _interval(threshold, lower, upper), holds * (finding.verdict in _FOLLOWED))
        )
    return texts


def _holding(lower: float, upper: float, kind: str | None) -> str:
    """The ends are rounded inwards."""
    if kind is None:
        return ""
    least = "a quarter" if math.isnan(lower) else f"{math.ceil(100 * lower) / 100:g}"
    most = "four" if math.isnan(upper) else f"{math.floor(100 * upper) / 100:g}"
    return f"It stays within 1% of the best if a failure costs from {least} to {most} times as much."


def _interval(threshold: float, lower: float, upper: float) -> str:
    if math.isnan(lower):
        return "No interval could be found for the threshold, so treat it as rough."
    if lower == math.inf:
        return ""
    if threshold == math.inf:
        return f"The records also allow a threshold as low as {rough(lower, AT_LEAST)} (95% interval)."
    # Readings may lie far from zero, where two digits cannot tell the ends apart.
    share = min((upper - lower) / abs(threshold or 1.0) / 10, 0.05) or _FINEST
    leeway = Leeway(share, share)
    return f"The threshold's 95% interval runs from {rough(lower, leeway)} to {rough(upper, leeway)}."
