"""How often the screens change the model that `auto` chooses, on simulated logs with weak and strong effects.

Run as: uv run python benchmarks/screens.py [LOGS] [FIRST SEED]
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from hozen.analysis.screens import SCREENED

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.screens import choices, random_log


def main(logs=900, first=1000):
    kinds, events = zip(*map(random_log, range(first, first + logs)), strict=True)
    screened = choices(events)
    with patch("hozen.analysis.attempts.best_hopes", return_value={}):
        full = choices(events)
    richer, keys = full["model"].isin(SCREENED), ["model", "family", "ambiguous"]
    table = pd.DataFrame(
        {
            "Logs": 1,
            "A richer model is best": richer,
            "Choice or caution differs": (screened[keys] != full[keys]).any(axis=1),
            "Fits needed in vain": full["richer_fits"] * ~richer,
            "Of those, still made": screened["richer_fits"] * ~richer,
        }
    )
    print(table.groupby(np.array(kinds)).sum().to_string(), table.sum().to_string(), sep="\n")
    print(full.join(screened, rsuffix=" (screened)")[table["Choice or caution differs"]].to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
