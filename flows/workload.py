"""Which cohorts a run must analyse, and in which chunks."""

from dataclasses import dataclass

import pandas as pd

from ..analysis.chunk import SHARED_JOBS
from ..analysis.registry import MODELS
from ..warehouse.digests import digest, source_digest
from ..warehouse.text import listed
from .settings import Settings
from .validation import nearest

# Rough costs in seconds, used only to size chunks and to decide whether other processes would pay.
_CHUNK_SECONDS = 2.0  # long beside the cost of handing a chunk over, yet short enough to share out evenly
_BATCHED = (4e-4, 5e-6)  # for each cohort, and for each row: Weibull fits, many cohorts at once
_PLAIN = (0.15, 2e-5)  # the same models fitted cohort by cohort, for another family or covariates
_RICH = (1.0, 5e-5)  # any other model, or a choice among models or families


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


def code_digest() -> str:
    """Changes with any code between the stored records and the stored results: all but cli and report."""
    return source_digest("models", "estimation", "policy", "analysis", "warehouse", "flows")


def plan_workload(states: pd.DataFrame, settings: Settings, run_id: int, *, reuse: bool = True) -> Workload:
    """Reuses each cohort whose records and settings are unchanged. `states` is from `cohort_states`."""
    shared = (states["cohort"] == SHARED_JOBS) & (states["events"] == 0) & (len(states) > 1)
    common = [code_digest(), settings.time_unit, settings.covariates, states["digest"][shared].tolist()]
    states, default = states[~shared], settings.defaults.model_dump_json()
    batched_models = {name for name, model in MODELS.items() if model.batched}
    fingerprints, computed, seconds = [], [], 0.0
    chunks: list[list[str]] = []
    filled = _CHUNK_SECONDS
    for state in states.itertuples():
        own = settings.for_cohort(state.cohort)
        text = f"{common}{state.digest}{default if own is settings.defaults else own.model_dump_json()}"
        fingerprints.append(digest(text.encode())[:32])
        if reuse and fingerprints[-1] == state.fingerprint:
            computed.append(int(state.computed_run))
            continue
        computed.append(run_id)
        plain = own.model in batched_models or (own.model == "auto" and state.only_lives)
        batched = plain and own.family in (None, "weibull") and not settings.covariates
        for_cohort, for_row = _BATCHED if batched else _PLAIN if plain and own.family != "auto" else _RICH
        if filled >= _CHUNK_SECONDS:
            chunks.append([])
            filled = 0.0
        chunks[-1].append(state.cohort)
        filled += for_cohort + for_row * state.rows
        seconds += for_cohort + for_row * state.rows
    names = states["cohort"].tolist()
    warnings = []
    served = {table for name in names for table in settings.tables_of(name)}
    if unmatched := sorted(set(settings.cohorts) - served):
        hint = nearest(unmatched[0], names[:1000]) if len(names) <= 12 else "Names must match exactly."
        warnings.append(f"The settings name cohorts that are not in the records: {listed(unmatched)}. {hint}")
    shown = pd.DataFrame({"cohort": names, "fingerprint": fingerprints, "computed_run": computed})
    return Workload(shown, chunks, bool(shared.any()), seconds, warnings)
