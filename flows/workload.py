"""Which cohorts a run must analyse, and in which chunks."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from ..analysis.chunk import SHARED_JOBS
from ..analysis.pooling_settings import THIN_EVIDENCE, WEIBULL_MODELS
from ..analysis.registry import MODELS
from ..analysis.settings import CohortSettings
from ..warehouse.digests import digest, source_digest
from ..warehouse.text import listed
from .executors import WORTH_PROCESSES
from .settings import Settings, for_cohorts
from .validation import nearest

# Rough costs in seconds, used only to size chunks and to decide whether other processes would pay.
_CHUNK_SECONDS = 2.0  # long beside the cost of handing a chunk over, yet short enough to share out evenly
_BATCHED = (4e-4, 5e-6)  # for each cohort, and for each row: Weibull fits, many cohorts at once
_INFORMED = (2e-3, 1e-5)  # the same with a pool or a shape
_SCREENED = (1e-3, 5e-6)  # with family unset, where a few cohorts are fitted with every family
_SCREENED_LOG = (5e-3, 1e-5)  # an event log under auto, where no richer model is worth fitting
_BY_MODE = (0.1, 1e-5)  # a law for each mode
_FAMILY = (0.01, 2e-5)  # another family, many cohorts at once
_FAMILIES = (0.03, 5e-5)  # every family
_COVARIATES = (0.15, 2e-5)  # fitted cohort by cohort
_RICH = (1.0, 5e-5)  # any other model, or a choice among models
_AMPLE = 30  # rows: with fewer, a cohort seldom has the failures for anything but a Weibull law
_MANY = 5  # thin cohorts, that are enough for a pool to show whether they are alike
_SAMPLE = 4  # cohorts that are analysed first, to learn how many of the rest will need the richer models


class _Unit(NamedTuple):
    """Cohorts that go into one chunk, and their seconds if the screens fire for none of them, and for all."""

    names: list[str]
    least: float
    most: float


@dataclass(frozen=True)
class Workload:
    shown: pd.DataFrame
    """Every cohort of the run: cohort, fingerprint and computed_run."""
    chunks: list[list[str]]
    """The cohorts to analyse now."""
    shared_jobs: bool
    """Whether each chunk also needs the job log that names no cohort."""
    seconds: float
    warnings: list[str]
    units: list[_Unit]

    @property
    def sample(self) -> list[str]:
        """Cohorts to analyse first, where many might each take a hundredth of a second, or a second."""
        unsure = [unit.names[0] for unit in self.units if unit.least < unit.most and len(unit.names) == 1]
        return unsure[:: len(unsure) // _SAMPLE][:_SAMPLE] if len(unsure) > 5 * _SAMPLE else []

    def after_sample(self, fits: pd.DataFrame | None) -> "Workload":
        """The work that is left, in chunks sized by how many of the sample had a richer model fitted."""
        done = self.sample
        richer = _SAMPLE if fits is None else fits["cohort"][~fits["model"].isin(WEIBULL_MODELS)].nunique()
        units = [unit for unit in self.units if unit.names[0] not in done]
        chunks, seconds = _chunked(units, richer / _SAMPLE)
        return replace(self, chunks=chunks, seconds=seconds, units=units)


def code_digest() -> str:
    """Changes with any code between the stored records and the stored results: all but cli and report."""
    return source_digest("models", "estimation", "policy", "analysis", "warehouse", "flows")


def plan_workload(states: pd.DataFrame, settings: Settings, run_id: int, *, reuse: bool = True) -> Workload:
    """Reuses each cohort whose records and settings are unchanged. `states` is from `cohort_states`."""
    shared = (states["cohort"] == SHARED_JOBS) & (states["events"] == 0) & (len(states) > 1)
    common = [
        code_digest(),
        settings.time_unit,
        settings.currency,
        settings.covariates,
        states["digest"][shared].tolist(),
    ]
    states = states[~shared]
    names, records = states["cohort"].tolist(), list(states.itertuples())
    own = for_cohorts(settings, names)
    dumped = {key: one.model_dump_json() for key, one in {id(one): one for one in own}.items()}
    texts = (dumped[id(one)] for one in own)
    fingerprints = [
        digest(f"{common}{state.digest}{text}".encode())[:32]
        for state, text in zip(records, texts, strict=True)
    ]
    computed, units = [run_id] * len(names), []
    for unit in _together(own):
        if own[unit[0]].pool:  # each member's results follow from the records and settings of all
            whole = digest(repr([(names[at], fingerprints[at]) for at in unit]).encode())[:32]
            for at in unit:
                fingerprints[at] = whole
        if reuse and all(fingerprints[at] == records[at].fingerprint for at in unit):
            for at in unit:
                computed[at] = int(records[at].computed_run)
            continue
        guesses = [_seconds(own[at], records[at], settings) for at in unit]
        units.append(_Unit([names[at] for at in unit], *map(sum, zip(*guesses, strict=True))))
    warnings = _pooling_advice(own, states)
    served = {table for name in names for table in settings.tables_of(name)}
    if unmatched := sorted(set(settings.cohorts) - served):
        hint = nearest(unmatched[0], names[:1000]) if len(names) <= 12 else "Names must match exactly."
        warnings.append(f"The settings name cohorts that are not in the records: {listed(unmatched)}. {hint}")
    shown = pd.DataFrame({"cohort": names, "fingerprint": fingerprints, "computed_run": computed})
    chunks, seconds = _chunked(units, 1.0)
    return Workload(shown, chunks, bool(shared.any()), seconds, warnings, units)


def _chunked(units: list[_Unit], richer_share: float) -> tuple[list[list[str]], float]:
    """The chunks, and the seconds of them all."""
    chunks: list[list[str]] = []
    seconds, filled = 0.0, _CHUNK_SECONDS
    for names, least, most in units:
        if filled >= _CHUNK_SECONDS:
            chunks.append([])
            filled = 0.0
        chunks[-1] += names
        work = least + richer_share * (most - least)
        filled, seconds = filled + work, seconds + work
    if chunks and seconds < WORTH_PROCESSES:  # one process will do it all, and each chunk has its overhead
        chunks = [[name for names in chunks for name in names]]
    return chunks, seconds


def _together(settings: list[CohortSettings]) -> list[list[int]]:
    """The positions of the cohorts that must be analysed together: each pool, and each other cohort."""
    units: dict[str | int, list[int]] = {}
    for position, own in enumerate(settings):
        units.setdefault(own.pool or position, []).append(position)
    return list(units.values())


def _seconds(own: CohortSettings, state: Any, settings: Settings) -> tuple[float, float]:
    """The least and the most, as in `_Unit`."""
    plain = MODELS[own.model].batched if own.model != "auto" else state.only_lives
    if (
        own.allows_prior
        and (plain or own.model == "auto")
        and (own.shape or (own.pool and state.rows < _AMPLE))
    ):
        for_cohort, for_row = _INFORMED
    elif not plain or (own.family == "auto" and (settings.covariates or settings.columns.get("mode"))):
        for_cohort, for_row = _RICH
    elif settings.covariates:
        for_cohort, for_row = _COVARIATES
    elif settings.columns.get("mode"):
        for_cohort, for_row = _BY_MODE
    elif own.family not in (None, "weibull"):
        for_cohort, for_row = _FAMILIES if own.family == "auto" else _FAMILY
    else:
        for_cohort, for_row = _BATCHED if own.family or state.rows < _AMPLE else _SCREENED
    most = float(for_cohort + for_row * state.rows)
    if own.model == "auto" and not plain and own.family in (None, "weibull") and not settings.covariates:
        return min(most, _SCREENED_LOG[0] + _SCREENED_LOG[1] * state.rows), most
    return most, most


def _pooling_advice(own: list[CohortSettings], states: pd.DataFrame) -> list[str]:
    """A pool of one is probably a slip. With no pool, many thin cohorts are a reason for one."""
    if members := Counter(one.pool for one in own if one.pool):
        lone = sorted(name for name, count in members.items() if count == 1)
        return [f"These pools have only one cohort, and nothing to lend it: {listed(lone)}."] * bool(lone)
    free = [one.model in ("auto", *WEIBULL_MODELS) and one.allows_prior and not one.shape for one in own]
    thin = int((states["failures"][free] < THIN_EVIDENCE).sum()) if own else 0
    advice = (
        f"{thin:,} of {len(own):,} cohorts have fewer than {THIN_EVIDENCE} failures. Give those that are "
        'alike the same pool in the settings, as in pool = "pumps", and they will learn from each other.'
    )
    return [advice] * (thin >= max(_MANY, len(own) / 4))
