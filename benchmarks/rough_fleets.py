"""How the advice does on simulated fleets that follow no textbook model, when Hozen is told only the costs.

Run as: python benchmarks/rough_fleets.py [WORD ...] [--seed N], for the fleets whose names hold a WORD.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.rough_fleets import (
    FLEETS,
    Lives,
    Machines,
    lognormal,
    mixture,
    power,
    score,
    series,
    tables,
    weibull,
)

THREE = mixture(0.2, weibull(6, 200), mixture(0.375, weibull(6, 600), weibull(6, 1400)))
FURTHER = {
    "three suppliers": Lives(THREE, 10, 300, (400, 2500)),
    "a jump in risk": Lives(series(weibull(1, 4000), weibull(1, 200, 700)), 6, 200, (400, 2000)),
    "two lognormal kinds": Lives(
        mixture(0.25, lognormal(150, 0.9), lognormal(1200, 0.2)), 6, 200, (400, 2500)
    ),
    "a full bathtub": Lives(
        series(weibull(0.5, 20000), weibull(1, 5000), weibull(5, 1200)), 6, 300, (400, 2500)
    ),
    "uniform lives": Lives(lambda t: np.clip((1500 - t) / 1200, 0, 1), 4, 150, (400, 2500)),
    "fifty lognormal lives": Lives(lognormal(1000, 0.5), 10, 50, (400, 3000)),
    "a young fleet": Lives(weibull(3, 1000), 10, 300, (200, 700)),
    "unequal, bathtub rate": Machines(lambda t: (t / 20) ** 0.4 + (t / 1000) ** 4, 6, 40, 2000, spread=0.5),
    "a rate that levels off": Machines(
        lambda t: 1.2 * np.logaddexp(0, (t - 700) / 60) + t / 500, 6, 30, 2000
    ),
    "a jump in price": Machines(power(1, 100), 12, 40, 3000, price=lambda t: 1 + 4 * (t > 1200)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Fleet | Excess | Covered | Act | Harmed | Overclaim | Possible |")
    for name, fleet in (FLEETS | FURTHER).items():
        if any(word in name for word in options.words):
            advice = tables(fleet, options.seed, 100 if isinstance(fleet, Lives) else 20)["recommendations"]
            print(f"| {name} |", *(f"{value:.1%} |" for value in score(fleet, advice).values()), flush=True)


if __name__ == "__main__":
    main()
