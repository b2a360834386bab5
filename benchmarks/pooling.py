"""What a pool does for thin cohorts, on simulated fleets whose true costs are known.

Run as: python benchmarks/pooling.py [WORD ...] [--seeds N], for the studies whose names hold a WORD.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hozen.flows import analyse

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.rough_fleets import FLEETS, Lives, Machines, power, score, weibull

WEAR, NO_WEAR = FLEETS["wear, few failures"], FLEETS["no wear, few failures"]
COHORTS = 100


def lives(shape, scale, watched=(400, 1600)):
    return Lives(weibull(shape, scale), 5, 8, watched)


def scattered(rng, middle, spread):
    return middle * np.exp(spread * rng.normal())


FAST_WEAR, EARLY = lives(4, 1000), lives(0.8, 1000)
TWO_KINDS = replace(FLEETS["early failures, then wear"], size=8)
REPAIRED = Machines(power(2, 1000), 2, 2, 2000)
STUDIES = {
    "alike, no wear": (COHORTS, lambda rng: NO_WEAR),
    "alike, wear": (COHORTS, lambda rng: WEAR),
    "alike, no wear, pools of 5": (5, lambda rng: NO_WEAR),
    "alike, wear, pools of 5": (5, lambda rng: WEAR),
    "alike, repaired": (COHORTS, lambda rng: REPAIRED),
    "unlike shapes": (COHORTS, lambda rng: lives(scattered(rng, 1.8, 0.5), 1000)),
    "unlike scales": (COHORTS, lambda rng: lives(2.5, scattered(rng, 800, 0.7))),
    "unlike in both": (COHORTS, lambda rng: lives(scattered(rng, 1.8, 0.5), scattered(rng, 800, 0.7))),
    "unlike in both, pools of 5": (5, lambda rng: lives(scattered(rng, 1.8, 0.5), scattered(rng, 800, 0.7))),
    "half wear, half do not": (COHORTS, lambda rng: WEAR if rng.random() < 0.5 else NO_WEAR),
    "half wear, pools of 2": (2, lambda rng: WEAR if rng.random() < 0.5 else NO_WEAR),
    "a tenth wear": (COHORTS, lambda rng: FAST_WEAR if rng.random() < 0.1 else NO_WEAR),
    "a tenth do not wear": (COHORTS, lambda rng: EARLY if rng.random() < 0.1 else WEAR),
    "alike, but not Weibull": (COHORTS, lambda rng: TWO_KINDS),
}
"""The size of each pool, and how to draw a cohort's true law."""


def study(size, draw, seed):
    """The mean scores without a pool, and with one."""
    rng = np.random.default_rng(seed)
    fleets = {f"c{number:03}": draw(rng) for number in range(COHORTS)}
    log = pd.concat(
        fleet.log(rng).dropna(axis=1, how="all").assign(cohort=name) for name, fleet in fleets.items()
    )
    for pooled in (False, True):
        own = {
            name: {"preventive_cost": fleet.planned_cost, "failure_cost": fleet.failure_cost or 1}
            | ({"pool": str(number // size)} if pooled else {})
            for number, (name, fleet) in enumerate(fleets.items())
        }
        advice = analyse(log, {"cohorts": own})["recommendations"]
        kinds = [rows for _, rows in advice.groupby([id(fleets[name]) for name in advice.cohort])]
        scores = pd.DataFrame(score(fleets[rows.cohort.iloc[0]], rows) for rows in kinds)
        yield scores.mul([len(rows) / COHORTS for rows in kinds], axis=0).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("| Cohorts | Excess alone | Excess pooled | Worst seed | Covered | Act | Harmed |")
    for name, (size, draw) in STUDIES.items():
        if any(word in name for word in options.words):
            runs = (study(size, draw, seed) for seed in range(1, options.seeds + 1))
            alone, pooled = map(pd.DataFrame, zip(*runs, strict=True))
            figures = [alone.excess.mean(), pooled.excess.mean(), pooled.excess.max()]
            figures += pooled[["covered", "act", "harmed"]].mean().tolist()
            print(f"| {name} |", *(f"{value:.1%} |" for value in figures), flush=True)


if __name__ == "__main__":
    main()
