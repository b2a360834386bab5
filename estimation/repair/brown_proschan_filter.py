"""The Brown-Proschan likelihood, by following which repair was the last to renew each asset.

Each candidate is a birth age with a weight. Over a gap every weight is multiplied by the chance of
surviving it at that candidate's effective age, and at a failure by the hazard there; the sum of the
weights is then the event's density given the past. A repair moves a share p of the weight to a new
candidate, or all or none of it if the outcome is logged.

Two things keep the work linear. Candidates with a negligible weight are dropped. And those many repairs
back are pooled with their neighbours, at their mean birth, in blocks that double with the distance.

In a time that nobody watched, failures are taken to have renewed with a chance of their own. The weight
that this takes is spread over births in that time, as it would be by a steady stream of renewals.

If crews could see the outcomes, their choice of repair says something of the effective age. The chance of
the choice made then multiplies the weights too.

The gradient is carried along: each candidate keeps the derivatives of the logarithm of its weight.
"""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, floats
from ...models.compiled import compiled
from .law_table import COLUMNS, LawTable, read_law
from .log import FAILURE, OPEN

QUANTILES = 8
"""The ages that stand for each step's uncertain one. Their offsets vary by step, so few are needed."""
_NEGLIGIBLE = 1e-14  # a weight this small is lost in the rounding error of their sum
_UNSEEN_BIRTHS = 16
"""Nodes of the integral over a time unwatched. They are spaced by logarithm, so long times need no more."""
# A candidate's row. Its derivatives are by the law's two coordinates, each repair's probability, the
# probability while unseen, and the three numbers of the choice.
_BIRTH, _SHARE, _HAZARD, _HAZARD_SLOPES, _SLOPES = 0, 1, 2, 3, 5
_Renewal = tuple[Array, float]  # the probabilities, and the mean gap
_Curve = tuple[int, float, float, float]  # the fields of a `Choice`


@dataclass(frozen=True)
class Choice:
    """The chance that crews pick one repair: a logistic curve in the logarithm of the effective age."""

    repair: int = -1
    """Its position among the repairs, or -1 if choices say nothing of the effective age."""
    log_switch_age: float = 0.0
    steepness: float = 0.0
    lapse: float = 0.5
    """The least chance of either choice."""


@dataclass(frozen=True)
class Filtered:
    """What the log says on reaching each step. Arrays are empty unless they were asked for."""

    log_likelihood: float
    """Of the failure ages, each given all that was logged before it."""
    whole_log_likelihood: float
    """With the logged outcomes and the choices."""
    gradient: Array
    hazard: Array
    """Minus the logarithm of the chance of getting through the gap before the step."""
    mean_age: Array
    ages: Array
    """A row of equally likely effective ages for each step."""


@dataclass(frozen=True)
class BrownProschanFilter:
    """Steps of a `RepairLog`, with each failure's repair and its outcome: 1, 0, or -1 for not logged."""

    step: Array
    age: Array
    fresh: Array
    weight: Array
    repair: Array
    outcome: Array
    lean: Array
    """By how much the step's operator differs from the `Choice` in the logarithm of its switch age."""
    mean_gap: float

    def take(self, steps: Array) -> "BrownProschanFilter":
        step, age, fresh, weight = self.step[steps], self.age[steps], self.fresh[steps], self.weight[steps]
        repair, outcome, lean = self.repair[steps], self.outcome[steps], self.lean[steps]
        return BrownProschanFilter(step, age, fresh, weight, repair, outcome, lean, self.mean_gap)

    def run(
        self, law: LawTable, renewing: Array, choice: Choice, slopes: int = 0, record: bool = False
    ) -> Filtered:
        """`renewing` ends with the probability while unseen. The gradient has the first `slopes` entries."""
        steps = self.step, self.age, self.fresh, self.weight, self.repair, self.outcome, self.lean
        curve = int(choice.repair), float(choice.log_switch_age), float(choice.steepness), float(choice.lapse)
        sums, *arrays = _filter(steps, law, (floats(renewing), float(self.mean_gap)), curve, slopes, record)
        return Filtered(float(sums[0]), float(sums.sum()), *arrays)


@compiled()
def _set_hazard(rows: Array, one: int, now: float, law: LawTable, read: Array) -> None:
    read_law(law[0], (np.log(max(now - rows[one, _BIRTH], 1e-300)) - law[1]) * law[2], read)
    rows[one, _HAZARD] = read[0]
    rows[one, _HAZARD_SLOPES], rows[one, _HAZARD_SLOPES + 1] = read[0] * read[2], read[0] * read[4]


