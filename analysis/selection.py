"""Fits the models that each cohort's log can support, and chooses among them."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.likelihood import Z95, NoEstimateError
from ..estimation.selection import CLEAR_EVIDENCE, EVIDENCE_PER_PARAMETER, preferred
from ..models.arrays import Array
from .cohorts import Cohorts
from .fit import Fit
from .phrases import sentences
from .registry import MODELS
from .tables import each, each_text

logger = logging.getLogger("hozen")
_UNASKED = (
    3.0  # the gain that displaces a Weibull law unasked: more than the usual, as it has many challengers
)


@dataclass(eq=False)
class Attempt:
    """One model and family fitted to some of the cohorts."""

    model: str
    family: str
    positions: Array
    fit: Fit[Any] | None = None
    rows: list["Candidate"] = field(default_factory=list)

    @cached_property
    def scores(self) -> Array:
        return np.array([row.score for row in self.rows])

    @property
    def chosen(self) -> Array:
        return np.array([row.chosen for row in self.rows])


@dataclass(eq=False)
class Candidate:
    """What an attempt found for one cohort."""

    attempt: Attempt
    status: str
    note: str
    log_likelihood: float = np.nan
    parameters: int = 0
    score: float = np.nan
    """The log-likelihood less the model's selection penalty."""
    chosen: bool = False
    caution: str = ""
    ambiguous: bool = False
    """Whether a model with another idea of what a repair does fits about as well."""
    shown: bool = True
    """Whether it gets rows in `fits` and `estimates`."""
    rivals: list[tuple["Candidate", float]] = field(default_factory=list)
    """If chosen, the other families that fit about as well, each with its lead in penalised log-likelihood."""

    @cached_property
    def place(self) -> int:
        return self.attempt.rows.index(self)

    @property
    def plain_penalty(self) -> float | None:
        return None if self.attempt.fit is None else self.attempt.fit.plain_penalty


def unexpected(error: Exception) -> str:
    logger.debug("A cohort failed", exc_info=error)
    return f"Hozen failed on this cohort ({type(error).__name__}: {error}). --debug shows where."


def _wanted(cohorts: Cohorts) -> dict[str, Array]:
    """For each model, the cohorts to fit it to."""
    if cohorts.settings.model != "auto":
        return {cohorts.settings.model: np.full(cohorts.size, True)}
    from_log = ~cohorts.histories.has_lives
    if not from_log.any():
        return {"lifetime": ~from_log}
    wanted, undecided = {}, np.full(cohorts.size, True)
    for name, model in sorted(MODELS.items(), key=lambda entry: not entry[1].fit.decisive):
        kind = model.fit
        wanted[name] = (
            np.asarray(kind.suits(cohorts), bool) & undecided & (from_log | (not kind.needs_event_log))
        )
        undecided = undecided & ~(wanted[name] & kind.decisive)
    return wanted


def _attempt(model: str, family: str, cohorts: Cohorts, positions: Array) -> Attempt:
    attempt, kind, size = Attempt(model, family, positions), MODELS[model].fit, cohorts.size
    try:
        if kind.needs_event_log and cohorts.histories.has_lives.any():
            raise NoEstimateError(f'The {model} model needs an event log. For lives, set model = "lifetime".')
        attempt.fit = fit = kind.of(cohorts, family)
        attempt.family, count = fit.family, fit.parameter_count
        columns = (each(values, size).tolist() for values in (fit.log_likelihood, fit.penalty, fit.converged))
        texts = each_text(fit.refusal, size), each_text(MODELS[model].wording.note(fit), size)
        for likelihood, penalty, converged, refusal, note in zip(*columns, *texts, strict=True):
            if refusal:
                attempt.rows.append(Candidate(attempt, "no_estimate", refusal))
            elif not converged:
                reason = sentences("The search for the likelihood's maximum did not converge.", note)
                attempt.rows.append(Candidate(attempt, "not_converged", reason))
            else:
                attempt.rows.append(Candidate(attempt, "ok", note, likelihood, count, likelihood - penalty))
    except NoEstimateError as error:
        attempt.rows = [Candidate(attempt, "no_estimate", str(error)) for _ in positions]
    except Exception as error:  # one cohort must not stop the others
        attempt.rows = [Candidate(attempt, "error", unexpected(error)) for _ in positions]
    return attempt


