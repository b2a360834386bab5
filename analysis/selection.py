"""Fits the models that each cohort's log can support, and chooses among them."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.lifetime.laws import CLEAR_EVIDENCE
from ..estimation.likelihood import NoEstimateError
from ..models.arrays import Array
from .cohorts import Cohorts
from .phrases import sentences
from .registry import MODELS
from .study import Study
from .tables import each, each_text

_EVIDENCE_PER_PARAMETER = 2.5  # between families; a needless parameter gains this 2.5% of the time
logger = logging.getLogger("hozen")


@dataclass(eq=False)
class Attempt:
    """One model and family fitted to some of the cohorts."""

    model: str
    family: str
    positions: Array
    study: Study[Any, Any] | None = None
    rows: list["Candidate"] = field(default_factory=list)


@dataclass(eq=False)
class Candidate:
    """What an attempt found for one cohort."""

    attempt: Attempt
    status: str
    note: str
    log_likelihood: float = np.nan
    parameters: int = 0
    score: float = np.nan
    """The log-likelihood less the evidence that the model needs."""
    chosen: bool = False
    doubt: str = ""

    @property
    def head_start(self) -> float | None:
        return None if self.attempt.study is None else self.attempt.study.head_start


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
    for name, model in sorted(MODELS.items(), key=lambda entry: not entry[1].study.decisive):
        study = model.study
        wanted[name] = (
            np.asarray(study.suits(cohorts), bool) & undecided & (from_log | (not study.needs_event_log))
        )
        undecided = undecided & ~(wanted[name] & study.decisive)
    return wanted


def _attempt(model: str, family: str, cohorts: Cohorts, positions: Array) -> Attempt:
    attempt, kind, size = Attempt(model, family, positions), MODELS[model].study, cohorts.size
    try:
        if kind.needs_event_log and cohorts.histories.has_lives.any():
            raise NoEstimateError(f'The {model} model needs an event log. For lives, set model = "lifetime".')
        attempt.study = study = kind(cohorts, family)
        attempt.family, needed = study.family, study.evidence_needed()
        columns = (each(study.log_likelihood, size).tolist(), each(study.converged, size).tolist())
        texts = each_text(study.refusal, size), each_text(study.note, size)
        for likelihood, converged, refusal, note in zip(*columns, *texts, strict=True):
            if refusal:
                attempt.rows.append(Candidate(attempt, "no_estimate", refusal))
            elif not converged:
                reason = sentences("The search for the likelihood's maximum did not converge.", note)
                attempt.rows.append(Candidate(attempt, "not_converged", reason))
            else:
                count = study.parameter_count
                attempt.rows.append(Candidate(attempt, "ok", note, likelihood, count, likelihood - needed))
    except NoEstimateError as error:
        attempt.rows = [Candidate(attempt, "no_estimate", str(error)) for _ in positions]
    except Exception as error:  # one cohort must not stop the others
        attempt.rows = [Candidate(attempt, "error", unexpected(error)) for _ in positions]
    return attempt


def fit_and_choose(cohorts: Cohorts) -> tuple[list[Attempt], list[list[Candidate]]]:
    """Every attempt, and each cohort's candidates with at most one of them chosen."""
    single = cache(lambda position: cohorts.take(np.array([position])))
    attempts = []
    for model, marks in _wanted(cohorts).items():
        kind, positions = MODELS[model].study, np.flatnonzero(marks)
        if not len(positions):
            continue
        for family in kind.families if cohorts.settings.family == "auto" else [cohorts.settings.family]:
            if len(positions) > 1 and kind.can_batch(cohorts, family):
                batch = _attempt(model, family, cohorts.take(positions), positions)
                if batch.rows[0].status != "error":
                    attempts.append(batch)
                    continue
            attempts += [
                _attempt(model, family, single(position), np.array([position])) for position in positions
            ]
    candidates: list[list[Candidate]] = [[] for _ in range(cohorts.size)]
    for attempt in attempts:
        for position, candidate in zip(attempt.positions.tolist(), attempt.rows, strict=True):
            candidates[position].append(candidate)
    for rivals in candidates:
        _choose(rivals)
    return attempts, candidates


