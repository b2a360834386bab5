"""Fits the models, and the families of each, that each cohort's log can support."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.likelihood import NoEstimateError
from ..estimation.nhpp.unfailing import NO_FAILURES
from ..estimation.selection import CLEAR_EVIDENCE
from ..models.arrays import Array
from .candidacy import wanted_models
from .cautions import Cautions
from .cohorts import Cohorts
from .economic_models import only_grow_dear
from .fit import Fit
from .informed import PooledCohorts, is_informed
from .phrases import sentences
from .registry import MODELS
from .screens import best_hopes
from .tables import each, each_text

logger = logging.getLogger("hozen")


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
    other_evidence: float = 0.0
    overdispersion: float = 1.0
    chosen: bool = False
    cautions: Cautions = field(default_factory=list)
    ambiguous: bool = False
    """Whether a model with another idea of what a repair does fits about as well."""
    shown: bool = True
    """Whether it gets rows in `fits` and `estimates`."""
    rivals: list[tuple["Candidate", float]] = field(default_factory=list)
    """If chosen, the families that fit about as well, each with its lead in penalised log-likelihood."""

    @property
    def plain_score(self) -> float:
        """Its score against the other plain model."""
        return self.score + self.other_evidence - (self.plain_penalty or 0.0)

    @property
    def uses_modes(self) -> bool:
        return self.attempt.fit is not None and self.attempt.fit.uses_modes

    @property
    def plain_penalty(self) -> float | None:
        return None if self.attempt.fit is None else self.attempt.fit.plain_penalty


def unexpected(error: Exception) -> str:
    logger.debug("A cohort failed", exc_info=error)
    return f"Hozen failed on this cohort ({type(error).__name__}: {error}). --debug shows where."


def _attempt(model: str, family: str, cohorts: Cohorts, positions: Array) -> Attempt:
    attempt, kind, size = Attempt(model, family, positions), MODELS[model].fit, cohorts.size
    try:
        if kind.needs_event_log and cohorts.histories.has_lives.any():
            raise NoEstimateError(f'The {model} model needs an event log. For lives, set model = "lifetime".')
        attempt.fit = fit = kind.of(cohorts, family)
        attempt.family, penalty, count = fit.family, fit.penalty, fit.parameter_count
        columns = (
            each(values, size).tolist()
            for values in (fit.log_likelihood, fit.converged, fit.other_evidence, fit.overdispersion)
        )
        texts = each_text(fit.refusal, size), each_text(MODELS[model].wording.note(fit), size)
        for refusal, note, likelihood, converged, *more in zip(*texts, *columns, strict=True):
            if refusal:
                attempt.rows.append(Candidate(attempt, "no_estimate", refusal))
            elif not converged:
                reason = sentences("The search for the likelihood's maximum did not converge.", note)
                attempt.rows.append(Candidate(attempt, "not_converged", reason))
            else:
                attempt.rows.append(
                    Candidate(attempt, "ok", note, likelihood, count, likelihood - penalty, *more)
                )
    except NoEstimateError as error:
        attempt.rows = [Candidate(attempt, "no_estimate", str(error)) for _ in positions]
    except Exception as error:  # one cohort must not stop the others
        attempt.rows = [Candidate(attempt, "error", unexpected(error)) for _ in positions]
    return attempt


class _Trials:
    """The attempts made so far on some cohorts, and the best scores that they have reached."""

    def __init__(self, cohorts: Cohorts) -> None:
        self.cohorts, self.single = cohorts, cache(lambda position: cohorts.take(np.array([position])))
        self.attempts: list[Attempt] = []
        self.leading, self.plain, self.richer = np.full((3, cohorts.size), -np.inf)

    def add(self, model: str, family: str, positions: Array) -> list[Attempt]:
        made = []
        if len(positions) > 1 and MODELS[model].fit.can_batch(self.cohorts):
            made = [_attempt(model, family, self.cohorts.take(positions), positions)]
        if not made or made[0].rows[0].status == "error":
            made = [_attempt(model, family, self.single(at), np.array([at])) for at in positions]
        for one in made:
            if one.fit is None or one.fit.amounts_to is not None:
                continue
            at, scores = one.positions, one.scores
            self.leading[at] = np.fmax(self.leading[at], scores)
            if one.fit.plain_penalty is None:
                self.richer[at] = np.fmax(self.richer[at], scores)
                continue
            # Further parameters are paid for in the choice, and a rival with no more need only come close.
            if (added := one.fit.parameter_count - 2) > 0:
                scores = scores - added * (1 + one.fit.plain_penalty) - CLEAR_EVIDENCE
            self.plain[at] = np.fmax(self.plain[at], scores)
        self.attempts += made
        return made

    def add_variants(self, firsts: list[Attempt]) -> None:
        for first in firsts:
            for variant, positions in _promising(first, self.leading):
                self.add(first.model, variant, positions)


def attempts_on(cohorts: Cohorts) -> tuple[list[Attempt], dict[str, Array]]:
    """Each model with the family asked for, or else Weibull; then the variants that those fits call for.

    A model that can be screened waits for the best of the plain ones, and is fitted only where it might
    match that. Also gives, for each such model, the cohorts in which it was not.
    """
    trials, asked = _Trials(cohorts), "weibull" if is_informed(cohorts) else cohorts.settings.family
    firsts, unfailing = [], only_grow_dear(cohorts) & (not isinstance(cohorts, PooledCohorts))
    trials.add("nhpp", NO_FAILURES, np.flatnonzero(unfailing))
    wanted = {model: marks & ~unfailing for model, marks in wanted_models(cohorts).items()}
    hopes = best_hopes(cohorts, wanted)
    waiting = {model: wanted[model] & (hope < np.inf) for model, hope in hopes.items()}
    for model, marks in wanted.items():
        if len(positions := np.flatnonzero(marks & np.logical_not(waiting.get(model, False)))):
            families = MODELS[model].fit.families() if asked == "auto" else [asked or "weibull"]
            firsts += trials.add(model, families[0], positions)
            for family in families[1:]:
                trials.add(model, family, positions)
    if is_informed(cohorts):
        return trials.attempts, {}
    if sum(marks.any() for marks in wanted.values()) == 1:
        # With no model to choose, a law that will give way to one for each mode need not be bettered.
        for first in firsts:
            if first.fit is not None and first.fit.curve == "survival":
                trials.leading[first.positions[[bool(family) for family in first.fit.by_mode()]]] = np.inf
    richer = [first for first in firsts if first.rows[0].plain_penalty is None]
    trials.add_variants([first for first in firsts if first not in richer])
    for again in (False, True):  # where one richer model may be chosen, the others are its nearest rivals
        ahead = again & (trials.richer > trials.plain) & (trials.richer < np.inf)
        for model, marks in waiting.items():
            due = marks & (ahead | (hopes[model] > trials.plain))
            richer += trials.add(model, "weibull", np.flatnonzero(due))
            marks &= ~due
    trials.add_variants(richer)
    return trials.attempts, waiting


def _promising(first: Attempt, leading: Array) -> Iterator[tuple[str, Array]]:
    """Each variant of a first fit, and the cohorts in which it might take the lead."""
    fitted = np.flatnonzero(~np.isnan(first.scores))
    positions, scores = first.positions[fitted], first.scores[fitted]
    if first.fit is None or not len(fitted):
        return
    if first.fit.plain_penalty is not None or np.any(scores >= leading[positions]):
        for variant, gain in first.fit.take(fitted).variants().items():
            yield variant, positions[(gain > 0) & (scores + np.minimum(gain, 1e300) >= leading[positions])]


def attempts_by_mode(finalists: list[Candidate]) -> list[Attempt]:
    """Each of these fits again, mode by mode, where its cohort's modes can be told apart."""
    wanted, attempts = set(finalists), []
    for whole in dict.fromkeys(fit.attempt for fit in finalists):
        for first, asked in _refits(whole, np.flatnonzero([row in wanted for row in whole.rows])):
            fitted = np.flatnonzero(~np.isnan(first.scores))
            better = _refits(first, fitted, asked) if len(fitted) == len(first.rows) else []
            attempts += [attempt for attempt, _ in better] or [first]
    return attempts


def _refits(attempt: Attempt, places: Array, asked: str = "") -> list[tuple[Attempt, str]]:
    """Some of an attempt's cohorts with the families of `Fit.by_mode`, unless those are as `asked`."""
    assert attempt.fit is not None
    fit = attempt.fit.take(places)
    families = np.array(fit.by_mode())
    if np.all(families == asked):
        return []
    groups = {str(family): np.flatnonzero(families == family) for family in np.unique(families) if family}
    return [
        (_attempt(attempt.model, family, fit.cohorts.take(alike), attempt.positions[places[alike]]), family)
        for family, alike in groups.items()
    ]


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
