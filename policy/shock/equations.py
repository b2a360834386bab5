"""The optimality equations of the shock models, each reduced to one unknown for each total damage.

With discount rate r, write a value as rate / r + h, where h is relative to a new asset. A gap Y then costs
rate * E[(1 - exp(-r Y)) / r], which tends to rate * E[Y]. So one set of equations, well conditioned for any
r, gives both discounted and long-run average cost.

Waiting t rather than never gains

    E[exp(-r Y) (U(total, Y) - U(0, Y)); Y > t] - exp(-r t) P(Y > t) preventive_cost

where U is the expected value as the next shock strikes. Damage never falls between renewals, so the
equations of a fixed policy are banded and triangular, but for a few terms that describe a renewed asset.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...models.arrays import Array, discounted_time, floats
from .grid import ShockChain
from .sweeps import best_gains, reached, sweep

_LASTS_FOR_EVER = (
    "an asset can last for ever, so long-run cost depends on its state: let shocks do damage, "
    "let the last failure probability be above zero, or discount"
)


@dataclass(frozen=True)
class Values:
    rate: float
    unknowns: Array


class Equations(ABC):
    """A policy is an array [kind, total] of choices: 0 for never, and 1 + the cell at whose start to act."""

    def __init__(self, chain: ShockChain, failure_cost: float, preventive_cost: float, rate: float) -> None:
        self.chain, self.failure_cost, self.preventive_cost = chain, failure_cost, preventive_cost
        self.discount_rate = rate
        self.lengths = np.sum(chain.cell_chances * discounted_time(chain.gaps, rate).mean(axis=2), axis=1)
        self.weights = chain.cell_chances * np.exp(-rate * chain.gaps).mean(axis=2)
        self.costs = np.zeros((len(self.weights), 1 + len(chain.grid.times)))
        """[kind, choice]: the expected discounted cost of the planned replacement."""
        self.costs[:, 1:] = preventive_cost * np.exp(-rate * chain.grid.times) * chain.outlasts
        self.allowed = self.costs > 0
        self.allowed[:, 1:] &= chain.grid.waits

    @abstractmethod
    def evaluate(self, policy: Array) -> Values: ...

    @abstractmethod
    def improve(self, values: Values) -> Array:
        """The best choices for these values. A tie goes to never, and then to the shortest wait."""

    @abstractmethod
    def relative_values(self, values: Values, policy: Array) -> Array:
        """[kind, total]: the value of following the policy until the next shock."""

    @abstractmethod
    def residual(self, values: Values, policy: Array) -> float:
        """The most by which the values miss the policy's equations."""

    @abstractmethod
    def margins(self, values: Values) -> Array:
        """[total]: the most that a replacement gains, when it is made, for each unit of its cost."""

    def objective(self, values: Values, policy: Array) -> float:
        """The long-run cost rate, or the discounted cost of a new asset times the discount rate."""
        if not self.discount_rate:
            return values.rate
        new = self.chain.kind_chances @ self.relative_values(values, policy)[:, 0]
        return values.rate + self.discount_rate * float(new)


def _later(weights: Array, axis: int) -> Array:
    """By choice, the weight of the cells that come after the replacement."""
    tails = np.flip(np.cumsum(np.flip(weights, axis), axis), axis)
    return np.concatenate([np.zeros_like(np.take(tails, [0], axis)), tails], axis)


def _sweep(onward: Array, columns: Array) -> Array:
    """Solve x[j] = columns[j] + sum over k of onward[j, k] x[min(j + k, last)]. It overwrites `onward`."""
    levels, width = onward.shape
    rows = np.arange(max(levels - width, 0), levels)
    last = levels - 1 - rows
    onward[rows, last] = np.sum(onward[rows], axis=1, where=np.arange(width) >= last[:, None])
    band = np.negative(onward, out=onward)[:, :levels]
    band[:, 0] += 1
    solution, fault = lapack.dtbtrs(band.T, columns, uplo="L", trans="T", overwrite_b=True)
    if fault or band[:, 0].min() < 1e-14:
        raise ValueError(_LASTS_FOR_EVER)
    return floats(solution)


