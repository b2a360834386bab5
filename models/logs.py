"""What the simulators share: the frame of an event log, and a limit on its size."""

import numpy as np
import pandas as pd

from .arrays import Array

MOST_EVENTS = 50_000_000  # about 4 GB as a frame


def check_log_size(events: float) -> None:
    if not events <= MOST_EVENTS:
        raise ValueError(f"that would be over {MOST_EVENTS:,} events: use fewer assets or a shorter horizon")


def log_frame(assets: int, horizon: float, asset: Array, time: Array, planned: Array) -> pd.DataFrame:
    asset, time = np.append(asset, np.arange(assets)), np.append(time, np.full(assets, float(horizon)))
    kind = np.append(planned.astype(int), np.full(assets, 2))
    order = np.lexsort((kind, time, asset))
    names = np.array([f"A{number:0{len(str(assets))}}" for number in range(1, assets + 1)], dtype=object)
    words = np.array(["failure", "preventive", "end"], dtype=object)
    return pd.DataFrame({"asset": names[asset[order]], "time": time[order], "event": words[kind[order]]})
