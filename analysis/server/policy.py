"""When to stop a server for a planned repair, by its queue and its age."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...estimation.product_limit import reweighted
from ...estimation.server.outages import ServerLog
from ...models.arrays import Array, Numbers, floats
from ...models.server.process import Server, StoppingRule
from ...models.server.queues import TooLargeError, TransientQueue
from ...policy.server.costs import imitate, server_cost_rate
from ...policy.server.intervals import best_inspection_interval
from ...policy.server.maintenance import ServerPolicy, solve_server_maintenance
from ...policy.server.windows import server_totals
from ...policy.windows import Totals
from ..policy import CannotAdviseError, Policy, Prices, Solution
from .fit import FittedServer
from .rules import next_stops, rules

_CURVE = 2.0 ** (np.array([-16, -12, -9, *range(-7, 8), 9, 12, 16]) / 10)
"""Multiples of the best first age: close together near it, where the near-best range is read off."""


class StoppingPolicy(Policy[FittedServer, Server | None, StoppingRule]):
    price_keys = ()

    @property
    def cost_unit(self) -> str:
        return "money" if self.settings.lost_job_cost else "lost jobs"

    @property
    def _prices(self) -> dict[str, float]:
        lost_job, inspection = self.settings.lost_job_cost, self.settings.inspection_cost
        return {"lost_job_cost": lost_job or 1.0, "inspection_cost": inspection or 0.0}

    @property
    def _never_stopped(self) -> bool:
        return self.fit.whole is not self.fit.estimate

    @cached_property
    def _present(self) -> tuple[Server, float]:
        """The fitted server and the inspection interval in use, or the reason why there is no advice."""
        settings, remedies = self.settings, self.fit.whole.lacks
        if settings.inspection_interval is None:
            remedies.append("set inspection_interval to the time between the server's inspections")
        if settings.optimize_inspection_interval and not settings.inspection_cost:
            remedies.append("set inspection_cost above zero, which optimize_inspection_interval needs")
        if remedies or self.model is None or settings.inspection_interval is None:
            status = "no_costs" if self.fit.whole.corrective and self.fit.whole.preventive else "no_estimate"
            raise CannotAdviseError(f"No advice on this server yet: {'; '.join(remedies)}.", status)
        return self.model, settings.inspection_interval

    @cached_property
    def solved(self) -> ServerPolicy:
        server, interval = self._present
        try:
            if self.settings.optimize_inspection_interval:
                interval = best_inspection_interval(server, discount_rate=self.discount_rate, **self._prices)
            policy = self._solve_at(server, interval)
            self.cost_rate(server, {}, self.practice)
        except ValueError as error:
            status = "too_large" if isinstance(error, TooLargeError) else "no_estimate"
            raise CannotAdviseError(str(error), status) from error
        if self._never_stopped and np.isfinite(policy.threshold):
            raise CannotAdviseError(
                "Planned stops may pay, but the log does not show how long one takes. Log the downtime of at "
                "least one preventive row, or set preventive_duration.",
                "no_estimate",
            )
        return policy

    def _solve_at(self, server: Server, interval: float) -> ServerPolicy:
        rate = self.discount_rate
        return solve_server_maintenance(server, interval, discount_rate=rate, exact_limits=0, **self._prices)

    @cached_property
    def _habit_log(self) -> ServerLog:
        return self.fit.estimate.log

    def _practice_in(self, log: ServerLog) -> StoppingRule:
        (server, interval), lives = self._present, log.watched
        return imitate(server, log.habit(interval), float(lives["queue"][lives["stopped"]].mean()))

    @cached_property
    def practice(self) -> StoppingRule:
        return self._practice_in(self._habit_log)

    def with_practice(self, weights: Array) -> Self:
        """Records whose practice is too large to cost keep the cohort's."""
        lives = self._habit_log.lives
        log = ServerLog(reweighted(lives, weights[lives["spell"].to_numpy()]))
        try:
            other = self._copy(_habit_log=log, practice=self._practice_in(log))
            other.cost_rate(self.model, {}, None)
        except TooLargeError:
            return self
        return other

    @property
    def practice_varies(self) -> bool:
        chance = self._habit_log.habit(self._present[1]).chance
        return bool(np.any((chance > 0) & (chance < 1)))

    def solve(self, model: Server | None, prices: Prices) -> Solution[StoppingRule]:
        """Other models than the fitted one keep its inspection interval."""
        policy = self.solved
        if model is not None and model is not self.model:
            try:
                policy = self._solve_at(model, policy.rule.inspection_interval)
            except ValueError:  # the boundary of the region may be beyond solving where its centre is not
                return Solution(np.nan, policy.rule, converged=False)
        details = {
            "conditions_hold": policy.conditions_hold and not self._never_stopped,
            "error_bound": policy.error_bound,
            "inspection_interval": policy.rule.inspection_interval,
        }
        return Solution(policy.threshold, policy.rule, policy.converged, details)

    def cost_rate(
        self, model: Server | None, prices: Prices, rule: StoppingRule | None, discount_rate: float = 0.0
    ) -> float:
        try:
            server, rule = model or self._present[0], rule or self.practice
            return server_cost_rate(server, rule, discount_rate=discount_rate, **self._prices)
        except ValueError:
            if model is self.model:
                raise
            return np.nan

    def cost_curve(self) -> tuple[Array, Array]:
        """The whole rule is moved to earlier and later ages."""
        rule, interval = self.best.rule, self.best.rule.inspection_interval
        if np.isinf(rule.first_age):
            rule = StoppingRule.from_age(interval, float(self.fit.observed.oldest[0]) / 2, 0)
        first = round(rule.first_age / interval)
        places = np.unique(np.maximum(np.append(np.rint(first * _CURVE), first + np.arange(-3, 4)), 1))
        rates = []
        for place in places.astype(int):
            limits = np.append(np.full(place, -1.0), rule.queue_limit[first:])
            try:
                rates.append(
                    self.cost_rate(
                        self.model, {}, StoppingRule.from_limits(interval, limits), self.discount_rate
                    )
                )
            except TooLargeError:
                break
        return interval * places[: len(rates)], floats(rates)

    def present_threshold(self) -> float:
        """The median age at which stops are planned."""
        habit = self._habit_log.habit(self._present[1])
        past_half = np.flatnonzero(np.cumprod(1 - habit.chance) <= 0.5)
        return float(past_half[0] * habit.inspection_interval) if len(past_half) else np.inf

    @property
    def planned_price(self) -> float:
        server = self._present[0]
        return self._prices["lost_job_cost"] * server.arrival_rate * server.preventive_duration.mean

    def event_prices(self) -> Array:
        """Jobs lost, and the inspections of the life that ended. A blank queue is taken at its mean."""
        (server, interval), lives = self._present, self.fit.estimate.log.lives
        ended, queue = (lives["event"] >= 0).to_numpy(), floats(lives["queue"]).copy()
        for kind in (lives["failed"].to_numpy(), lives["stopped"].to_numpy()):
            blank = kind & np.isnan(queue)
            if np.any(kind & ~blank):
                queue[blank] = queue[kind & ~blank].mean()
            elif blank.any():
                ages = np.quantile(np.maximum(floats(lives["duration"])[blank], 0.0), np.arange(0.5, 32) / 32)
                queue[blank] = (
                    TransientQueue(server.arrival_rate, server.service_rate, ages, 1).mean[:, 0].mean()
                )
        lost = np.where(ended, queue + server.arrival_rate * floats(lives["down"]), 0.0)
        inspected = floats((lives["duration"] - lives["entry"]).clip(lower=0) + lives["delay"].fillna(0.0))
        cost = self._prices["lost_job_cost"] * lost + self._prices["inspection_cost"] * inspected / interval
        # The inspections of a life still running go with the event before it, if there is one.
        event = np.where(ended, lives["event"], np.roll(lives["event"], 1))
        return np.bincount(event[event >= 0], cost[event >= 0], len(self.histories.events))

    def _totals(self, model: Server | None, rule: StoppingRule | None, ages: Array, lengths: Array) -> Totals:
        self.solve(self.model, {})  # what cannot be advised cannot be forecast
        server, own = model or self._present[0], rule or self.practice
        try:
            return Totals(
                *server_totals(server, own, ages, lengths, followed_so_far=not rule, **self._prices)
            )
        except ValueError:
            if model is self.model:
                raise
            return Totals(*np.full((3, *lengths.shape), np.nan))

    def expected_totals(
        self, model: Server | None, prices: Prices, rule: StoppingRule | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(model, rule, self.fit.estimate.log.opening_ages[rows], lengths)

    @cached_property
    def _ages_today(self) -> Array:
        return floats(self.fit.estimate.log.closing_ages[self.histories.in_service["window"].to_numpy()])

    def forecast(
        self, model: Server | None, prices: Prices, rule: StoppingRule | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(model, rule, self._ages_today[rows], lengths)

    def next_actions(self, horizon: Numbers) -> pd.DataFrame:
        life, age = self.fit.estimate.life.law, self._ages_today
        gained = life.cumulative_hazard(np.maximum(age + horizon, 0)) - life.cumulative_hazard(
            np.maximum(age, 0)
        )
        action, due_in = next_stops(self.best.rule, age)
        columns = {"age": np.maximum(age, 0.0), "action": action, "due_in": due_in}
        return pd.DataFrame(columns | {"failure_probability": -np.expm1(-gained)})

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        given = {"lost_job": self.settings.lost_job_cost, "inspection": self.settings.inspection_cost}
        rows = [(item, cost, "settings") for item, cost in given.items() if cost is not None]
        return {"unit_costs": pd.DataFrame(rows, columns=["item", "cost", "source"])} if rows else {}

    def rule_tables(self) -> dict[str, pd.DataFrame]:
        return {"policy_rules": rules(self.solved)}