def fit_and_choose(cohorts: Cohorts) -> tuple[list[Attempt], list[list[Candidate]]]:
    """Every attempt, and each cohort's candidates with at most one of them chosen."""
    single, asked = cache(lambda position: cohorts.take(np.array([position]))), cohorts.settings.family
    attempts: list[Attempt] = []
    leading = np.full(cohorts.size, -np.inf)

    def attempt_all(model: str, family: str, positions: Array) -> list[Attempt]:
        made = []
        if len(positions) > 1 and MODELS[model].fit.can_batch(cohorts):
            made = [_attempt(model, family, cohorts.take(positions), positions)]
        if not made or made[0].rows[0].status == "error":
            made = [_attempt(model, family, single(at), np.array([at])) for at in positions]
        for one in made:
            leading[one.positions] = np.fmax(leading[one.positions], one.scores)
        attempts.extend(made)
        return made

    firsts = []
    for model, marks in _wanted(cohorts).items():
        families = MODELS[model].fit.families() if asked == "auto" else [asked or "weibull"]
        firsts += [attempt_all(model, family, np.flatnonzero(marks)) for family in families][0]
    # The plain models go first, since the others must beat the best that those can do.
    for first in sorted(firsts, key=lambda attempt: attempt.rows[0].plain_penalty is None):
        for variant, positions in _promising(first, leading):
            attempt_all(first.model, variant, positions)
    candidates: list[list[Candidate]] = [[] for _ in range(cohorts.size)]
    for attempt in attempts:
        for position, candidate in zip(attempt.positions.tolist(), attempt.rows, strict=True):
            candidates[position].append(candidate)
    for rivals in candidates:
        _choose(rivals, asked == "auto")
    return attempts, candidates


def _promising(first: Attempt, leading: Array) -> Iterator[tuple[str, Array]]:
    """Each variant of a first fit, and the cohorts in which it might take the lead."""
    fitted = np.flatnonzero(~np.isnan(first.scores))
    positions, scores = first.positions[fitted], first.scores[fitted]
    if first.fit is None or not len(fitted):
        return
    if first.fit.plain_penalty is not None or np.any(scores >= leading[positions]):
        for variant, gain in first.fit.take(fitted).variants().items():
            yield variant, positions[(gain > 0) & (scores + gain >= leading[positions])]


def _best_family(fits: list[Candidate], asked_for_all: bool) -> Candidate:
    """One model's best, with its rivals. It takes the model's best score, which other models must beat."""
    if len(fits) == 1:
        return fits[0]
    first, bar = fits[0], CLEAR_EVIDENCE if asked_for_all else _UNASKED
    penalties = [
        (EVIDENCE_PER_PARAMETER - 1) * fit.parameters
        + bar * (fit.attempt.family != first.attempt.family and fit.parameters >= first.parameters)
        for fit in fits
    ]
    best = fits[preferred([fit.log_likelihood for fit in fits], [fit.parameters for fit in fits], penalties)]
    leads = [fit.log_likelihood - fit.parameters - best.log_likelihood + best.parameters for fit in fits]
    best.rivals = [
        (fit, lead)
        for fit, lead in zip(fits, leads, strict=True)
        if fit is not best and lead > max(leads) - Z95**2 / 2
    ]
    best.score += max(leads) - max(best.parameters - first.parameters, 0)
    return best


def crashes(candidates: list[Candidate]) -> str:
    """A caution, if the choice was made without a model that might have won."""
    names = dict.fromkeys(fit.attempt.model for fit in candidates if fit.status == "error")
    return (
        f"Hozen failed while fitting {' and '.join(names)}, which might have fitted better and advised "
        "otherwise. The view fits has the error, and the next run tries again."
    ) * bool(names)


def _standing(fit: Candidate, other: Candidate) -> str:
    gain = round(fit.log_likelihood - other.log_likelihood, 1)
    return f"{abs(gain):,.1f} {'above' if gain > 0 else 'below'}" if gain else "level with"


def _hide_also_rans(candidates: list[Candidate], finalists: list[Candidate], asked_for_all: bool) -> None:
    """Each model shows one fit of a family, and of families nobody asked for, only one that won."""
    shown: dict[tuple[str, str], Candidate] = {}
    for fit in [*finalists, *candidates]:
        first = next(other for other in candidates if other.attempt.model == fit.attempt.model)
        if asked_for_all or fit in finalists or fit is first:
            shown.setdefault((fit.attempt.model, fit.attempt.family), fit)
    for fit in candidates:
        fit.shown = fit in shown.values() or fit.status == "error"