@compiled(error_model="numpy")
def _unseen(
    rows: Array, count: int, now: float, gap: float, law: LawTable, renewal: _Renewal, slopes: int
) -> None:
    """Carries the candidates through a time unwatched, and adds those born in it."""
    chance, mean_gap, own = renewal[0][-1], renewal[1], len(renewal[0]) + 1
    read, change = np.zeros(COLUMNS), np.zeros(own + 4)
    lost_slopes, spread_slopes = np.zeros(slopes), np.zeros(slopes)
    lost, spread, stretch = 0.0, 0.0, np.log1p(gap / mean_gap) / _UNSEEN_BIRTHS
    for one in range(count + _UNSEEN_BIRTHS):
        if one >= count:
            old = mean_gap * np.expm1(stretch * (count + _UNSEEN_BIRTHS - one - 0.5))
            for column in range(rows.shape[1]):
                rows[one, column] = 0.0
            rows[one, _BIRTH], rows[one, _SHARE] = now - old, 1 + old / mean_gap
        before, first, second = rows[one, _HAZARD], rows[one, _HAZARD_SLOPES], rows[one, _HAZARD_SLOPES + 1]
        _set_hazard(rows, one, now, law, read)
        change[own] = before - rows[one, _HAZARD]
        change[0] = chance * (first - rows[one, _HAZARD_SLOPES])
        change[1] = chance * (second - rows[one, _HAZARD_SLOPES + 1])
        gone = -rows[one, _SHARE] * np.expm1(chance * change[own])
        stays = rows[one, _SHARE] * np.exp(chance * change[own]) + 1e-300
        for slope in range(slopes):
            if one < count:
                lost_slopes[slope] += gone * rows[one, _SLOPES + slope] - stays * change[slope]
            else:
                spread_slopes[slope] += stays * change[slope]
            rows[one, _SLOPES + slope] += change[slope]
        rows[one, _SHARE] = stays
        lost, spread = lost + gone * (one < count), spread + stays * (one >= count)
    for one in range(count, count + _UNSEEN_BIRTHS):
        rows[one, _SHARE] *= lost / spread
        for slope in range(slopes):
            rows[one, _SLOPES + slope] += lost_slopes[slope] / (lost + 1e-300) - spread_slopes[slope] / spread


