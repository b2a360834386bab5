"""How near the advice comes to the true economic life of simulated vehicles."""

import sys
from pathlib import Path

import pandas as pd

from hozen.flows import analyse

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.vehicles import Vehicles

FLEETS = {
    "40 vehicles, serviced twice a year": (Vehicles(), 40),
    "40, serviced at random, discounted": (Vehicles(discount_rate=0.06, scheduled=False), 40),
    "15, billed once a year": (Vehicles(service_gap=1.0), 15),
    "5 vehicles": (Vehicles(), 5),
    "200 that never fail": (Vehicles(failure_rate=0.0), 200),
    "40 with steady running costs": (Vehicles(running_growth=0.0, service_gap=1.0, failure_growth=0.15), 40),
    "40, none kept past 5 years": (Vehicles(habit=5.0), 40),
}
LOGS = 30

if __name__ == "__main__":
    for name, (fleet, assets) in FLEETS.items():
        log = pd.concat([fleet.log(assets, seed).assign(cohort=str(seed)) for seed in range(LOGS)])
        advice = analyse(log, {"time_unit": "years", "defaults": fleet.settings})["recommendations"]
        best = fleet.economic_life
        excess = fleet.equivalent_cost(advice["threshold"].to_numpy()) / fleet.equivalent_cost(best) - 1
        covered = advice["threshold_lower"].le(best) & advice["threshold_upper"].ge(best)
        acts = advice["verdict"].eq("act").sum()
        print(
            f"| {name} | {best:.1f} | {excess.mean():.2%} | {excess.max():.2%} | {covered.sum()} | {acts} |"
        )
