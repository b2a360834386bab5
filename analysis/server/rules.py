"""A stopping rule as rows of `policy_rules` and `next_actions`."""

import numpy as np
import pandas as pd

from ...models.arrays import Array
from ...models.server.process import StoppingRule
from ...policy.server.maintenance import ServerPolicy

_MOST_RULES = 100_000  # rows for one cohort, which keeps the warehouse and the report's map small


def queue_words(limit: float) -> str:
    if np.isinf(limit):
        return "whatever the queue"
    return "if idle" if limit == 0 else f"if the queue is at most {limit:,.0f}"


def next_stops(rule: StoppingRule, ages: Array) -> tuple[Array, Array]:
    """For servers of these ages, the next planned stop and how long until it, or since it first fell due."""
    interval, limits = rule.inspection_interval, np.append(rule.queue_limit, rule.queue_limit[-1])
    coming = np.clip(np.ceil(ages / interval - 1e-9), 1, len(limits) - 1).astype(int)
    allowed = np.flatnonzero(limits >= 0)
    due = np.append(allowed, -1)[np.searchsorted(allowed, coming)]
    opened = np.maximum.accumulate(np.where(limits < 0, np.arange(len(limits)), 0)) + 1
    values, which = np.unique(np.where(due < 0, -1.0, limits[due]), return_inverse=True)
    words = ["run to failure" if limit < 0 else f"repair {queue_words(limit)}" for limit in values]
    return np.array(words, dtype=object)[which], np.where(due < 0, np.inf, opened[due] * interval - ages)


def rules(policy: ServerPolicy) -> pd.DataFrame:
    """A row for each state. A table too large for that keeps the states next to each change of action."""
    stop = policy.stop
    inspections, queues = np.arange(stop.shape[0]), np.arange(stop.shape[1])
    if stop.size > _MOST_RULES:
        inspections = _next_to_changes(stop, max(_MOST_RULES // len(queues), 300))
        queues = _next_to_changes(stop.T, _MOST_RULES // len(inspections))
    inspection, queue = (grid.ravel() for grid in np.meshgrid(inspections, queues, indexing="ij"))
    age = inspection * policy.rule.inspection_interval
    action = np.array(["continue", "repair"], dtype=object)[stop[inspection, queue].astype(int)]
    return pd.DataFrame({"inspection": inspection, "age": age, "queue": queue, "action": action})


def _next_to_changes(table: Array, most: int) -> Array:
    """At most about `most` rows: those on either side of the first changes, and others spread evenly."""
    if len(table) <= most:
        return np.arange(len(table))
    changes = np.flatnonzero(np.any(table[1:] != table[:-1], axis=1))[: 2 * most // 5]
    spread = np.linspace(0, len(table) - 1, most - 2 * len(changes)).astype(int)
    return np.unique(np.concatenate([changes, changes + 1, spread]))
