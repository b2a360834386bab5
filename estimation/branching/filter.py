"""The forward and backward recursions over the hidden number n of uncured faults.

Between failures, state n fades as exp(-n mu t). Within a step of rounding, faults act independently, so
with z counting follow-ups and x = mu * step, one old fault has the generating function

    still uncured: sum of z^j P^j Poisson(j; x)        cured: sum of z^j P^(j-1) (1 - P) P(Poisson(x) >= j).

A part that breaks during the step has the same, averaged over when it broke. Powers of these polynomials
give the chance of the step's failures in any order, with no subtraction and for any x. Exact times use the
same recursion, with the densities that are left as the step shrinks.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...models.arrays import Array
from ...models.compiled import compiled


class Chain(NamedTuple):
    """What the recursions need, for the rows of a `FollowupLog`."""

    tallies: Array
    """By row: parts known to have broken, known follow-ups, unknown failures."""
    prior: Array
    """By row: the mean number of uncured faults if it opens a cycle, else -1."""
    fading: Array
    """By row: the chance that one fault stays silent through the quiet time before it."""
    rate: Array
    """By row: the weight of an unknown failure's being main."""
    old: Array
    """The chance that n faults cause j follow-ups and d are cured, by n, j and d."""
    fresh: Array
    """The chance that p new parts cause j follow-ups and b are left uncured, by p, j and b."""
    negligible: float


def step_tables(
    probability: float, repeat: float, rate: float, step: float, states: int, parts: int, followups: int
) -> tuple[Array, Array]:
    """`Chain.old` and `Chain.fresh`, for up to so many states, new parts and follow-ups in a step."""
    number = np.arange(followups + 1)
    repeats = repeat**number
    ends = np.append(0.0, repeats[:-1] * (1 - repeat))
    if step:
        mean = rate * step
        exactly = np.exp(special.xlogy(number, mean) - mean - special.gammaln(number + 1))
        more = special.gammainc(number + 1, mean)
        at_least = more + exactly
        new_exactly, new_at_least = more / mean, np.maximum(at_least - number * more / mean, 0.0)
    else:
        exactly = at_least = np.where(number < 2, rate ** np.minimum(number, 1), 0.0)
        new_exactly = new_at_least = np.where(number == 0, 1.0, 0.0)
    new_cured = probability * ends * new_at_least + (1 - probability) * (number == 0)
    return (
        _powers(repeats * exactly, ends * at_least, states - 1, min(states - 1, followups)),
        _powers(new_cured, probability * repeats * new_exactly, parts, min(states - 1, parts)),
    )


@compiled(error_model="numpy")
def _powers(plain: Array, marked: Array, highest: int, most_marked: int) -> Array:
    """The coefficients of (plain(z) + y marked(z)) ** n, by n and the powers of z and y."""
    table = np.zeros((highest + 1, len(plain), most_marked + 1))
    table[0, 0, 0] = 1.0
    for power in range(highest):
        for before in range(len(plain)):
            for marks in range(min(power, most_marked) + 1):
                value = table[power, before, marks]
                if value > 1e-290:
                    for added in range(len(plain) - before):
                        table[power + 1, before + added, marks] += value * plain[added]
                        if marks < most_marked:
                            table[power + 1, before + added, marks + 1] += value * marked[added]
    return table


@compiled(error_model="numpy")
def _fail(chain: Chain, row: int, state: Array, span: tuple[int, int], work: Array, tally: bool) -> int:
    """Carry the states in `span` through a row's failures into `work[0]`, and return the new top state.

    With `tally`, each way is weighted by how many of the unknown failures it makes follow-ups.
    """
    old, fresh, (low, top) = chain.old, chain.fresh, span
    parts, known, unknown = chain.tallies[row, 0], chain.tallies[row, 1], chain.tallies[row, 2]
    most, limit = known + unknown, len(state) - 1
    new_top = min(top + parts + unknown, limit)
    for n in range(new_top + 1):
        work[0, n] = 0.0
    for from_old in range(most + 1):
        bottom = max(low - from_old, 0)
        for n in range(bottom, top + 1):
            mass = 0.0
            for cured in range(max(low - n, 0), min(from_old, top - n) + 1):
                mass += state[n + cured] * old[n + cured, from_old, cured]
            work[1, n] = mass
        mains = min(unknown, most - from_old)
        left = min(parts + mains, limit)
        for added in range(left + 1):
            work[2, added] = 0.0
        weight = 1.0
        for main in range(mains + 1):
            for added in range(min(parts + main, limit) + 1):
                chance = fresh[parts + main, most - main - from_old, added]
                work[2, added] += weight * chance * (unknown - main if tally else 1)
            if main < mains:
                weight *= chain.rate[row] * (unknown - main) / ((main + 1) * (most - main))
        for added in range(left + 1):
            if work[2, added] > 0:
                for n in range(bottom, min(top, new_top - added) + 1):
                    work[0, n + added] += work[1, n] * work[2, added]
    return int(new_top)


