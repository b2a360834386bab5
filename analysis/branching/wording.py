"""What the branching study says about its fit."""

from ...estimation.branching.fit import SHORT_GAP, BranchingFit
from ...models.branching.process import BranchingProcess
from ..phrases import figure, percent, sentences


def _chance(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def note(fit: BranchingFit, unit: str) -> str:
    log = fit.log
    marked = float(log.labels[:2].sum() / log.labels.sum())
    test = f"Against the plain NHPP, follow-ups add {fit.gain:.1f} to the log-likelihood"
    test += f" ({_chance(fit.p_value)})."
    if log.followups.any():
        test = f"{percent(marked)} of failures are marked; the follow-ups rule out the plain NHPP (p = 0)."
    reading = f"Times are read to a step of {figure(log.step)} {unit}." * bool(log.step)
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


def cautions(fit: BranchingFit) -> str:
    if not fit.has_followups:
        return ""
    log, followups = fit.log, fit.process.followups
    burst = followups.mean_count * float(followups.gap.mean)
    slow = burst > 0.25 * float((log.closes - log.opens).max()) and not log.followups.any()
    orphans = f"Marked follow-ups with no earlier failure since renewal count as main ones: {log.orphans}."
    return sentences(
        "Some of the clustering lasts for much of the time observed, so it may come from assets that differ "
        "and not from uncured faults." * (slow or fit.unending),
        orphans * bool(log.orphans),
    )


def action(process: BranchingProcess, interval: float, unit: str) -> str:
    if interval < float("inf"):
        return f"Replace every {figure(interval)} {unit}, and repair failures in between."
    fades = "The fitted rate falls with age, so its long-run limit is zero; budget from the forecasts."
    return sentences(
        "Never replace by plan: failures do not grow frequent enough with age for it to pay.",
        fades * bool(process.intensity.limiting_hazard == 0),
    )


def uncured(process: BranchingProcess, share: float, cost: float, cost_rate: float) -> str:
    """The share of follow-ups among the failures logged, and what they cost in all and on one asset."""
    if not process.followups.probability:
        return "The log shows no sign of faults that repairs fail to cure."
    return (
        f"Repairs cure {percent(1 - process.followups.probability)} of faults at the first try. The rest "
        f"caused {percent(share)} of the failures logged and cost {figure(cost)}, which is "
        f"{figure(cost_rate)} an asset per unit of time."
    )