def _choose(candidates: list[Candidate], asked_for_all: bool) -> None:
    by_model: dict[str, list[Candidate]] = {}
    for candidate in candidates:
        if candidate.status == "ok":
            by_model.setdefault(candidate.attempt.model, []).append(candidate)
    if not by_model:
        return
    finalists = [_best_family(fits, asked_for_all) for fits in by_model.values()]
    if len(candidates) > len(by_model):
        _hide_also_rans(candidates, finalists, asked_for_all)
    best = max(finalists, key=lambda finalist: (finalist.score, finalist.log_likelihood))
    if best.plain_penalty is not None:  # no richer model beat the better of the plain ones
        plain = (finalist for finalist in finalists if finalist.plain_penalty is not None)
        best = max(plain, key=lambda finalist: finalist.score - (finalist.plain_penalty or 0.0))
    best.chosen = True

    rivals = [finalist for finalist in finalists if finalist is not best]
    families = [fit for fit in by_model[best.attempt.model] if fit is not best and fit.shown]
    leads = [f"{_standing(best, rival)} {rival.attempt.model}" for rival in rivals]
    leads += [f"{_standing(best, fit)} {fit.attempt.family}" for fit in families]
    if leads:
        why = f"Chosen: its log-likelihood is {', '.join(leads)}, and a rival needs clear evidence."
        best.note = sentences(why, best.note)
    if close := [
        name
        for name in dict.fromkeys(fit.attempt.family for fit, _ in best.rivals)
        if name != best.attempt.family
    ]:
        best.note = sentences(
            best.note, f"The advice allows for families that fit about as well: {', '.join(close)}."
        )
    for rival in rivals:
        why = f"Passed over: its log-likelihood is {_standing(rival, best)} {best.attempt.model}"
        ahead = rival.log_likelihood > best.log_likelihood + 0.05
        rival.note = sentences(why + ", which is not clear evidence" * ahead + ".", rival.note)
        lead = max(best.log_likelihood - rival.log_likelihood, best.score - rival.score)
        if rival.parameters <= best.parameters and lead < CLEAR_EVIDENCE:
            best.ambiguous = True
            best.caution = (
                f"The {rival.attempt.model} model fits about as well and may advise otherwise; set model if "
                "you know what a repair does."
            )


def estimate_rows(attempt: Attempt) -> Iterator[pd.DataFrame]:
    """The attempt's rows of `estimates`, with cohorts as positions among all that were fitted."""
    fit, fitted = attempt.fit, np.array([row.status == "ok" and row.shown for row in attempt.rows])
    if fit is None or not fitted.any():
        return
    variants = [(attempt.family, fit.estimates(), attempt.chosen)]
    variants += [(other.family, other.estimates, ~fitted) for other in fit.alternatives()]
    for family, estimates, chosen in variants:
        rows = estimates if isinstance(estimates, pd.DataFrame) else pd.DataFrame(map(asdict, estimates))
        own = rows["cohort"].to_numpy() if "cohort" in rows else np.zeros(len(rows), dtype=int)
        labels = {"cohort": attempt.positions[own], "model": attempt.model, "family": family}
        yield rows.assign(**labels, chosen=chosen[own])[fitted[own]]


def fit_rows(cohorts: Cohorts, candidates: list[list[Candidate]]) -> pd.DataFrame:
    rows, passed = [], "A variant that was fitted and passed over."
    for position, rivals in enumerate(candidates):
        for row in (row for row in rivals if row.shown):
            model, fit, own = row.attempt.model, row.attempt.fit, (row.log_likelihood, row.parameters)
            rows.append((position, model, row.status, row.attempt.family, *own, row.chosen, row.note))
            others = fit.alternatives() if fit is not None and row.status == "ok" else ()
            rows += [(position, model, "ok", *other[:3], False, passed) for other in others]
    columns = ["cohort", "model", "status", "family", "log_likelihood", "parameters", "chosen", "note"]
    fits, histories = pd.DataFrame(rows, columns=columns), cohorts.histories
    assets = np.bincount(histories.assets["cohort"], histories.assets["weight"], cohorts.size)
    return fits.assign(
        converged=fits["status"] == "ok",
        parameters=fits["parameters"].where(fits["status"] == "ok"),
        aic=2 * fits["parameters"] - 2 * fits["log_likelihood"],
        assets=assets[fits["cohort"]],
        failures=histories.failure_counts[fits["cohort"]],
        exposure=histories.exposure.time_at_risk[fits["cohort"]],
    )
