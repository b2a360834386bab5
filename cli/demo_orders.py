"""The part of the demo that is kept as a CMMS keeps it: SIMULATED work orders for pumps, and a register."""

from typing import Any

import numpy as np
import pandas as pd

from ..models import Exponential, Weibull, simulate_minimal_repair, simulate_renewals

COHORT = "Slurry pumps (simulated)"
ORDERS, REGISTER = "simulated_work_orders.csv", "simulated_asset_register.csv"
_PUMPS = 30
_LAST_DAY = pd.Timestamp("2025-12-31")
_MOST_HOURS = 45_000  # more than any pump has run
_INSPECTED_EVERY = 4_000  # hours
_SEAL, _DRIVE = Weibull(3.0, 7_000), Exponential(20_000)  # one wears out, and one fails at random
_GEARBOX_SHAPE, _GEARBOX_SCALE, _OVERHAULED_EVERY = 2.0, 8_000, 24_000
_GEARBOX_SPREAD = 0.6  # of the logarithm of a pump's rate of failure: the worst has about thrice the median's
# For each part and event: the order's type, its text, and its usual cost.
_WORK = {
    ("Seal", "failure"): ("BRKD", "SEAL LEAKING - RENEWED", 5_200),
    ("Drive", "failure"): ("BRKD", "VSD TRIPPED, SWAPPED UNIT", 3_800),
    ("Gearbox", "failure"): ("BRKD", "G/BOX NOISY, REPAIRED IN SITU", 2_600),
    ("Gearbox", "preventive"): ("OVHL", "EXCHANGE G/BOX", 9_000),
    ("", "reading"): ("INSP", "4000 HR INSPECTION", np.nan),
}

READING = f"""
# The pumps' records are as a maintenance system exports them, so they need mapping.
[[files]]
pattern = "{ORDERS}"
clock = "meter"                    # fit on the hours run, and not on the dates
events = {{ failure = ["BRKD"], preventive = ["OVHL"], reading = ["INSP"] }}
drop = {{ Status = ["Cancelled"] }}
joins = [{{ file = "exports/{REGISTER}", on = "Equipment", key = "Equipment No" }}]

[files.columns]                    # our name = the file's name
id = "Order No"
asset = "Equipment"
time = "Actual Start"
event = "Order Type"
component = "Object Part"
meter = "Hour Meter"
cost = "Total Actual Cost"
cohort = "Equipment Class"         # this and the next are in the register
installed = "Start-up Date\""""

SETTINGS: dict[str, dict[str, Any]] = {
    COHORT: {"observed_until": f"{_LAST_DAY:%Y-%m-%d}"},
    # Neither has ever been replaced on a plan, so the log has no price for that.
    f"{COHORT} / Seal": {"preventive_cost": 900, "lead_time": 1500},
    f"{COHORT} / Drive": {"preventive_cost": 2500, "model": "lifetime"},
}


def _events(rng: np.random.Generator) -> pd.DataFrame:
    """One pump's, by the hours that it has run."""
    scale = _GEARBOX_SCALE * rng.lognormal(0, _GEARBOX_SPREAD) ** (-1 / _GEARBOX_SHAPE)
    gearbox = Weibull(_GEARBOX_SHAPE, scale)
    parts = {
        "Seal": simulate_renewals(_SEAL, 1, _MOST_HOURS, rng),
        "Drive": simulate_renewals(_DRIVE, 1, _MOST_HOURS, rng),
        "Gearbox": simulate_minimal_repair(gearbox, 1, _MOST_HOURS, rng, _OVERHAULED_EVERY),
    }
    due = np.arange(_INSPECTED_EVERY, _MOST_HOURS, _INSPECTED_EVERY)
    parts[""] = pd.DataFrame({"time": due + rng.uniform(-200, 200, len(due)), "event": "reading"})
    return pd.concat(log.assign(part=part) for part, log in parts.items()).query("event != 'end'")


def exports(seed: int) -> dict[str, pd.DataFrame]:
    """The two files, by name. One reading of an hour meter has a digit too many."""
    rng = np.random.default_rng(seed)
    tags = np.array([f"PU-{101 + pump}" for pump in range(_PUMPS)])
    started = _LAST_DAY - pd.to_timedelta(np.sort(rng.integers(900, 2000, _PUMPS))[::-1], "D")
    hours_a_day = rng.uniform(16, 22, _PUMPS)
    log = pd.concat([_events(rng).assign(pump=pump) for pump in range(_PUMPS)], ignore_index=True)
    pump = log["pump"].to_numpy()
    log["day"] = started[pump] + pd.to_timedelta(np.ceil(log["time"].to_numpy() / hours_a_day[pump]), "D")
    log = log[log["day"] <= _LAST_DAY].sort_values(["day", "time"], ignore_index=True)
    kind, text, cost = zip(*(_WORK[key] for key in zip(log["part"], log["event"], strict=True)), strict=True)
    orders = pd.DataFrame(
        {
            "Order No": 4_000_001 + np.cumsum(rng.integers(1, 40, len(log))),
            "Equipment": tags[log["pump"]],
            "Order Type": kind,
            "Actual Start": log["day"].dt.strftime("%d.%m.%Y"),
            "Object Part": log["part"],
            "Short Text": text,
            "Hour Meter": np.ceil(log["time"]).astype(int),
            "Total Actual Cost": np.round(cost * rng.lognormal(0, 0.2, len(log)), 2),
            "Status": "Closed",
        }
    )
    seals = orders.index[log["part"] == "Seal"]
    orders.loc[seals[len(seals) // 2], "Hour Meter"] *= 10
    # A breakdown that two shifts reported, of which one order was cancelled.
    twice = orders.loc[seals[::40]].assign(**{"Status": "Cancelled", "Total Actual Cost": np.nan})
    twice["Order No"] = orders["Order No"].max() + 1 + np.arange(len(twice))
    register = {
        "Equipment No": tags,
        "Equipment Class": COHORT,
        "Functional Location": rng.choice(["MILL-1", "MILL-2", "TAILINGS"], _PUMPS),
        "Start-up Date": started.strftime("%d.%m.%Y"),
    }
    return {ORDERS: pd.concat([orders, twice]).sort_index(kind="stable"), REGISTER: pd.DataFrame(register)}
