"""Fits the log up to a cut-off, and sets what that predicts against what happened after."""

import datetime
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..estimation.groups import largest, total
from ..estimation.histories import Histories
from ..estimation.windows import histories_from_sorted
from ..models.arrays import Array, floats
from ..policy.windows import Totals
from .attempts import unexpected
from .chunk import Chunk
from .cohorts import Cohorts
from .comparison import paid
from .forecasts import predicted
from .log import DAY, Log, Moment
from .observation import observed
from .policy import AnyPolicy, CannotAdviseError, Prices
from .pools import Fitted, fit_groups
from .registry import MODELS
from .stages import cohorts_in
from .tables import Frames, Tables
from .uncertainty import Region

_FITTED_SHARE = 0.7  # the customary split: most to fit on, and enough left to judge by
_NEW_PRACTICE = (
    "Planned renewals began only after the cut-off. The prediction assumes none, so is no fair test."
)


def _cutoffs(log: Log, cutoff: Moment | Literal["auto"], chunk: Chunk) -> list[Moment | None]:
    """By default, 70% of the way through each cohort's record, or through its pool's if that has dates."""
    if cutoff != "auto":
        return [cutoff] * len(log.names)
    size, time = len(log.names), floats(log.rows["time"])[log.last]
    dated = ~np.isnan(log.born)
    begin = -largest(log.cohort, np.where(dated, -log.born, 0.0), size, -np.inf)
    end = largest(log.cohort, np.where(dated, log.born + time * log.unit, time), size, -np.inf)
    # With a date each, one member would learn from another's future.
    pools = pd.Series([chunk.settings[name].pool or None for name in log.names], dtype=object).where(
        log.dated
    )
    begin = np.fmin(begin, floats(pd.Series(begin).groupby(pools).transform("min")))
    end = np.fmax(end, floats(pd.Series(end).groupby(pools).transform("max")))
    at = begin + _FITTED_SHARE * (end - begin)
    epoch = datetime.date(1970, 1, 1)
    return [
        epoch + datetime.timedelta(value // DAY) if has else float(value)
        for value, has in zip(at, log.dated, strict=True)
    ]


def _split(log: Log, cutoffs: list[Moment | None]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows known at the cut-off; and those after it, of assets observed without a break across it.

    Each asset of the second frame opens with a `start` row at the cut-off.
    """
    limit, width = log.times_at(cutoffs, "the cut-off")
    rows, time = log.rows, floats(log.rows["time"])
    if log.is_life.all():
        # Each life is cut at the age of the cut-off, so it must be told from the others of its asset.
        rows = rows.assign(asset=pd.array(np.arange(len(rows)).astype(str), dtype="string[pyarrow]"))
        limit, entry = limit[log.asset], np.nan_to_num(floats(rows.get("entry", 0.0)))
        seen = floats(rows["failed_after"].fillna(rows["time"])) if "failed_after" in rows else time
        crossing = (seen > limit) & (entry < limit)
        before = rows.assign(time=np.where(crossing, limit, time), event=rows["event"].mask(crossing, "end"))
        return before[entry < limit], rows.assign(entry=limit)[crossing]
    # A date stands for its whole day; in a log dated to the day, that is no time at all.
    days = time * log.unit / DAY
    within_day = log.count(total(log.asset, np.abs(days - np.rint(days)) > 1e-6, len(limit))) > 0
    limit = limit + width * within_day[log.cohort]
    before, cut = log.ended_at(np.where(time[log.last] > limit, limit, np.nan), np.zeros_like(limit))
    reopens = log.is_event("install") | (log.is_event("start") & np.roll(log.is_event("end"), 1))
    reopens[log.first] = log.is_event("install", "start")[log.first] | (limit < 0)
    unbroken = pd.Series(cut & reopens).groupby(log.asset).cumsum().to_numpy() == 0
    after = np.flatnonzero(cut & unbroken)
    assets = np.unique(log.asset[after])
    starts = log.end_rows(rows.take(log.first[assets]), limit[assets], log.born[assets]).assign(event="start")
    order = np.argsort(np.concatenate([assets, log.asset[after]]), kind="stable")
    return before, pd.concat([starts.dropna(axis=1, how="all"), rows.take(after)]).take(order)


@np.errstate(all="ignore")
def backtest_chunk(chunk: Chunk, cutoff: Moment | Literal["auto"]) -> Frames:
    tables = Tables()
    outcomes = dict.fromkeys(chunk.settings, ("no_estimate", "Nothing was observed before the cut-off."))
    shown: dict[str, str] = {}
    groups: list[Cohorts] = []
    later: dict[str, Histories | None] = {}
    rows = observed(chunk)[0].drop(columns="retired", errors="ignore") if len(chunk.events) else None
    for _, part in () if rows is None else rows.groupby(rows.groupby("cohort")["is_life"].transform("all")):
        log = Log.of(part, chunk.unit_seconds)
        cutoffs = _cutoffs(log, cutoff, chunk)
        shown |= {
            name: f"{at:.10g}" if isinstance(at, float) else str(at)
            for name, at in zip(log.names, cutoffs, strict=True)
        }
        before, after = _split(log, cutoffs)
        groups += cohorts_in(before, chunk)
        later |= dict.fromkeys(log.names, histories_from_sorted(after) if len(after) else None)
    for fitted in fit_groups(groups):
        _backtest(tables, fitted, later[fitted.cohorts.histories.cohorts[0]], outcomes)
    if outcomes:
        status, note = zip(*outcomes.values(), strict=True)
        tables.add("backtests", np.array(list(outcomes), dtype=object), {"status": status, "note": note})
    frames = tables.frames()
    return {"backtests": frames["backtests"].assign(cutoff=frames["backtests"]["cohort"].map(shown))}


def _backtest(
    tables: Tables, group: Fitted, later: Histories | None, outcomes: dict[str, tuple[str, str]]
) -> None:
    """Add a row for each cohort that can be predicted, and leave the reason for the others in `outcomes`."""
    cohorts, attempts, candidates, _ = group
    for name, rivals in zip(cohorts.histories.cohorts, candidates, strict=True):
        fitted = any(rival.chosen for rival in rivals)
        outcomes[name] = (
            ("no_data", "No asset was observed across the cut-off.")
            if fitted
            else (rivals[0].status, rivals[0].note)
        )
    for attempt in attempts:
        if attempt.fit is None or later is None:
            continue
        names = attempt.fit.histories.cohorts
        wanted = np.flatnonzero(attempt.chosen & np.isin(names, later.cohorts))
        if not len(wanted):
            continue
        try:
            policy = MODELS[attempt.model].policy_for(attempt.fit.take(wanted))
            columns = _compare(policy, later.take(np.flatnonzero(np.isin(later.cohorts, names[wanted]))))
        except CannotAdviseError as error:
            outcomes |= dict.fromkeys(names[wanted], (error.status, str(error)))
            continue
        except Exception as error:  # one cohort must not stop the others
            outcomes |= dict.fromkeys(names[wanted], ("error", unexpected(error)))
            continue
        tables.add("backtests", names[wanted], columns | {"model": attempt.model, "status": "ok"})
        for name in names[wanted]:
            del outcomes[name]


def _compare(policy: AnyPolicy, later: Histories) -> dict[str, Any]:
    histories, size, serving = policy.histories, policy.cohorts.size, policy.histories.in_service

    def keys(assets: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(assets[["cohort", "name"]])

    match = keys(later.assets).get_indexer(keys(histories.assets.take(serving["asset"].to_numpy())))
    lengths = total(later.windows["asset"].to_numpy(), floats(later.windows["length"]), len(later.assets))
    lengths = np.where(match >= 0, lengths[match], 0.0)

    def predictor(model: Any, prices: Prices, rows: Array) -> Totals:
        return policy.backtest(model, prices, rows, lengths[rows, None])

    expected = {key: value[:, 0] for key, value in predicted(Region(policy), predictor, lengths).items()}
    future = Cohorts(later, policy.cohorts.own_settings)
    bill, events = paid(future), later.events
    from_table = bool(histories.has_lives.all())
    counted = (events["event"] == "failure").to_numpy() | (not from_table)
    cohort, weight = serving["cohort"].to_numpy(), floats(serving["weight"])
    planned = [
        each.any_event((each.events["event"] == "preventive").to_numpy()) for each in (histories, later)
    ]
    changed = np.where(~planned[0] & planned[1], _NEW_PRACTICE, "")
    return {
        "assets": total(cohort, weight * (lengths > 0), size),
        "exposure": total(cohort, weight * lengths, size),
        "predicted_failures": expected["failures"],
        "actual_failures": later.failure_counts,
        "predicted_cost": expected["cost"],
        "actual_cost": np.where(
            bill.known, total(events["cohort"].to_numpy(), bill.cost * counted, size), np.nan
        ),
        "note": "Lives are cut at this age, and only failures are costed." if from_table else changed,
        **{key: expected[key] for key in ("failures_lower", "failures_upper", "cost_lower", "cost_upper")},
    }