@compiled(error_model="numpy")
def forward(chain: Chain, history: Array) -> Array:
    """By row, the chance of its quiet time and the weight of its failures, each given all that came before.

    Unless `history` has no rows, it receives the law of n just before each row's failures.
    """
    states, tallies, old, fresh = len(chain.old), chain.tallies, chain.old, chain.fresh
    scales, state, work, top = np.ones((2, len(tallies))), np.zeros(states), np.zeros((3, states + 1)), 0
    for row in range(len(chain.prior)):
        mean = chain.prior[row]
        if mean >= 0:
            top, state[0] = 0, np.exp(-mean)
            while top < states - 1 and (top < mean or state[top] * mean > chain.negligible):
                top += 1
                state[top] = state[top - 1] * mean / top
        silent, mass = 1.0, 0.0
        for n in range(top + 1):
            state[n] *= silent
            mass += state[n]
            silent *= chain.fading[row]
        scales[0, row] = mass
        if not mass > 0:
            return scales
        while top > 0 and state[top] < chain.negligible * mass:
            top -= 1
        for n in range(top + 1):
            state[n] /= mass
            if len(history):
                history[row, n] = state[n]
        labelled, unknown = tallies[row, 0] + tallies[row, 1], tallies[row, 2]
        if not labelled + unknown:
            continue
        if labelled or unknown > 1:
            top = _fail(chain, row, state, (top * 0, top), work, top < 0)
        else:  # one unknown failure, the usual row, written out for speed
            cured, uncured = chain.rate[row] * fresh[1, 0, 0], chain.rate[row] * fresh[1, 0, 1]
            work[0, 0] = 0.0
            for n in range(top + 1):
                silent = state[n] * old[n, 0, 0]
                work[0, n] += silent * cured + state[n] * old[n, 1, 0]
                work[0, n + 1] = silent * uncured
                if n:
                    work[0, n - 1] += state[n] * old[n, 1, 1]
            top = min(top + 1, states - 1)
        mass = 0.0
        for n in range(top + 1):
            mass += work[0, n]
        scales[1, row] = mass
        if not mass > 0:
            return scales
        for n in range(top + 1):
            state[n] = work[0, n] / mass
    return scales


@compiled(error_model="numpy")
def backward(chain: Chain, history: Array) -> Array:
    """By row, the expected number of its unknown failures that are follow-ups, given the whole cycle."""
    states = len(chain.old)
    expected, work, unit = np.zeros(len(history)), np.zeros((3, states)), np.ones(states)
    future, earlier = np.ones(states), np.zeros(states)
    for row in range(len(history) - 1, -1, -1):
        fails = chain.tallies[row, 0] + chain.tallies[row, 1] + chain.tallies[row, 2] > 0
        mass, tallied = 0.0, 0.0
        for n in range(states):
            earlier[n] = 0.0 if fails or history[row, n] == 0 else future[n]
            for side in range(2 if fails and history[row, n] > 0 else 0):
                value = 0.0
                lowest = max(n - chain.tallies[row, 1] - chain.tallies[row, 2], 0)
                for after in range(lowest, _fail(chain, row, unit, (n, n), work, side == 1) + 1):
                    value += work[0, after] * future[after]
                if side:
                    tallied += history[row, n] * value
                else:
                    earlier[n] = value
            mass += history[row, n] * earlier[n]
        expected[row] = tallied / mass
        silent, largest = 1.0, 0.0
        for n in range(states):
            future[n] = earlier[n] * silent
            largest = max(largest, future[n])
            silent *= chain.fading[row]
        for n in range(states):
            future[n] = 1.0 if chain.prior[row] >= 0 else future[n] / largest
    return expected
