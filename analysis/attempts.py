"""Fits the models, and the families of each, that each cohort's log can support."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.groups import ratio, total
from ..estimation.likelihood import NoEstimateError
from ..estimation.nhpp.unfailing import NO_FAILURES
from ..models.arrays import Array, floats
from .cautions import Cautions
from .cohorts import Cohorts
from .economic_models import can_cost, only_grow_dear
from .fit import Fit
from .informed import PooledCohorts, is_informed
from .phrases import sentences
from .pooling_settings import WEIBULL_MODELS
from .registry import MODELS
from .tables import each, each_text

logger = logging.getLogger("hozen")
_RULED_OUT_BY_RENEWALS = {"nhpp": 0.5, "kijima": 0.5, "branching": 0.5, "imperfect_repair": 0.9}
"""The share of failures known to renew above which a model is not tried. The first three cannot take the
log's word; the last can, but a few blanks among renewals are no second kind of repair."""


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


def wanted_models(cohorts: Cohorts) -> dict[str, Array]:
    """For each model, the cohorts to fit it to."""
    if isinstance(cohorts, PooledCohorts):
        return {cohorts.model: np.full(cohorts.size, True)}
    if cohorts.settings.model != "auto":
        return {cohorts.settings.model: np.full(cohorts.size, True)}
    from_log = ~cohorts.histories.has_lives
    if not from_log.any():
        return {"lifetime": ~from_log}
    wanted, undecided = {}, np.full(cohorts.size, True)
    for name, model in sorted(MODELS.items(), key=lambda entry: not entry[1].fit.decisive):
        if is_informed(cohorts) and name not in WEIBULL_MODELS:
            continue
        kind = model.fit
        wanted[name] = (
            np.asarray(kind.suits(cohorts), bool) & undecided & (from_log | (not kind.needs_event_log))
        )
        wanted[name] &= can_cost(name, cohorts)
        undecided = undecided & ~(wanted[name] & kind.decisive)
    renewing = _share_renewed(cohorts)
    for name in wanted.keys() & _RULED_OUT_BY_RENEWALS.keys():
        wanted[name] &= renewing <= _RULED_OUT_BY_RENEWALS[name]
    return wanted


def _share_renewed(cohorts: Cohorts) -> Array:
    """Of each cohort's failures, by the log's own word; zero if it says of any that it did not renew."""
    failures = cohorts.histories.failures
    if "renewed" not in failures:
        return np.zeros(cohorts.size)
    cohort, flag = failures["cohort"].to_numpy(), floats(failures["renewed"])
    renewed, patched, every = (
        total(cohort, marks, cohorts.size) for marks in (flag == 1, flag == 0, cohort >= 0)
    )
    return floats(ratio(renewed, every, 0.0) * (patched == 0))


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


def attempts_on(cohorts: Cohorts) -> list[Attempt]:
    """Each model with the family asked for, or else Weibull; then the variants that those fits call for."""
    single, asked = cache(lambda position: cohorts.take(np.array([position]))), cohorts.settings.family
    asked = "weibull" if is_informed(cohorts) else asked
    attempts: list[Attempt] = []
    leading = np.full(cohorts.size, -np.inf)

    def attempt_all(model: str, family: str, positions: Array) -> list[Attempt]:
        made = []
        if len(positions) > 1 and MODELS[model].fit.can_batch(cohorts):
            made = [_attempt(model, family, cohorts.take(positions), positions)]
        if not made or made[0].rows[0].status == "error":
            made = [_attempt(model, family, single(at), np.array([at])) for at in positions]
        for one in made:
            if one.fit is not None and one.fit.amounts_to is None:
                leading[one.positions] = np.fmax(leading[one.positions], one.scores)
        attempts.extend(made)
        return made

    firsts, unfailing = [], only_grow_dear(cohorts) & (not isinstance(cohorts, PooledCohorts))
    attempt_all("nhpp", NO_FAILURES, np.flatnonzero(unfailing))
    for model, marks in wanted_models(cohorts).items():
        families = MODELS[model].fit.families() if asked == "auto" else [asked or "weibull"]
        firsts += attempt_all(model, families[0], np.flatnonzero(marks & ~unfailing))
        for family in families[1:]:
            attempt_all(model, family, np.flatnonzero(marks & ~unfailing))
    if is_informed(cohorts):
        return attempts
    if len({first.model for first in firsts if len(first.positions)}) == 1:
        # With no model to choose, a law that will give way to one for each mode need not be bettered.
        for first in firsts:
            if first.fit is not None and first.fit.curve == "survival":
                leading[first.positions[[bool(family) for family in first.fit.by_mode()]]] = np.inf
    # The plain models go first, since the others must beat the best that those can do.
    for first in sorted(firsts, key=lambda attempt: attempt.rows[0].plain_penalty is None):
        for variant, positions in _promising(first, leading):
            attempt_all(first.model, variant, positions)
    return attempts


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
