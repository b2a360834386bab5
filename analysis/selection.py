"""Chooses among each cohort's models and families, and says why."""

import itertools

import numpy as np

from ..estimation.likelihood import Z95
from ..estimation.selection import CLEAR_EVIDENCE, family_penalty, preferred
from ..models.arrays import Array
from .attempts import Attempt, Candidate, attempts_by_mode, attempts_on
from .cautions import SET_MODEL, Caution, Cautions, Concern
from .cohorts import Cohorts
from .informed import is_informed
from .phrases import sentences

Chosen = tuple[list[Attempt], list[list[Candidate]]]
_MODES_UNUSED = Caution(
    Concern.ASSUMPTION,
    "This fit does not tell the modes of failure apart: every failure is costed at their mean price, "
    "whatever the age.",
    "Only the models lifetime and nhpp fit each mode.",
)
_SKIPPED = (
    "Not fitted, since a quick test shows no sign of a better fit: {}. Set model to fit one, or "
    'family = "auto" to fit all.'
)


def fit_and_choose(cohorts: Cohorts) -> Chosen:
    """Every attempt, and each cohort's candidates with at most one of them chosen.

    The richer models know nothing of modes, so all are first compared on the failure ages alone. Where a
    plain model wins, the plain models are fitted mode by mode, and compared again on ages and modes.
    """
    (attempts, skipped), asked_for_all = attempts_on(cohorts), cohorts.settings.family == "auto"
    candidates = _by_cohort(attempts, cohorts.size)
    finalists = [_choose(rivals, asked_for_all) for rivals in candidates]
    if "mode" in cohorts.histories.events and not is_informed(cohorts):
        attempts += _fit_by_mode(cohorts, candidates, finalists)
    for position in np.flatnonzero(np.any(list(skipped.values()), axis=0)):
        names = ", ".join(model for model, marks in skipped.items() if marks[position])
        for best in (fit for fit in candidates[position] if fit.chosen):
            best.note = sentences(best.note, _SKIPPED.format(names))
    return attempts, candidates


def _fit_by_mode(
    cohorts: Cohorts, candidates: list[list[Candidate]], finalists: list[list[Candidate]]
) -> list[Attempt]:
    """The further attempts. Their rows join `candidates`."""
    several = np.bincount(cohorts.modes.table["cohort"], minlength=cohorts.size) > 1
    plain = []
    for rivals in itertools.compress(finalists, several):
        for best in (fit for fit in rivals if fit.chosen):
            if best.uses_modes:
                plain += [fit for fit in rivals if fit.uses_modes]
            else:
                best.cautions.append(_MODES_UNUSED)
    refits = attempts_by_mode(plain)
    for rivals, split, before in zip(candidates, _by_cohort(refits, cohorts.size), finalists, strict=True):
        _prefer_by_mode(rivals, split, before)
    return refits


def narrowed(chosen: Chosen, positions: Array) -> Chosen:
    """As if only the cohorts at these ascending positions had been fitted. What is given is used up."""
    attempts, candidates = chosen
    attempts = [attempt for attempt in attempts if np.isin(attempt.positions, positions).any()]
    for attempt in attempts:
        kept = np.flatnonzero(np.isin(attempt.positions, positions))
        attempt.fit, attempt.rows = attempt.fit and attempt.fit.take(kept), [attempt.rows[at] for at in kept]
        attempt.positions = np.searchsorted(positions, attempt.positions[kept])
    return attempts, [candidates[at] for at in positions]


def _by_cohort(attempts: list[Attempt], size: int) -> list[list[Candidate]]:
    candidates: list[list[Candidate]] = [[] for _ in range(size)]
    for attempt in attempts:
        for position, candidate in zip(attempt.positions.tolist(), attempt.rows, strict=True):
            candidates[position].append(candidate)
    return candidates


def _prefer_by_mode(candidates: list[Candidate], split: list[Candidate], finalists: list[Candidate]) -> None:
    """Fits by mode take the place of their models' others, provided that the chosen model has one."""
    models = {fit.attempt.model for fit in split if fit.status == "ok"}
    if any(fit.chosen and fit.attempt.model in models for fit in finalists):
        for fit in candidates:
            if fit.attempt.model in models:
                fit.chosen, fit.shown = False, fit.status == "error"
        _choose(split, False)
    else:
        for fit in split:
            fit.shown = fit.status != "ok"
        for best in (fit for fit in finalists if fit.chosen and split):
            best.cautions.append(_MODES_UNUSED)
    candidates += split


