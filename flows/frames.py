"""The analysis on pandas frames, with no warehouse."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..estimation.windows import EVENTS
from ..warehouse.options import COLUMN_NAMES
from ..warehouse.reading.labels import MOST_ROWS, best_labels, is_label
from . import stages
from .planning import with_plan
from .settings import Settings, parse_settings


def analyse(
    events: pd.DataFrame,
    settings: Settings | Mapping[str, Any] | None = None,
    jobs: pd.DataFrame | None = None,
) -> dict[str, pd.DataFrame]:
    """The result tables, by the names of their views, for an event log or lifetime table that is clean.

    The frame has Hozen's own column names and event words, with times as numbers. "Never" is infinity
    here, where the warehouse has NULL. For frames that need mapping, dates or rows set aside, use `run`.
    """
    if not isinstance(settings, Settings):
        settings = parse_settings(settings or {})
    rows = _as_records(events, settings)
    jobs = pd.DataFrame() if jobs is None else jobs.assign(cohort=jobs.get("cohort", "all"))
    return with_plan(stages.analyse(stages.chunk_of(rows["cohort"].unique(), rows, jobs, settings)), settings)


def _labels(events: pd.DataFrame, settings: Settings) -> dict[str, pd.Series]:
    taken = {
        *COLUMN_NAMES,
        *settings.covariates,
        *(name for names in settings.columns.values() for name in names),
    }
    free = [name for name in events if name not in taken] if len(events) <= MOST_ROWS else []
    texts = {f"label:{name}": events[name].astype("string[pyarrow]") for name in free}
    arrays = {name: pa.array(text) for name, text in texts.items()}
    return {
        name: texts[name]
        for name in best_labels({name: one for name, one in arrays.items() if is_label(one)})
    }


def _as_records(events: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    is_life = "duration" in events
    needed = ["duration", "failed"] if is_life else ["asset", "time", "event"]
    if missing := [name for name in [*needed, *settings.covariates] if name not in events]:
        raise ValueError(f"the frame lacks the columns {missing}; use hozen.flows.run to map other names")
    rows = events.drop(columns=["component", "mode", "meter"], errors="ignore")
    for name in ("mode", "meter"):  # read only when mapped, as from a file
        if wanted := settings.columns.get(name):
            if wanted[0] not in events:
                raise ValueError(f"the frame lacks the column {wanted[0]!r}, which is mapped to {name}")
            rows[name] = events[wanted[0]]
    if settings.columns.get("component") or settings.keywords or settings.clock == "meter":
        raise ValueError(
            "components, keywords and the meter clock need hozen.flows.run, which takes frames too"
        )
    rows = rows.assign(cohort=events.get("cohort", "all"), is_life=is_life, count=events.get("count", 1.0))
    if is_life:
        if not events["failed"].isin([0, 1]).all():
            raise ValueError("failed must be true or false; use hozen.flows.run to map other words")
        rows = rows.assign(time=events["duration"], event=np.where(events["failed"], "failure", "end"))
        rows["asset"] = events.get("asset", [f"row {row:0{len(str(len(rows)))}}" for row in range(len(rows))])
    times = rows["time"]
    sound = pd.api.types.is_numeric_dtype(times) and np.all(np.isfinite(times) & (times >= 0))
    if (
        not sound
        or not rows["event"].isin(EVENTS).all()
        or (
            is_life
            and np.any((times <= rows.get("entry", 0)) & ~((times == 0) & (rows["event"] == "failure")))
        )
    ):
        raise ValueError(
            "the frame has times or events that cannot be used; hozen.flows.run sets such rows aside"
        )
    if "mode" in rows:
        rows["mode"] = rows["mode"].astype("string[pyarrow]").where(rows["event"] == "failure")
    rows = rows.assign(load_id=0, line=np.arange(1, len(rows) + 1))  # as for a frame given to `run`
    text = {name: "string[pyarrow]" for name in ("cohort", "asset", "action", "operator") if name in rows}
    numbers = ("time", "count", "renewed", "followup", "parts", "queue", "meter")
    flags = {name: float for name in numbers if name in rows}
    rows = rows.astype(text | flags).assign(event=pd.Categorical(rows["event"], EVENTS))
    for name in settings.covariates:
        numeric = pd.api.types.is_numeric_dtype(events[name])
        rows[f"covariate:{name}"] = events[name].astype(float if numeric else "string[pyarrow]")
    rows = rows.assign(**_labels(events, settings))
    keys = ["cohort", "asset"] if is_life else ["cohort", "asset", "time", "event"]
    return rows.sort_values(keys, kind="stable", ignore_index=True)
