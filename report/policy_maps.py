"""Policies that depend on an asset's state, as maps of what to do where."""

from itertools import groupby, pairwise

import numpy as np

from ..warehouse.report_data import Row, Section
from .axes import Axis
from .drawing import ADVICE, MID_ADVICE, Key, Plot, column, steps
from .wording import stays

_IDLE = "#eef1f4"
_KEYS = {
    "replace after wait": Key("Replace if no shock comes in time", MID_ADVICE, "area"),
    "replace": Key("Replace at once", ADVICE, "area"),
    "repair": Key("Stop for repair", ADVICE, "area"),
}
_RUNNING = Key("Keep running", _IDLE, "area")
_MOST_LINES, _MOST_PATCHES = 100, 1500

Stretch = tuple[float, float, str]
"""From where to where along a line of states an action applies."""


def _title(cohort: Row) -> str:
    return "What the model would do in each state" if stays(cohort) else "What to do in each state"


def policy_map(section: Section) -> Plot | None:
    cohort, states = section.cohort, section.views["rule_states"]
    if cohort["policy"] not in ("shock_replacement", "server_maintenance") or cohort["threshold"] is None:
        return None
    if not any(state["action"] in _KEYS for state in states):
        return None
    right = _reach(states, cohort["threshold"])
    if states[0]["line"] is None:
        return _waits(cohort, states, right)
    return _regions(cohort, states, right)


def _reach(states: list[Row], threshold: float) -> float:
    """How far along to draw: a little past the last change of action, unless that would hide the first."""
    changes = [
        state["along"]
        for before, state in pairwise(states)
        if state["line"] == before["line"] and state["action"] != before["action"]
    ]
    last = max(changes, default=0.0)
    if not threshold:
        return float(1.2 * last or max(state["along"] for state in states) or 1.0)
    return float(np.clip(1.2 * last, 2 * threshold, 8 * threshold))


def _waits(cohort: Row, states: list[Row], right: float) -> Plot:
    """Where total damage is the whole state, replacement is due once the wait for it has passed."""
    damage, wait = np.append(column(states, "along"), right), column(states, "wait")
    waiting = wait[wait > 0]
    top = 1.3 * float(np.quantile(waiting, 0.9)) if len(waiting) else 1.0
    floor = np.minimum(np.nan_to_num(wait, nan=top), top)
    label = f"Time since the last shock ({cohort['time_unit']})" if len(waiting) else "Straight after a shock"
    up = Axis(label, 0, top, least_step=0 if len(waiting) else np.inf)
    plot = Plot(_title(cohort), Axis("Total damage", 0, right), up)
    plot.span(_RUNNING, 0, right)
    plot.band(
        Key("Replace", ADVICE, "area"), *steps(np.minimum(damage, right), floor, np.full_like(floor, top))
    )
    return plot


def stretches(states: list[Row], right: float) -> dict[float, list[Stretch]]:
    """For each line of states, where to act, up to `right`. A line's last action holds from there on."""
    lines = {}
    for line, group in groupby(states, lambda state: state["line"]):
        changes = [next(same) for _, same in groupby(group, lambda state: state["action"])]
        ends = [*(state["along"] for state in changes[1:]), right]
        lines[line] = [
            (state["along"], min(end, right), state["action"])
            for state, end in zip(changes, ends, strict=True)
            if state["action"] in _KEYS and state["along"] < right
        ]
    return lines


def _regions(cohort: Row, states: list[Row], right: float) -> Plot:
    server = cohort["policy"] == "server_maintenance"
    lines = stretches(states, right)
    levels = list(lines)
    if server:  # long queues all get the same answer, and would squeeze the rest out of sight
        varied = [level for level in levels if lines[level] != lines[levels[-1]]]
        levels = [level for level in levels if level <= max(1.3 * max(varied, default=0), 5)]
    most = min(_MOST_LINES, max(_MOST_PATCHES // max(1, *map(len, lines.values())), 2))
    levels = [levels[index] for index in np.unique(np.linspace(0, len(levels) - 1, most).round().astype(int))]
    first, last = (levels[1] - levels[0], levels[-1] - levels[-2]) if len(levels) > 1 else (1.0, 1.0)
    middles = [(below + above) / 2 for below, above in pairwise(levels)]
    bounds = [levels[0] - first / 2, *middles, levels[-1] + last / 2]
    plot = Plot(
        _title(cohort),
        Axis(f"Time up at the inspection ({cohort['time_unit']})" if server else "Total damage", 0, right),
        Axis(
            "Jobs in the queue" if server else "Damage of the last shock",
            bounds[0],
            bounds[-1],
            least_step=server,
        ),
    )
    plot.span(_RUNNING, 0, right)
    for action, key in _KEYS.items():
        boxes = [
            (start, end, low, high)
            for level, (low, high) in zip(levels, pairwise(bounds), strict=True)
            for start, end, taken in lines[level]
            if taken == action
        ]
        plot.boxes(key, boxes)
    plot.note = "The view policy_rules gives each wait." * (_KEYS["replace after wait"] in plot.keys)
    return plot
