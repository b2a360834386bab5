"""Compiled loops over the totals of Model I, where each wait has its own law of damage.

`before[choice, damage]` is the discounted chance that this damage comes before the planned replacement.
"""

import numpy as np

from ...models.arrays import Array
from ...models.compiled import compiled

_SUMS = {"reassoc", "contract"}  # lets sums be vectorised, and keeps NaN and infinity
_BLOCK = 512  # totals at a time: 4 kB an array, which stays in the fastest cache


@compiled()
def reached(before: Array, choice: Array, risks: Array) -> int:
    """How many totals a renewed asset can reach, to within rounding error."""
    levels, width = len(risks), before.shape[1]
    visits = np.zeros(levels + width)
    for total in range(levels):
        here = 1.0 if total < width else visits[total] * (1 - risks[total])
        row, onward = before[choice[total]], 0.0
        here /= max(1 - row[0] * (1 - risks[total]), 1e-30)
        for damage in range(1, width):
            visits[total + damage] += here * row[damage]
            onward += visits[total + damage]
        if total >= width and onward < 1e-18:
            return total + 1
    return levels


@compiled(fastmath=_SUMS)
def sweep(before: Array, own: Array, choice: Array, risks: Array, failure_cost: float, rows: int) -> Array:
    """The values of the first `rows` totals, for each row of `own`, which holds a cost for each choice.

    Only the first row is charged for failures. An asset that can last for ever gets NaN.
    """
    width = before.shape[1]
    values = np.empty((len(own), rows))
    for column in range(len(own)):
        struck, price = np.zeros(rows + width), failure_cost if column == 0 else 0.0
        for total in range(rows - 1, -1, -1):
            row, risk, is_last = choice[total], risks[total], total == len(risks) - 1
            stays, value = before[row, 0], own[column, row]
            chances, onward = before[row, 1:], struck[total + 1 :]
            for damage in range(width - 1):
                value += chances[damage] * onward[damage]
            if is_last:
                for damage in range(width - 1):
                    stays += chances[damage]
            leaves = 1 - stays * (1 - risk)
            value = (value + stays * risk * price) / leaves if leaves > 1e-14 else np.nan
            values[column, total] = value
            for place in range(total, total + (width if is_last else 1)):
                struck[place] = (1 - risk) * value + risk * price
    return values


@compiled(fastmath=_SUMS)
def best_gains(struck: Array, after: Array, bars: Array, choices: Array) -> Array:
    """For each total, the first of the `choices` whose weighted sum of `struck` most exceeds its bar, or 0.

    `after[choice, damage]` has a multiple of four columns, and `struck` runs on past the last total.
    """
    count, width = after.shape
    best = np.zeros(len(struck) - width + 1, np.intp)
    sums, most = np.empty(_BLOCK), np.empty(_BLOCK)
    # Blocks of totals and four damages at a time keep the inner loops in vector registers.
    for start in range(0, len(best), _BLOCK):
        chosen = best[start : start + _BLOCK]
        most[:] = 0.0
        for index in range(count):
            sums[:] = -bars[index]
            for damage in range(0, width, 4):
                (a, b, c, d), near = after[index, damage : damage + 4], struck[start + damage :]
                for at in range(len(chosen)):
                    sums[at] += a * near[at] + b * near[at + 1] + c * near[at + 2] + d * near[at + 3]
            choice = choices[index]
            for at in range(len(chosen)):
                chosen[at] = choice if sums[at] > most[at] else chosen[at]
                most[at] = max(sums[at], most[at])
    return best
