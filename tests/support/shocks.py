"""Shock models for tests, and slow, plain answers to hold the product against."""

import numpy as np
import pandas as pd
from scipy import stats

from hozen.analysis.shock.problem import ShockProblem
from support.runs import reference_problems

SOLVED = reference_problems("shock_replacement")
COSTS = {"failure_cost": 8, "preventive_cost": 1}
CURVES = {
    "logistic": {"failure_curve": {"midpoint": 13, "width": 1.6}},
    "concave": {"failure_curve": {"family": "weibull", "shape": 0.95, "scale": 120}},
    "step": {"failure_level": 10},
}


def problem(dependence="independent", curve="logistic", **more):
    """Continuous laws, with about 90 hours between shocks and a mean damage of 1."""
    effect = {"independent": None, "damage_on_gap": 0.6, "gap_on_damage": -0.4}[dependence]
    laws = {"gap": {"shape": 2, "scale": 100}, "damage": {"family": "gamma", "shape": 2, "scale": 0.5}}
    keys = {"policy": "shock_replacement", "dependence": dependence, "effect": effect}
    return ShockProblem(**keys | laws | CURVES[curve] | COSTS | more)


def ragged(dependence, curve, seed, **more):
    """Whole numbers with pmfs that follow no family."""
    rng, totals = np.random.default_rng(seed), np.arange(30)
    risks = {
        "logistic": stats.logistic.cdf(totals, 16, 2),
        "concave": -np.expm1(-0.02 * totals),
        "step": 1.0 * (totals >= 17),
        "stairs": np.select([totals < 8, totals < 15], [0.005, 0.08], 0.5),
    }[curve]
    gaps = rng.dirichlet(np.ones(7), 5 if dependence == "gap_on_damage" else None)
    damages = rng.dirichlet(np.ones(5), 7 if dependence == "damage_on_gap" else None)
    pmfs = {"gap_pmf": gaps.tolist(), "damage_pmf": damages.tolist(), "failure_probability": risks.tolist()}
    return ShockProblem(**{"policy": "shock_replacement"} | pmfs | COSTS | more)


def spelled_out(case, waits, factor):
    """One step of a table of waits [last damage][total], term by term: costs, transitions and mean gaps."""
    gaps, damages, risks = (
        np.atleast_2d(case.gap_pmf),
        np.atleast_2d(case.damage_pmf),
        case.failure_probability,
    )
    gaps, levels = gaps / gaps.sum(axis=1, keepdims=True), len(risks)
    size = len(gaps) * levels
    costs, moves, lengths = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    for state in range(size):
        last, total = divmod(state, levels)
        wait = np.atleast_2d(waits)[last, total]
        for gap, chance in enumerate(gaps[last], start=1):
            lengths[state] += chance * gap
            if gap > wait:
                costs[state] += chance * factor**wait * case.preventive_cost
            for damage, share in enumerate(damages[min(gap, len(damages)) - 1]):
                after = min((0 if gap > wait else total) + damage, levels - 1)
                weight, row = chance * share * factor**gap, levels * damage * (len(gaps) > 1)
                costs[state] += weight * risks[after] * case.failure_cost
                moves[state, row] += weight * risks[after]
                moves[state, row + after] += weight * (1 - risks[after])
    return costs, moves, lengths


def exact_values(case, waits, factor):
    costs, moves, _ = spelled_out(case, waits, factor)
    return np.linalg.solve(np.eye(len(costs)) - moves, costs).reshape(np.shape(waits))


def exact_rate(case, waits):
    costs, moves, lengths = spelled_out(case, waits, 1.0)
    balance = np.vstack([moves.T - np.eye(len(costs)), np.ones(len(costs))])
    shares = np.linalg.lstsq(balance, np.append(0 * costs, 1.0))[0]
    return shares @ costs / (shares @ lengths)


def bill(log, case):
    counts = log["event"].value_counts()
    return case.failure_cost * counts.get("failure", 0) + case.preventive_cost * counts.get("preventive", 0)


def without_fatal_damage(log):
    return log.assign(damage=log["damage"].where(log["event"] != "failure"))


def by_hand(case, assets, horizon, seed, life=lambda rng: (np.inf, np.inf), calendar=np.inf):
    """A log in which each life draws its own age and damage for replacement, beside a fixed calendar."""
    rng, model, rows = np.random.default_rng(seed), case.shocks(), []
    for asset in range(assets):
        gaps, damages = model.draw(rng, int(horizon / model.gaps.quantile(0.9)) + 20, 1.0)
        levels = rng.logistic(case.failure_curve.midpoint, case.failure_curve.width, len(gaps))
        total, booked, (due, limit) = 0.0, calendar, life(rng)
        for time, damage, level in zip(np.cumsum(gaps), damages, levels, strict=True):
            while (planned := min(due, booked)) < min(time, horizon):
                rows.append((asset, planned, "preventive", np.nan))
                booked += calendar if planned == booked else 0
                total, (age, limit) = 0.0, life(rng)
                due = planned + age
            if time > horizon:
                break
            total += damage
            rows.append((asset, time, "failure" if total > level else "shock", damage))
            if total > level:
                total, (age, limit) = 0.0, life(rng)
                due = time + age
            elif total >= limit:
                due = time
        rows.append((asset, horizon, "end", np.nan))
    return pd.DataFrame(rows, columns=["asset", "time", "event", "damage"])


def wear_problem(**more):
    wear = {"wear": {"interval": 250, "shape": 4, "scale": 0.125}, "failure_level": 10}
    return ShockProblem(**{"policy": "shock_replacement"} | wear | COSTS | more)


def log_of(case, assets, horizon, seed=0):
    return case.simulate(assets, horizon, np.random.default_rng(seed))["events"]
