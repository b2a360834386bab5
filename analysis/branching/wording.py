"""What is said of repeat failures."""

from ...estimation.branching.fit import SHORT_GAP
from ..cautions import Caution, Cautions, Concern
from ..economic_life import rate_words
from ..nhpp.wording import periodic_advice
from ..phrases import Instruction, Leeway, figure, money, p_value, percent, rough, rounded, sentences
from .fit import FittedBranching
from .policy import BranchingPolicy


def note(fitted: FittedBranching) -> str:
    fit, log, unit = fitted.estimate, fitted.estimate.log, fitted.cohorts.time_unit
    marked = float(log.labels[:2].sum() / log.labels.sum())
    test = f"Against the plain NHPP, follow-ups add {fit.gain:.1f} to the log-likelihood"
    test += f" ({p_value(fit.p_value)})."
    if log.followups.any():
        test = f"{percent(marked)} of failures are marked; the follow-ups rule out the plain NHPP (p = 0)."
    reading = f"Times, in {unit}, are read to a step of {figure(log.step)}." * bool(log.step)
    if not fit.has_followups:
        return sentences(
            test,
            "That is within chance, so followup_probability is 0, and repeat_probability and followup_gap "
            f"are not identified. Its upper bound is for gaps of {figure(SHORT_GAP * log.spacing)} {unit}; "
            "slower follow-ups could hide more.",
            reading,
        )
    laws = fit.bursts.description if fit.bursts else "exponential gaps and a geometric number of follow-ups"
    unresolved = "Follow-ups come too soon for that step to show their gap, so it has only an upper bound."
    return sentences(test, f"Bursts have {laws}.", reading, unresolved * fit.gap_unresolved)


def cautions(policy: BranchingPolicy) -> list[Cautions]:
    fit = policy.fit.estimate
    if not fit.has_followups:
        return [[]]
    log, followups = fit.log, fit.process.followups
    burst = followups.mean_count * float(followups.gap.mean)
    slow = burst > 0.25 * float((log.closes - log.opens).max()) and not log.followups.any()
    unending = Caution(
        Concern.RIVAL,
        "Some of the clustering lasts for much of the time observed, so it may come from assets that differ "
        "and not from uncured faults.",
        "Mark repeats in a followup column.",
    )
    orphans = f"Marked follow-ups with no earlier failure since renewal count as main ones: {log.orphans}."
    return [[unending] * bool(slow or fit.unending) + [Caution(Concern.REMARK, orphans)] * bool(log.orphans)]


def advice(policy: BranchingPolicy, leeways: list[Leeway]) -> list[Instruction]:
    process, prices, cohorts = policy.model, policy.prices, policy.cohorts
    (main, followup, _), (number, share, rate) = policy.costs(prices), policy.logged_followups
    pricing, uncured = "", "The log shows no sign of faults that repairs fail to cure."
    if policy.fit.estimate.has_followups and not policy.priced_apart:
        pricing = "A follow-up is priced like any failure; set followup_cost if it differs."
    elif policy.priced_apart and main != prices["main_failure"]:
        price = money(rough(main), cohorts.currency)
        pricing = f"Net of unmarked follow-ups, the log prices a main failure at {price}."
    if process.followups.probability:
        uncured = (
            f"Repairs cure {percent(1 - process.followups.probability)} of faults at the first try. The rest "
            f"caused {percent(share)} of the failures logged and cost "
            f"{money(rough(number * followup), cohorts.currency)}, which is "
            f"{rate_words(cohorts, rate * followup)} for each asset."
        )
    fades = bool(process.intensity.limiting_hazard == 0)
    rule = periodic_advice(rounded(float(policy.best.rule), leeways[0]), cohorts.time_unit, fades)
    return [rule._replace(detail=sentences(rule.detail, uncured, pricing))]
