"""Records in, result tables out: the work on one chunk of cohorts.

    observe -> group -> pool -> fit and choose -> advise

A cohort whose records are in doubt goes through these again under another reading; see `doubts/`.

Up to the fits, each stage sees every cohort of its chunk, which always holds the whole of a pool.
Work on the whole fleet's results is a stage of `flows/pipeline.py`, between the chunks and publishing.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.windows import histories_from_sorted
from ..models.arrays import Array
from .advice import Choice, MixedBatchError, add_advice, add_unadvised
from .attempts import Attempt, Candidate, estimate_rows, fit_rows, unexpected
from .bounds import add_bounds
from .cautions import Cautions, in_full
from .chunk import SHARED_JOBS, Chunk
from .cohorts import Cohorts
from .doubts.weighing import with_doubts
from .due_dates import with_due_dates
from .fit import Fit
from .log import DAY, YEAR, Log
from .observation import observed
from .per_year import with_fleet_years
from .phrases import sentences
from .pools import Fitted, fit_groups
from .registry import MODELS
from .selection import crashes
from .tables import Frames, Tables
from .uncertainty import Rival
from .verdict_wording import no_estimate, unadvised

_OWN = {"failure_cost", "preventive_cost", "pool"}
"""The settings in which cohorts that are fitted together may differ."""


def cohorts_in(rows: pd.DataFrame, chunk: Chunk) -> Iterator[Cohorts]:
    """The rows' cohorts, in groups that can be fitted together."""
    if not len(rows):
        return
    histories = histories_from_sorted(rows)
    own = tuple(chunk.settings[name] for name in histories.cohorts)
    whole = Cohorts(
        histories,
        own,
        chunk.time_unit,
        year=YEAR / (chunk.unit_seconds or np.nan),
        currency=chunk.currency,
    )
    month, log = np.full(whole.size, np.nan), None
    if "occurred_at" in rows and rows["occurred_at"].notna().any():
        log = Log.of(rows, chunk.unit_seconds)
        month[log.dated] = 365.25 / 12 * DAY / log.unit
    keys: dict[int, str] = {}
    groups: dict[tuple[str, bool, bool, bool], list[int]] = {}
    for position, (cohort, lives) in enumerate(zip(own, histories.has_lives.tolist(), strict=True)):
        key = keys.get(id(cohort)) or keys.setdefault(id(cohort), cohort.model_dump_json(exclude=_OWN))
        kind = key, lives, bool(np.isnan(month[position])), bool(cohort.pool)
        groups.setdefault(kind, []).append(position)
    for positions in groups.values():
        group = replace(whole.take(np.array(positions)), month=float(month[positions[0]]))
        if len(chunk.jobs):
            jobs = _jobs_of(group, chunk.jobs)
            group = replace(group, jobs=jobs if log is None else log.on_same_clock(jobs))
        yield group


def _jobs_of(cohorts: Cohorts, jobs: pd.DataFrame) -> pd.DataFrame:
    """Each cohort's own jobs. A job log with no cohorts serves those that look like servers."""
    histories, names = cohorts.histories, jobs["cohort"].astype(object)
    pieces, shared = [jobs[names.isin(histories.cohorts)]], jobs[names == SHARED_JOBS]
    serving = histories.has("downtime") | (cohorts.settings.model == "server")
    for position in (
        np.flatnonzero(serving & ~np.isin(histories.cohorts, names.unique())) if len(shared) else ()
    ):
        mine = shared
        if "asset" in shared and shared["asset"].notna().all():
            assets = histories.assets["name"][histories.assets["cohort"] == position]
            mine = shared[shared["asset"].isin(assets)]
        pieces.append(mine.assign(cohort=histories.cohorts[position]))
    return pd.concat([piece.astype({"cohort": object}) for piece in pieces], ignore_index=True)


@np.errstate(all="ignore")  # infinite rates and ages are answers here, and NaN is caught as a status
def analyse_chunk(chunk: Chunk) -> Frames:
    return with_doubts(chunk, analyse_as_given)


