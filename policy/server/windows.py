"""A server's expected failures, planned stops and cost over finite windows, undiscounted.

V, as in `policy.windows`, is solved by Fourier transform. All the jobs that an outage loses are charged when
it begins, as they are in a log.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...models.arrays import Array, floats
from ...models.compiled import compiled
from ...models.server.process import RepairTime, Server, StoppingRule
from ...models.server.queues import TransientQueue
from ..windows import RenewalTable, locate, read, renewal_grid
from .costs import Course, follow
from .steps import Steps, Terms, steps_for

_GRID = 2048  # a power of two for the transform, with over 40 points to a cycle
_CYCLES = 48  # repairs of random length leave V no period, so its ripple must have died out by then
_MOST_STARTS = 48  # ages at which overdue servers are followed, as each takes a pass of its own


@dataclass(frozen=True)
class _Cells:
    """Stretches of age: the intervals between inspections and, far out, runs of them."""

    edges: Array
    hazard: Array  # cumulative, at the edges
    failure_cost: Array  # of a failure within each cell, in lost jobs


def server_totals(
    server: Server,
    rule: StoppingRule,
    ages: Array,
    lengths: Array,
    *,
    lost_job_cost: float = 1.0,
    inspection_cost: float = 0.0,
    followed_so_far: bool = False,
) -> tuple[Array, Array, Array]:
    """Expected failures, planned stops and cost, each shaped like `lengths`.

    Row i is a server that has been up for `ages[i]`, or will be new after minus that long, and its lengths of
    time ascend. If the rule was `followed_so_far`, a server that it has spared likely has a long queue.
    """
    interval = rule.inspection_interval
    terms = Terms(interval, lost_job_cost, inspection_cost)
    ages, lengths = floats(ages), floats(lengths)
    if lengths.ndim != 2 or ages.shape != lengths.shape[:1] or not np.isfinite(lengths + ages[:, None]).all():
        raise ValueError("give one finite age for each row of lengths")
    if not lengths.size:
        return lengths, lengths, lengths
    steps = steps_for(server, rule, Terms(interval))
    last = len(steps.time) - 1
    lengths, ages = np.maximum(lengths + np.minimum(ages, 0.0)[:, None], 0.0), np.maximum(ages, 0.0)
    if server.lifetime.cumulative_hazard(last * interval) > 20:
        ages = np.minimum(ages, (last - 1) * interval)  # the model all but rules out any older
    cells = _cells(server, steps, interval, float(np.max(ages + lengths[:, -1])))
    entries = rule.entries(last + 1)
    course = follow(steps, *entries, until=0.0)
    watching = terms.inspection_cost / terms.lost_job_cost / interval
    table = _after_repairs(server, steps, course, cells, interval, watching, float(lengths.max()))

    def first_cycles(own: Course, rows: Array) -> Array:
        queries = np.column_stack([ages[rows], lengths[rows]])
        distinct, copies = np.unique(queries, axis=0, return_inverse=True)
        start = distinct[:, 0].copy()
        assets = start, server.lifetime.cumulative_hazard(start), distinct[:, 1:].copy()
        tables = cells.edges, cells.hazard, *_per_cell(steps, own, cells)
        return floats(_from_age(tables, table, assets, interval, watching)[:, copies.ravel()])

    totals = np.empty((3, *lengths.shape))
    coming = np.floor(ages / interval + 1e-9).astype(int) + 1
    overdue = (coming > 1 + np.argmax(course.stopped > 0)) & (coming <= last) & (not followed_so_far)
    overdue &= course.stopped.any()
    totals[:, ~overdue] = first_cycles(course, np.flatnonzero(~overdue))
    starts = np.unique(coming[overdue])
    starts = starts[:: len(starts) // _MOST_STARTS + 1]
    queue = TransientQueue(server.arrival_rate, server.service_rate, interval * starts, steps.cap)
    nearest = np.searchsorted(starts, coming, side="right") - 1
    for place, start in enumerate(starts.tolist()):
        rows = np.flatnonzero(overdue & (nearest == place))
        ages[rows] -= (coming[rows] - start) * interval
        law = np.maximum(-np.diff(queue.reached[place], prepend=1.0, append=0.0), 0.0)
        excess = max(float(queue.mean[place, 0] - queue.reached[place].sum()), 0.0)
        totals[:, rows] = first_cycles(follow(steps, *entries, start=(start, law, excess), until=1e-9), rows)
    return totals[0], totals[1], lost_job_cost * totals[2]


def _cells(server: Server, steps: Steps, interval: float, oldest: float) -> _Cells:
    last = len(steps.time) - 1
    further = int(np.clip(np.log(max(oldest / interval / last, 1.0)) / 0.01, 0, 5000)) + 2
    edges = interval * np.append(np.arange(last), np.unique(np.ceil(last * 1.01 ** np.arange(further))))
    hazard = np.minimum(server.lifetime.cumulative_hazard(edges), 1e300)
    # These costs are for a server that no rule has had a chance to stop.
    middles = (edges[:-1] + edges[1:]) / 2
    few = np.unique(np.geomspace(1, len(middles), 60).astype(int)) - 1
    queue = TransientQueue(server.arrival_rate, server.service_rate, middles[few], 1).mean[:, 0]
    down = interval / 2 + server.corrective_duration.mean
    return _Cells(edges, hazard, np.interp(middles, middles[few], queue) + server.arrival_rate * down)


def _per_cell(steps: Steps, course: Course, cells: _Cells) -> tuple[Array, Array, Array]:
    """The chance and the cost of a stop where each cell begins, and the cost of a failure within it."""
    last, count = len(steps.time) - 1, len(cells.failure_cost)
    stopped, stop_cost, failure_cost = np.zeros(count), np.zeros(count), cells.failure_cost.copy()
    stopped[: last + 1], stop_cost[: last + 1] = course.stopped, course.queue + steps.stop_cost
    known = np.flatnonzero((course.cost[:last] > 0) & (steps.failing[:last] > 1e-250))
    failure_cost[known] = course.cost[known] / steps.failing[known]
    return stopped, stop_cost, failure_cost


def _after_repairs(
    server: Server, steps: Steps, course: Course, cells: _Cells, interval: float, watching: float, span: float
) -> RenewalTable:
    """V from the start of a corrective repair (row 0) and of a planned one (row 1)."""
    cost, cycle, planned = course.cycle(steps)
    down = planned * steps.stop_time + (1 - planned) * server.corrective_duration.mean
    rates = floats([1 - planned, planned, cost + watching * (cycle - down)]) / cycle
    grid = renewal_grid(np.full(2, span), np.full(2, cycle), np.full(2, np.inf), _CYCLES, _GRID - 1)
    step = grid.step[0]

    stopped, stop_cost, failure_cost = _per_cell(steps, course, cells)
    begin, end = cells.edges[:-1], cells.edges[1:]
    failing = -np.expm1(-np.diff(cells.hazard))
    reach = np.append(1.0, np.cumprod((1 - stopped) * (1 - failing))[:-1])
    stops, running = reach * stopped, reach * (1 - stopped)
    failures, middle = running * failing, (begin + end) / 2
    found = middle + interval / 2
    inspections = watching * (failures * (found - begin) + (running - failures) * (end - begin))
    damping = 1e-9 ** (np.arange(_GRID) / (4 * _GRID))

    def transform(values: Array) -> Array:
        return np.asarray(fft.rfft(values * damping, 4 * _GRID))

    def atoms(times: Array, amounts: Array) -> Array:
        """Each amount is shared between its two nearest points, which keeps its mean time."""
        place = np.minimum(times / step, _GRID)
        point, share = place.astype(int), place % 1
        split = np.bincount(point, amounts * (1 - share), _GRID + 2)
        return transform((split + np.bincount(point + 1, amounts * share, _GRID + 2))[:_GRID])

    def law(duration: RepairTime) -> Array:
        still_down = np.diff(duration.restricted_mean(step * np.arange(_GRID + 1))) / step
        return transform(-np.diff(still_down, prepend=1.0))

    repairs = np.stack([law(server.corrective_duration), law(server.preventive_duration)])
    stopping = atoms(begin, stops)
    costs = atoms(middle, failures * failure_cost + inspections) + atoms(begin, stops * stop_cost)
    first = np.stack([atoms(middle, failures), stopping, costs])
    renewing = 1 - atoms(found, failures) * repairs[0] - stopping * repairs[1]
    amounts = fft.irfft(repairs[:, None] * first / renewing)[..., :_GRID] / damping
    totals = np.cumsum(amounts, axis=2) - amounts / 2
    totals[..., 0] = 0.0
    return np.ascontiguousarray(totals.transpose(0, 2, 1)[:, :, None]), np.tile(rates, (2, 1)), grid


@compiled()
def _from_age(
    cells: tuple[Array, ...], table: RenewalTable, assets: tuple[Array, ...], interval: float, watching: float
) -> Array:
    """Each server's own first cycle, cell by cell, followed by V."""
    edges, hazard, stopped, stop_cost, failure_cost = cells
    ages, hazards, lengths = assets
    values, rates, grid = table
    points, step, period = grid.points[0], grid.step[0], grid.period[0]
    result, own = np.zeros((3, lengths.shape[0], lengths.shape[1])), np.zeros(3)
    for asset in range(len(ages)):
        age, first = ages[asset], 0
        while first < len(stopped) - 1 and edges[first + 1] <= age * (1 + 1e-9):
            first += 1
        for column in range(lengths.shape[1]):
            until, alive, begin, reached = age + lengths[asset, column], 1.0, age, hazards[asset]
            own[0] = own[1] = own[2] = 0.0
            for cell in range(first, len(stopped)):
                if cell > first:
                    stops = alive * stopped[cell]
                    own[1] += stops
                    own[2] += stops * stop_cost[cell]
                    place = locate(max(until - begin, 0.0), points, step, period)
                    for measure in range(3):
                        own[measure] += stops * read(values, rates, 1, measure, place)
                    alive -= stops
                end = min(edges[cell + 1], until)
                share = (end - begin) / max(edges[cell + 1] - begin, 1e-300)
                failures = -alive * np.expm1(min(reached - hazard[cell + 1], 0.0) * share)
                found = min(edges[cell + 1], (begin + end + interval) / 2)
                if edges[cell + 1] - edges[cell] < 1.5 * interval:
                    found = edges[cell + 1]
                alive -= failures
                own[0] += failures
                own[2] += failures * failure_cost[cell]
                own[2] += watching * (failures * (found - begin) + alive * (end - begin))
                place = locate(max(until - found, 0.0), points, step, period)
                for measure in range(3):
                    own[measure] += failures * read(values, rates, 0, measure, place)
                begin, reached = edges[cell + 1], hazard[cell + 1]
                if alive < 1e-9 or begin > until * (1 + 1e-12):
                    break
            for measure in range(3):
                result[measure, asset, column] = own[measure]
    return result