def _best_family(fits: list[Candidate], asked_for_all: bool) -> Candidate:
    """One model's best, with its rivals. It takes the model's best score, which other models must beat."""
    if len(fits) == 1:
        return fits[0]
    first = fits[0]
    challenges = (
        fit.attempt.family != first.attempt.family and fit.parameters >= first.parameters for fit in fits
    )
    penalties = [
        family_penalty(fit.parameters, own, asked_for_all) for fit, own in zip(fits, challenges, strict=True)
    ]
    gains = [(fit.log_likelihood - first.log_likelihood) / first.overdispersion for fit in fits]
    winner = preferred(gains, [fit.parameters for fit in fits], penalties)
    best = fits[winner]
    leads = [
        gain - fit.parameters - gains[winner] + best.parameters for gain, fit in zip(gains, fits, strict=True)
    ]
    best.rivals = [
        (fit, lead)
        for fit, lead in zip(fits, leads, strict=True)
        if fit is not best and lead > max(leads) - Z95**2 / 2
    ]
    # A mixture of lives can mimic any clustering, so each added parameter pays its model's penalty again.
    added = max(best.parameters - first.parameters, 0)
    best.score += max(leads) - added * (1 + (best.plain_penalty or 0.0))
    return best


def crashes(candidates: list[Candidate]) -> Cautions:
    """A caution, if the choice was made without a model that might have won."""
    names = dict.fromkeys(fit.attempt.model for fit in candidates if fit.status == "error")
    if not (failed := " and ".join(names)):
        return []
    doubt = f"Hozen failed while fitting {failed}, which might have fitted better and advised otherwise."
    return [Caution(Concern.CRASH, doubt, "The view fits has the error, and the next run tries again.")]


def _standing(fit: Candidate, other: Candidate) -> str:
    gain = round(fit.log_likelihood - other.log_likelihood, 1)
    return f"{abs(gain):,.1f} {'above' if gain > 0 else 'below'}" if gain else "level with"


def _hide_also_rans(candidates: list[Candidate], finalists: list[Candidate], asked_for_all: bool) -> None:
    """Each model shows its best fit. The chosen one also shows the Weibull law, if that was displaced."""
    shown: dict[tuple[str, str], Candidate] = {}
    models = {fit.attempt.model: fit for fit in finalists}
    # Of two fits of one family, with frailty and without, only the better is shown.
    for fit in [*finalists, *sorted(candidates, key=lambda fit: (fit.status != "ok", -fit.log_likelihood))]:
        finalist = models.get(fit.attempt.model, fit)
        if asked_for_all or fit is finalist or (finalist.chosen and fit.attempt.family == "weibull"):
            shown.setdefault((fit.attempt.model, fit.attempt.family), fit)
    for fit in candidates:
        fit.shown = fit in shown.values() or fit.status == "error"


def _choose(candidates: list[Candidate], asked_for_all: bool) -> list[Candidate]:
    """Mark the chosen one, and give each model's best."""
    by_model: dict[str, list[Candidate]] = {}
    for candidate in candidates:
        if candidate.status == "ok":
            by_model.setdefault(candidate.attempt.model, []).append(candidate)
    if not by_model:
        return []
    finalists = [_best_family(fits, asked_for_all) for fits in by_model.values()]
    best = max(finalists, key=lambda finalist: (finalist.score, finalist.log_likelihood))
    if best.plain_penalty is not None:  # no richer model beat the better of the plain ones
        best = max(
            (fit for fit in finalists if fit.plain_penalty is not None), key=lambda fit: fit.plain_score
        )
    elif best.attempt.fit is not None:
        best = next((fit for fit in finalists if fit.attempt.model == best.attempt.fit.amounts_to), best)
    best.chosen = True
    if len(candidates) > len(by_model):
        _hide_also_rans(candidates, finalists, asked_for_all)
    _explain(best, finalists, by_model[best.attempt.model])
    return finalists


def _explain(best: Candidate, finalists: list[Candidate], own: list[Candidate]) -> None:
    rivals = [finalist for finalist in finalists if finalist is not best]
    families = [fit for fit in own if fit is not best and fit.shown]
    batches = any(rival.score > best.score + CLEAR_EVIDENCE for rival in rivals) and best.overdispersion > 1
    leads = [f"{_standing(best, rival)} {rival.attempt.model}" for rival in rivals]
    leads += [f"{_standing(best, fit)} {fit.attempt.family}" for fit in families]
    if leads:
        why = f"Chosen: its log-likelihood is {', '.join(leads)}, and a rival needs clear evidence."
        best.note = sentences(why, best.note)
    if close := sorted({fit.attempt.family for fit, _ in best.rivals} - {best.attempt.family}):
        best.note = sentences(best.note, f"The intervals allow for these families too: {', '.join(close)}.")
    for rival in rivals:
        why = f"Passed over: its log-likelihood is {_standing(rival, best)} {best.attempt.model}"
        doubt = (
            ", but only through failures that came together" if batches else ", which is not clear evidence"
        )
        ahead = rival.log_likelihood > best.log_likelihood + 0.05
        rival.note = sentences(why + doubt * ahead + ".", rival.note)
        lead = max(best.log_likelihood - rival.log_likelihood, best.score - rival.score) + best.other_evidence
        if rival.parameters <= best.parameters and lead < CLEAR_EVIDENCE and not batches:
            best.ambiguous = True
            doubt = f"The {rival.attempt.model} model fits about as well and may advise otherwise."
            best.cautions = [Caution(Concern.RIVAL, doubt, SET_MODEL)]
