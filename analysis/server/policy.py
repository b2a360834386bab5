"""A server that loses jobs when it is down; the policy is when to stop it, by its queue and its age."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...estimation.exposure import Exposure
from ...estimation.likelihood import Estimate, NoEstimateError
from ...estimation.server.fit import RepairTimeFit, fit_server
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ...models.server.process import RepairTime, Server, StoppingRule
from ...models.server.queues import TooLargeError, TransientQueue
from ...policy.server.costs import imitate, server_cost_rate
from ...policy.server.intervals import best_inspection_interval
from ...policy.server.maintenance import ServerPolicy, solve_server_maintenance
from ...policy.server.windows import server_totals
from ..cohorts import Cohorts
from ..phrases import sentences
from ..study import CannotAdviseError, Plan, Prices, Study, Totals
from . import wording as words

_CURVE = 2.0 ** (np.array([-16, -12, -9, *range(-7, 8), 9, 12, 16]) / 10)


class ServerStudy(Study[Server | None, StoppingRule]):
    """The model is None if the log lacks a part of it. The fits that could be made are still shown."""

    decisive = True
    curve = "survival"
    families = tuple(LIFETIME_FAMILIES)

    def __init__(self, cohorts: Cohorts, family: str) -> None:
        if family not in LIFETIME_FAMILIES:
            raise NoEstimateError(f"{family} is an intensity, not a law of lives. Set another family.")
        super().__init__(cohorts, family)
        settings = self.settings
        self.fit = self._whole = fit = fit_server(
            self.histories,
            cohorts.jobs,
            family=family,
            duration_family=settings.duration_family,
            arrival_rate=settings.arrival_rate,
            service_rate=settings.service_rate,
            inspection_interval=settings.inspection_interval,
        )
        self._never_stopped = not (settings.preventive_duration or fit.log.lives["stopped"].any())
        if settings.preventive_duration:
            given = RepairTime(fixed=settings.preventive_duration)
            self.fit = self._whole = fit = replace(
                fit, preventive=RepairTimeFit(given, None, 0.0, floats([]))
            )
        elif self._never_stopped:
            # If even a stop that takes no time would not pay, its true length does not matter.
            self._whole = replace(fit, preventive=RepairTimeFit(RepairTime(), None, 0.0, floats([])))
        self.model = None if self._whole.lacks else self._whole.server
        self.dimension, self.converged = self._whole.dimension, fit.converged
        self.log_likelihood, self.parameter_count = fit.life.log_likelihood, fit.life.coordinates.size
        self.note, self.cautions = words.note(fit, cohorts), words.cautions(fit, cohorts)
        self._prices = {
            "lost_job_cost": settings.lost_job_cost or 1.0,
            "inspection_cost": settings.inspection_cost or 0.0,
        }
        self.cost_unit = "money" if settings.lost_job_cost else "lost jobs"
        self._discount_rate = settings.discount_rate or 0.0

    @classmethod
    def suits(cls, cohorts: Cohorts) -> Array:
        has_jobs = np.isin(cohorts.histories.cohorts, cohorts.jobs["cohort"].unique().tolist())
        return np.asarray(has_jobs | (cohorts.settings.arrival_rate is not None))

    def estimates(self) -> list[Estimate]:
        return self.fit.estimates

    def model_at(self, direction: Array) -> Server | None:
        return self.model and self._whole.server_at(direction)

    def price_keys(self) -> list[str]:
        return []

    @cached_property
    def _present(self) -> tuple[Server, float]:
        """The fitted server and the inspection interval in use, or the reason why there is no advice."""
        settings, remedies = self.settings, self._whole.lacks
        if settings.inspection_interval is None:
            remedies.append("set inspection_interval to the time between the server's inspections")
        if settings.optimize_inspection_interval and not settings.inspection_cost:
            remedies.append("set inspection_cost above zero, which optimize_inspection_interval needs")
        if remedies or self.model is None or settings.inspection_interval is None:
            status = "no_costs" if self._whole.corrective and self._whole.preventive else "no_estimate"
            raise CannotAdviseError(f"No advice on this server yet: {'; '.join(remedies)}.", status)
        return self.model, settings.inspection_interval

    @cached_property
    def policy(self) -> ServerPolicy:
        server, interval = self._present
        try:
            if self.settings.optimize_inspection_interval:
                interval = best_inspection_interval(server, discount_rate=self._discount_rate, **self._prices)
            policy = self._solved(server, interval)
            self._long_run(server, self.practice, 0.0)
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

    def _solved(self, server: Server, interval: float) -> ServerPolicy:
        rate = self._discount_rate
        return solve_server_maintenance(server, interval, discount_rate=rate, exact_limits=0, **self._prices)

    @cached_property
    def practice(self) -> StoppingRule:
        server, interval = self._present
        lives = self.fit.log.watched
        return imitate(server, self.fit.log.habit(interval), float(lives["queue"][lives["stopped"]].mean()))

    def solve(self, model: Server | None, prices: Prices) -> Plan[StoppingRule]:
        """Other models than the fitted one keep its inspection interval."""
        policy = self.policy
        if model is not None and model is not self.model:
            try:
                policy = self._solved(model, policy.rule.inspection_interval)
            except ValueError:  # the edge of the region may be beyond solving where its centre is not
                return Plan(np.nan, policy.rule, converged=False)
        details = {
            "conditions_hold": policy.conditions_hold and not self._never_stopped,
            "error_bound": policy.error_bound,
            "inspection_interval": policy.rule.inspection_interval,
        }
        if self._discount_rate:
            details["discounted_cost"] = policy.discounted_cost or 0.0
        return Plan(policy.threshold, policy.rule, policy.converged, details)

    def _long_run(self, model: Server | None, rule: StoppingRule | None, discount_rate: float) -> float:
        try:
            server, rule = model or self._present[0], rule or self.practice
            return server_cost_rate(server, rule, discount_rate=discount_rate, **self._prices)
        except ValueError:
            if model is self.model:
                raise
            return np.nan

    def cost_rate(self, model: Server | None, prices: Prices, rule: StoppingRule | None) -> float:
        return self._long_run(model, rule, 0.0)

    def objective(self, model: Server | None, prices: Prices, rule: StoppingRule | None) -> float:
        return self._long_run(model, rule, self._discount_rate)

    def cost_curve(self, prices: Prices, plan: Plan[StoppingRule]) -> tuple[Array, Array]:
        """The whole rule is moved to earlier and later ages."""
        rule, interval = plan.rule, plan.rule.inspection_interval
        if np.isinf(rule.first_age):
            rule = StoppingRule.from_age(interval, float(self.reach()) / 2, 0)
        first = round(rule.first_age / interval)
        places = np.unique(np.maximum(np.append(np.rint(first * _CURVE), first + np.arange(-3, 4)), 1))
        rates = []
        for place in places.astype(int):
            limits = np.append(np.full(place, -1.0), rule.queue_limit[first:])
            try:
                rates.append(self.objective(self.model, prices, StoppingRule.from_limits(interval, limits)))
            except TooLargeError:
                break
        return interval * places[: len(rates)], floats(rates)

    def present_threshold(self) -> float:
        """The median age at which stops are planned."""
        habit = self.fit.log.habit(self._present[1])
        past_half = np.flatnonzero(np.cumprod(1 - habit.chance) <= 0.5)
        return float(past_half[0] * habit.inspection_interval) if len(past_half) else np.inf

    def advice(self, prices: Prices, plan: Plan[StoppingRule]) -> str:
        return sentences(
            words.advice(self.policy, self.fit, self.cohorts),
            words.assumptions(self.fit, self.cohorts),
        )

    def planned_price(self, prices: Prices) -> float:
        server = self._present[0]
        return self._prices["lost_job_cost"] * server.arrival_rate * server.preventive_duration.mean

    def event_prices(self, prices: Prices) -> Array:
        """Jobs lost, and the inspections of the life that ended. A blank queue is taken at its mean."""
        (server, interval), lives = self._present, self.fit.log.lives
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

    def past(
        self, model: Server | None, prices: Prices, rule: StoppingRule | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(model, rule, self.fit.log.opening_ages[rows], lengths)

    @cached_property
    def _ages_today(self) -> Array:
        return floats(self.fit.log.closing_ages[self.histories.in_service["window"].to_numpy()])

    def ahead(
        self, model: Server | None, prices: Prices, rule: StoppingRule | None, rows: Array, lengths: Array
    ) -> Totals:
        return self._totals(model, rule, self._ages_today[rows], lengths)

    def next_actions(self, plan: Plan[StoppingRule], horizon: Numbers) -> pd.DataFrame:
        life, age = self.fit.life.law, self._ages_today
        gained = life.cumulative_hazard(np.maximum(age + horizon, 0)) - life.cumulative_hazard(
            np.maximum(age, 0)
        )
        action, due_in = words.next_stops(plan.rule, age)
        columns = {"age": np.maximum(age, 0.0), "action": action, "due_in": due_in}
        return pd.DataFrame(columns | {"failure_probability": -np.expm1(-gained)})

    def residuals(self) -> dict[str, Exposure]:
        lives, hazard = self.observed_lives(), self.fit.life.law.cumulative_hazard
        if lives.failed_after is not None:
            return {}
        ages = {name: hazard(getattr(lives, name)) for name in ("failure_age", "start", "stop")}
        return {"lives": replace(lives, **ages)}  # type: ignore[arg-type]

    def fitted_curve(self, ages: Array, cohort: Array) -> Array:
        return self.fit.life.law.survival(ages)

    def observed_lives(self) -> Exposure:
        return self.fit.log.exposure

    def reach(self) -> float:
        return float(self.observed_lives().oldest[0])

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        given = {"lost_job": self.settings.lost_job_cost, "inspection": self.settings.inspection_cost}
        rows = [(item, cost, "settings") for item, cost in given.items() if cost is not None]
        return {"unit_costs": pd.DataFrame(rows, columns=["item", "cost", "source"])} if rows else {}

    def policy_tables(self, prices: Prices, plan: Plan[StoppingRule]) -> dict[str, pd.DataFrame]:
        return {"policy_rules": words.rules(self.policy)}
