"""Whether stocks meet their service level, what a funded plan saves, and how long the choice takes.

Run `python benchmarks/plan.py spares`, or `models`, `budget` or `speed`. All the fleets are simulated.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hozen.analysis.registry import MODELS
from hozen.flows import analyse
from hozen.flows.solving import simulate
from hozen.policy.budget import fund

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.planning import Fleet, first_by, mixed_fleet, stock_trial, true_benefits

STOCKS = {  # the fleet, the time watched, the lead time, and whether it has costs
    "wear, advised": (Fleet(3, 1000, 5, 1), 3000, 500, True),
    "wear, no costs": (Fleet(3, 1000, 5, 1), 3000, 500, False),
    "wear, about 9 failures": (Fleet(2.5, 1000, 5, 1, assets=20), 1000, 500, False),
    "constant rate": (Fleet(1, 3000, 5, 1, assets=62), 3000, 1825, True),
    "early failures": (Fleet(0.6, 1000, 5, 1), 2000, 300, True),
    "repaired, advised": (Fleet(2.4, 700, 1, 5, renews=False, assets=30, habit=3000), 6000, 600, True),
    "repaired, no costs": (Fleet(2.4, 700, 1, 5, renews=False, assets=30, habit=1500), 4000, 600, False),
}


def spares() -> None:
    print("fleet, cohorts, demand, stock, stock if the truth were known, level stated, level met")
    for name, (fleet, watched, lead_time, priced) in STOCKS.items():
        rows = stock_trial(fleet, watched, lead_time, 300, np.random.default_rng(1), priced=priced)
        figures = rows[["demand", "stock", "ideal", "achieved_level", "enough"]].median()
        figures[["achieved_level", "enough"]] = rows[["achieved_level", "enough"]].mean()
        print(name, len(rows), *figures.round(3), sep=", ", flush=True)


def models(fleets: int = 100) -> None:
    """The demo's fleets with no costs: the log is cut, and the stock set against what came next."""
    print("model, fleets, demand, stock, needed, times enough")
    for name in ("kijima", "branching", "imperfect_repair", "shock"):
        example, found = MODELS[name].example, []
        cut, lead_time = example.horizon, 0.1 * example.horizon
        for seed in range(fleets):
            log = simulate(example.problem, example.assets, cut + lead_time, seed)["events"]
            later, ends = log[log["time"] > cut], log[log["event"] == "end"].assign(time=cut)
            past = pd.concat([log[log["time"] <= cut], ends]).drop(columns="cost", errors="ignore")
            own = {"model": name, "lead_time": lead_time} | ({} if name == "shock" else {"family": "weibull"})
            [row] = analyse(past, {"defaults": own})["spares"].to_dict("records")
            needed = later["event"].isin(["failure", "preventive"]).sum()
            found.append([row["demand"], row["stock"], needed, needed <= row["stock"]])
        print(name, fleets, *np.mean(found, axis=0).round(2), sep=", ", flush=True)


def budget(fleets: int = 10, horizon: float = 200) -> None:
    """True savings, by simulating each asset's future with its action taken and put off."""
    shares, found = (0.1, 0.25, 0.5), []
    for seed in range(fleets):
        rng = np.random.default_rng(seed)
        log, settings = mixed_fleet(rng)
        results = analyse(log, settings | {"plan": {"horizon": horizon}})
        plan, truth = results["work_plan"], true_benefits(results, horizon, rng, 3000)
        threshold = plan["cohort"].map(results["recommendations"].set_index("cohort")["threshold"])
        for share in shares:
            limit = share * plan["cost"].sum()
            lists = [first_by(plan, key, limit) for key in (plan["age"], plan["age"] / threshold)]
            chosen = fund(plan["cost"], plan["benefit"], min(plan["cost"] @ each for each in lists))
            savings = [truth @ each for each in (chosen.funded, *lists)]
            found.append([share, chosen.saving, *savings, savings[0] > max(savings[1:])])
    columns = ["budget share", "stated", "plan", "oldest first", "most overdue first", "plan wins"]
    print(pd.DataFrame(found, columns=columns).groupby("budget share").mean().round(2))


def speed(size: int = 100_000) -> None:
    rng = np.random.default_rng(1)
    distinct, worth = rng.lognormal(7, 1, size), rng.lognormal(0, 1, size)
    few, many = (rng.choice(distinct[:count], size) for count in (3, 1000))
    cases = {
        "3 costs": (few, few * worth),
        "3 costs, benefits in 10 steps": (few, few * rng.integers(1, 11, size)),
        "1,000 costs": (many, many * worth),
        "all differ": (distinct, distinct * worth),
        "all differ, benefit within 1% of cost": (distinct, distinct * rng.uniform(0.99, 1.01, size)),
        "all differ, benefit is cost + 100": (distinct, distinct + 100),
    }
    for name, (costs, benefits) in cases.items():
        began = time.process_time()
        chosen = fund(costs, benefits, 0.3 * costs.sum())
        gap = chosen.bound / chosen.saving - 1
        print(f"{name}: {time.process_time() - began:.2f} s, proved {chosen.optimal}, gap {gap:.1e}")


if __name__ == "__main__":
    {"spares": spares, "models": models, "budget": budget, "speed": speed}[sys.argv[1]]()