def _best_family(fits: list[Candidate]) -> Candidate:
    """The preferred family unless another is clearly better, or one with fewer parameters does as well."""
    best = max(fits, key=lambda fit: fit.log_likelihood + CLEAR_EVIDENCE * (fit is fits[0]))
    for fit in fits:
        saved = best.parameters - fit.parameters
        if saved > 0 and best.log_likelihood - fit.log_likelihood < _EVIDENCE_PER_PARAMETER * saved:
            return fit
    return best


def _standing(fit: Candidate, other: Candidate) -> str:
    gain = round(fit.log_likelihood - other.log_likelihood, 1)
    return f"{abs(gain):,.1f} {'above' if gain > 0 else 'below'}" if gain else "level with"


def _choose(candidates: list[Candidate]) -> None:
    by_model: dict[str, list[Candidate]] = {}
    for candidate in candidates:
        if candidate.status == "ok":
            by_model.setdefault(candidate.attempt.model, []).append(candidate)
    if not by_model:
        return
    finalists = [_best_family(fits) for fits in by_model.values()]
    best = max(finalists, key=lambda finalist: (finalist.score, finalist.log_likelihood))
    if best.head_start is not None:  # no richer model beat the better of the plain ones
        plain = (finalist for finalist in finalists if finalist.head_start is not None)
        best = max(plain, key=lambda finalist: finalist.score + (finalist.head_start or 0.0))
    best.chosen = True

    rivals = [finalist for finalist in finalists if finalist is not best]
    families = [fit for fit in by_model[best.attempt.model] if fit is not best]
    leads = [f"{_standing(best, rival)} {rival.attempt.model}" for rival in rivals]
    leads += [f"{_standing(best, fit)} {fit.attempt.family}" for fit in families]
    if leads:
        why = f"Chosen: its log-likelihood is {', '.join(leads)}, and a rival needs clear evidence."
        best.note = sentences(why, best.note)
    for rival in rivals:
        why = f"Passed over: its log-likelihood is {_standing(rival, best)} {best.attempt.model}"
        ahead = rival.log_likelihood > best.log_likelihood + 0.05
        rival.note = sentences(why + ", which is not clear evidence" * ahead + ".", rival.note)
        if (
            rival.parameters <= best.parameters
            and best.log_likelihood - rival.log_likelihood < CLEAR_EVIDENCE
        ):
            best.doubt = (
                f"The {rival.attempt.model} model fits about as well and may advise otherwise; set model if "
                "you know what a repair does."
            )


def estimate_rows(attempt: Attempt) -> Iterator[pd.DataFrame]:
    """The attempt's rows of `estimates`, with cohorts as positions among all that were fitted."""
    study, fitted = attempt.study, np.array([row.status == "ok" for row in attempt.rows])
    if study is None or not fitted.any():
        return
    chosen = np.array([row.chosen for row in attempt.rows])
    variants = [(attempt.family, study.estimates(), chosen)]
    variants += [(family, estimates, ~fitted) for family, _, _, estimates in study.alternatives()]
    for family, estimates, marks in variants:
        rows = estimates if isinstance(estimates, pd.DataFrame) else pd.DataFrame(map(asdict, estimates))
        own = rows["cohort"].to_numpy() if "cohort" in rows else np.zeros(len(rows), dtype=int)
        yield rows.assign(
            cohort=attempt.positions[own], model=attempt.model, family=family, chosen=marks[own]
        )


def fit_rows(cohorts: Cohorts, candidates: list[list[Candidate]]) -> pd.DataFrame:
    rows = []
    for position, rivals in enumerate(candidates):
        for fit in rivals:
            model, study = fit.attempt.model, fit.attempt.study
            variants = [(fit.attempt.family, fit.chosen, fit.log_likelihood, fit.parameters, fit.note)]
            if study is not None and fit.status == "ok":
                passed = "A variant that was fitted and passed over."
                variants += [
                    (family, False, height, count, passed)
                    for family, height, count, _ in study.alternatives()
                ]
            rows += [(position, model, fit.status, *variant) for variant in variants]
    columns = ["cohort", "model", "status", "family", "chosen", "log_likelihood", "parameters", "note"]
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