class DamageOnGap(Equations):
    """Model I. The unknowns are the relative values just after a shock."""

    def __init__(self, chain: ShockChain, failure_cost: float, preventive_cost: float, rate: float) -> None:
        super().__init__(chain, failure_cost, preventive_cost, rate)
        self.after = _later(self.weights[0][:, None] * chain.damages, 0)
        """[choice, damage]: the discounted chance that this damage strikes a replaced asset."""
        self.before = self.after[1] - self.after
        self.choices = np.flatnonzero(self.allowed[0])

    def _struck(self, values: Values) -> Array:
        risks = self.chain.risks
        return self.chain.after_damage((1 - risks) * values.unknowns + risks * self.failure_cost)

    def evaluate(self, policy: Array) -> Values:
        choice, risks, price = policy[0], self.chain.risks, float(self.failure_cost)
        rows, width = reached(self.before, choice, risks), self.after.shape[1]
        first = np.minimum(np.arange(width), len(risks) - 1)
        # What follows a replacement enters through one number for each wait in use, or for each damage.
        used = np.flatnonzero(np.bincount(choice[:rows])[1:]) + 1
        loads, mixes = self.after.T, np.eye(width)
        if len(used) < width:
            loads, mixes = np.arange(len(self.after)) == used[:, None], self.after[used]
        own = self.costs[0] + price * self.after @ risks[first]
        own = np.ascontiguousarray(np.vstack([own, np.full(len(own), -self.lengths[0]), loads]))
        solved = sweep(self.before, own, choice, risks, price, rows)[:, first].T
        renewed = (mixes * (1 - risks[first])) @ solved - np.eye(len(mixes), len(own), 2)
        system = np.vstack([solved[0], renewed])
        terms = np.append(1.0, np.linalg.solve(system[:, 1:], -system[:, 0]))
        own = terms[:2] @ own[:2] + self.after @ ((1 - risks[first]) * (solved @ terms))
        values = sweep(self.before, own[None], choice, risks, price, len(risks))[0]
        if np.isnan(values).any():
            raise ValueError(_LASTS_FOR_EVER)
        return Values(float(terms[1]), values)

    def improve(self, values: Values) -> Array:
        struck, after = self._struck(values), self.after[self.choices]
        bars, spare = self.costs[0, self.choices] + after @ struck[0], -after.shape[1] % 4
        onward = np.concatenate([struck[:, 0], struck[-1, 1:], np.zeros(spare)])
        return best_gains(onward, np.pad(after, ((0, 0), (0, spare))), bars, self.choices)[None]

    def relative_values(self, values: Values, policy: Array) -> Array:
        struck, choice = self._struck(values), policy[0]
        own = self.costs[0] + self.after @ struck[0] - values.rate * self.lengths[0]
        return floats(own[choice] + np.einsum("jk,jk->j", self.before[choice], struck))[None]

    def residual(self, values: Values, policy: Array) -> float:
        return float(np.abs(self.relative_values(values, policy)[0] - values.unknowns).max())

    def margins(self, values: Values) -> Array:
        struck = self._struck(values)
        benefits = (struck - struck[0]) @ self.after[self.choices].T
        return floats(np.max(benefits / self.costs[0, self.choices], axis=1) - 1)


class GapOnDamage(Equations):
    """Model II, and independence. The unknowns are the relative values as the next shock strikes."""

    def __init__(self, chain: ShockChain, failure_cost: float, preventive_cost: float, rate: float) -> None:
        super().__init__(chain, failure_cost, preventive_cost, rate)
        self.after = _later(self.weights, 1)
        self.before = self.after[:, 1:2] - self.after
        self.survives = chain.after_damage(1 - chain.risks) * chain.damage_chances
        self.rows = self.costs.shape[1] * np.arange(len(self.costs))[:, None]
        levels, kinds = chain.grid.levels, chain.grid.kinds
        self.next_states = kinds * levels + chain.after_damage(np.arange(levels))
        self.mean_length = float(chain.kind_chances @ self.lengths)
        self._envelopes: list[tuple[Array, Array]] = []

    def _terms(self, policy: Array) -> tuple[Array, Array]:
        choices = (policy + self.rows).take(self.next_states)
        own = np.einsum("jk,jk->j", self.survives, self.costs.take(choices))
        return own + self.failure_cost * self.chain.next_risks, self.survives * self.before.take(choices)

    def evaluate(self, policy: Array) -> Values:
        own, onward = self._terms(policy)
        cost, length = _sweep(onward, np.stack([own, np.full(len(own), self.mean_length)]).T).T
        rate = float(cost[0] / length[0])
        return Values(rate, cost - rate * length)

    def improve(self, values: Values) -> Array:
        # Each choice's gain is a line in the one unknown, so the best is found on their upper envelope.
        self._envelopes = self._envelopes or list(map(_envelope, self.after, self.costs, self.allowed))
        return np.array([lines[corners.searchsorted(values.unknowns)] for corners, lines in self._envelopes])

    def relative_values(self, values: Values, policy: Array) -> Array:
        choices = policy + self.rows
        own = self.costs.take(choices) - values.rate * self.lengths[:, None]
        return floats(own + self.before.take(choices) * values.unknowns)

    def residual(self, values: Values, policy: Array) -> float:
        own, onward = self._terms(policy)
        struck = own + np.einsum("jk,jk->j", onward, self.chain.after_damage(values.unknowns))
        return float(np.abs(struck - values.rate * self.mean_length - values.unknowns).max())

    def margins(self, values: Values) -> Array:
        return floats(values.unknowns * np.max(self.after[self.allowed] / self.costs[self.allowed]) - 1)


def _envelope(slopes: Array, costs: Array, allowed: Array) -> tuple[Array, Array]:
    """Where the greatest of slope * x - cost changes, and which line it is on either side."""
    slope, cost = slopes.tolist(), costs.tolist()
    lines, corners = [0], [-np.inf]
    for line in np.flatnonzero(allowed)[::-1].tolist():
        rise, price = slope[line], cost[line]
        if rise <= slope[lines[-1]]:
            if price <= cost[lines[-1]]:
                lines[-1] = line
            continue
        while (corner := (price - cost[lines[-1]]) / (rise - slope[lines[-1]])) <= corners[-1]:
            lines.pop()
            corners.pop()
        lines.append(line)
        corners.append(corner)
    return floats(corners[1:]), np.array(lines)


def equations(chain: ShockChain, failure_cost: float, preventive_cost: float, rate: float) -> Equations:
    kind = DamageOnGap if len(chain.damages) > 1 else GapOnDamage
    return kind(chain, failure_cost, preventive_cost, rate)