@compiled(error_model="numpy")
def _filter(
    steps: tuple[Array, ...], law: LawTable, renewal: _Renewal, choice: _Curve, slopes: int, record: bool
) -> tuple[Array, Array, Array, Array, Array]:
    unpooled = 64 if record else 16  # how many repairs back every candidate is kept apart
    step, age, fresh, weight, repair, outcome, lean = steps
    (table, first_row, per_row), (renewing, mean_gap) = law, renewal
    (chosen, log_switch_age, steepness, lapse), of_choice = choice, _SLOPES + 2 + len(renewing)
    size, room = len(step) if record else 0, 40 * (unpooled + _UNSEEN_BIRTHS)
    sums, gradient, mean, read = np.zeros(2), np.zeros(slopes), np.zeros(slopes), np.zeros(COLUMNS)
    gap_hazard, mean_age, ages = np.zeros(size), np.zeros(size), np.zeros((size, QUANTILES))
    rows, serial = np.zeros((room, of_choice + 3)), np.zeros(room, np.int64)
    exponent, log_age = np.zeros(room), np.zeros(room)
    count, births, before, unseen_births = 0, 0, 0.0, 0
    for index in range(len(step)):
        if fresh[index]:
            count, births, before, unseen_births, serial[0] = 1, 0, 0.0, 0, 0
            for column in range(rows.shape[1]):
                rows[0, column] = column == _SHARE
        now, failed = age[index], step[index] == FAILURE
        gap, before = now - before, now
        if gap > 0 and step[index] == OPEN:
            _unseen(rows, count, now, gap, law, renewal, slopes)
            unseen_births = _UNSEEN_BIRTHS  # they are not repairs, so they must not hasten pooling
            for _ in range(_UNSEEN_BIRTHS):
                serial[count], count, births = births + 1, count + 1, births + 1
        elif gap > 0 or failed:
            peak, total, through = -np.inf, 0.0, 1e-300
            for one in range(count):
                log_age[one] = np.log(max(now - rows[one, _BIRTH], 1e-12 * mean_gap))
                read_law(table, (log_age[one] - first_row) * per_row, read)
                gained, rows[one, _HAZARD] = read[0] - rows[one, _HAZARD], read[0]
                exponent[one] = (read[1] if failed else 0.0) - gained
                peak = max(peak, exponent[one]) if rows[one, _SHARE] > 0 else peak
                through += rows[one, _SHARE] * np.exp(-gained) if record else 0.0
                for slope in range(2):
                    reached = read[0] * read[2 + 2 * slope]
                    rows[one, _SLOPES + slope] += failed * read[3 + 2 * slope] - reached
                    rows[one, _SLOPES + slope] += rows[one, _HAZARD_SLOPES + slope]
                    rows[one, _HAZARD_SLOPES + slope] = reached
            for one in range(count):
                rows[one, _SHARE] *= np.exp(exponent[one] - peak) if exponent[one] < peak else 1.0
                total += rows[one, _SHARE]
            sums[0] += weight[index] * (peak + np.log(total))
            if not np.isfinite(sums[0]):
                break
            if record:
                gap_hazard[index] = -np.log(through)
            if failed and chosen >= 0:
                prior, total, sign = total, 0.0, 1.0 if repair[index] == chosen else -1.0
                for one in range(count):
                    past = sign * (log_age[one] - log_switch_age - lean[index])
                    curve = 1 / (1 + np.exp(-steepness * past))
                    chance = lapse + (1 - 2 * lapse) * curve
                    bend = (1 - 2 * lapse) * curve * (1 - curve) / chance
                    rows[one, of_choice] -= bend * steepness * sign
                    rows[one, of_choice + 1] += bend * past
                    rows[one, of_choice + 2] += (1 - 2 * curve) / chance
                    rows[one, _SHARE] *= chance
                    total += rows[one, _SHARE]
                sums[1] += np.log(total / prior)
            for one in range(count):
                rows[one, _SHARE] /= total
        if step[index] != OPEN:
            for slope in range(slopes):
                average = 0.0
                for one in range(count):
                    average += rows[one, _SHARE] * rows[one, _SLOPES + slope]
                mean[slope] = average
                if index + 1 == len(step) or fresh[index + 1]:
                    gradient[slope] += weight[index] * average
        quantile, passed, offset = 0, 0.0, (index * 0.6180339887 + 0.3) % 1 if record else 0.0
        for one in range(count if record else 0):
            mean_age[index] += rows[one, _SHARE] * (now - rows[one, _BIRTH])
            passed += rows[one, _SHARE]
            while quantile < QUANTILES and (quantile + offset < passed * QUANTILES or one == count - 1):
                ages[index, quantile] = now - rows[one, _BIRTH]
                quantile += 1
        if not failed:
            continue
        chance, own, kept, births = renewing[repair[index]], _SLOPES + 2 + repair[index], 0, births + 1
        renewed = chance if outcome[index] < 0 else float(outcome[index])
        if outcome[index] >= 0:
            sums[1] += np.log(max(chance if outcome[index] else 1 - chance, 1e-300))
        for one in range(count):
            rows[one, _SHARE] *= 1 - renewed
            if rows[one, _SHARE] < _NEGLIGIBLE:
                continue
            rows[one, own] -= 1 / max(1 - chance, 1e-300)
            label = serial[one]
            while label and births - unseen_births - label > unpooled * (label & -label):
                label -= label & -label
            if kept and serial[kept - 1] == label:
                pooled = rows[kept - 1, _SHARE] + rows[one, _SHARE]
                part = rows[one, _SHARE] / pooled
                for column in range(_SLOPES + slopes):
                    rows[kept - 1, column] += part * (rows[one, column] - rows[kept - 1, column])
                rows[kept - 1, _SHARE] = pooled
                _set_hazard(rows, kept - 1, now, law, read)
                continue
            for column in range(_SLOPES + slopes if kept < one else 0):
                rows[kept, column] = rows[one, column]
            serial[kept], kept = label, kept + 1
        count = kept
        if renewed > 0:
            for column in range(_SLOPES + slopes):
                rows[kept, column] = mean[column - _SLOPES] if column >= _SLOPES else 0.0
            rows[kept, _BIRTH], rows[kept, _SHARE], serial[kept], count = now, renewed, births, kept + 1
            rows[kept, own] += 1 / max(chance, 1e-300)
    return sums, gradient, gap_hazard, mean_age, ages