def analyse_as_given(chunk: Chunk) -> Frames:
    """With no doubt about the records."""
    tables, done = Tables(), set[str]()
    rows, warnings = observed(chunk)
    assumed: dict[str, Cautions] = {}
    for cohort, _, caution in warnings:
        assumed.setdefault(cohort, []).append(caution)
    if warnings:
        names, kinds, messages = np.array([(*key, own.text) for *key, own in warnings], dtype=object).T
        tables.add("warnings", names, {"kind": kinds, "message": messages})
    for fitted in fit_groups(cohorts_in(rows, chunk)):
        _analyse(tables, fitted, assumed, chunk)
        done.update(fitted.cohorts.histories.cohorts)
    if empty := [name for name in chunk.settings if name not in done]:
        reason = (
            "This cohort has no failures, lives or observed time to fit. A job log needs an event log too."
        )
        names, texts = np.array(empty, dtype=object), unadvised([reason] * len(empty), [[]] * len(empty))
        tables.add("recommendations", names, {"status": "no_estimate", **texts})
    frames = tables.frames()
    if "pooling" in frames:
        advice, borrowers = frames["recommendations"], frames["pooling"].query("borrowed")["cohort"]
        advice["borrowed"] = advice["cohort"].isin(borrowers) & (advice["status"] == "ok")
    for name in frames.keys() & {"next_actions", "planned_actions"}:
        frames[name] = with_due_dates(frames[name], rows, chunk.unit_seconds)
    if "cost_comparison" in frames and not chunk.only_verdict:
        frames["cost_comparison"] = with_fleet_years(frames["cost_comparison"], rows, chunk.unit_seconds)
    return frames


def _analyse(tables: Tables, fitted: Fitted, assumed: dict[str, Cautions], chunk: Chunk) -> None:
    cohorts, attempts, candidates, pooling = fitted
    names = cohorts.histories.cohorts
    if pooling is not None:
        tables.add("pooling", names, pooling)
    crashed = [crashes(rivals) for rivals in candidates]
    known = [crash + assumed.get(name, []) for crash, name in zip(crashed, names, strict=True)]
    warned = pd.DataFrame(
        {"cohort": range(len(names)), "kind": "model_failed", "message": list(map(in_full, crashed))}
    )
    tables.add("warnings", names, warned[warned["message"] != ""])
    for attempt in attempts:
        for rows in estimate_rows(attempt):
            tables.add("estimates", names, rows)
        for row, position in zip(attempt.rows, attempt.positions.tolist(), strict=True):
            row.ambiguous |= bool(crashed[position])
            row.cautions += known[position]
        if attempt.fit is not None and attempt.chosen.any():
            _advise(tables, attempt.fit, np.flatnonzero(attempt.chosen), attempt.rows, chunk)
    left = np.flatnonzero([not any(rival.chosen for rival in rivals) for rivals in candidates])
    if len(left):
        left = left[~add_bounds(tables, [candidates[position][0] for position in left])]
    if len(left):
        fits = [candidates[position][0] for position in left]
        unfitted = cohorts.take(left)
        reasons = no_estimate(unfitted.histories, [fit.note for fit in fits])
        models, statuses = [fit.attempt.model for fit in fits], [fit.status for fit in fits]
        add_unadvised(tables, unfitted, models, statuses, reasons)
    tables.add("fits", names, fit_rows(cohorts, candidates))


def _rivals(fit: Fit[Any], rows: list[Candidate]) -> list[Rival]:
    """The families that fit the cohorts about as well, each with all the cohorts for which it does."""
    found: dict[Attempt, list[tuple[int, int, float]]] = {}
    for position, row in enumerate(rows):
        for rival, lead in row.rivals:
            found.setdefault(rival.attempt, []).append((position, rival.attempt.rows.index(rival), lead))
    rivals = []
    for attempt, entries in found.items():
        positions, places, leads = map(np.array, zip(*entries, strict=True))
        if attempt.fit is not None and attempt.fit.shares_rules_with(fit):
            rivals.append(Rival(MODELS[attempt.model].policy_for(attempt.fit.take(places)), positions, leads))
    return rivals


def _advise(tables: Tables, batch: Fit[Any], positions: Array, rows: list[Candidate], chunk: Chunk) -> None:
    """Advise some of a fit's cohorts."""
    fit, rows, own = batch.take(positions), [rows[position] for position in positions], Tables()
    cohorts, model = fit.cohorts, rows[0].attempt.model
    try:
        cautions, ambiguous = [row.cautions for row in rows], np.array([row.ambiguous for row in rows])
        choice = Choice(cautions, ambiguous, _rivals(fit, rows), chunk.in_doubt, chunk.only_verdict)
        faults = add_advice(own, model, MODELS[model].policy_for(fit), choice)
    except MixedBatchError as mixed:
        parts = [np.flatnonzero(mixed.marks), np.flatnonzero(~mixed.marks)]
    except Exception as error:  # one cohort must not stop the others
        if cohorts.size == 1:
            add_unadvised(tables, cohorts, [model], ["error"], [unexpected(error)])
            return
        parts = np.array_split(np.arange(cohorts.size), 2)
    else:
        tables.extend(own.frames())
        for row, fault in zip(rows, faults, strict=True):
            row.note = sentences(row.note, in_full(fault))
        return
    for part in parts:
        _advise(tables, fit, part, rows, chunk)
