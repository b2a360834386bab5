"""A simulated fleet with one cohort for each model, a pool, vehicles that lose value, pumps, and a plan."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.nhpp.problem import VEHICLES
from ..analysis.problem import Example
from ..analysis.registry import MODELS
from ..flows.solving import simulate
from ..warehouse.errors import InputError
from . import demo_orders

SEED = 1  # any would do; it is fixed so that the demo gives the figures in the manual
# The banner also marks a folder as the demo's own, and so safe to write over.
_BANNER = "# Settings for Hozen's demo. The fleet is SIMULATED and its costs are assumed."
_LEADING = ["cohort", "asset", "time", "event"]  # first in a written log, since they identify a row
_PLAN = {"horizon": 2000, "budget": 250_000}  # a quarter of a year, and too little for all that is due
_SPARES = {"Conveyor bearings": 2000, "Crusher liners": 1000, "Seals, site A": 4000}  # lead times
_SITES = {"A": (14, 20000), "B": (6, 12000), "C": (4, 9000), "D": (6, 1500)}  # the last is too new to fail
_VAN_BATCHES = (48000, 42000, 37000, 32000)  # hours since each was first bought, so that ages differ
_SEAL_COSTS = {"failure_cost": 4000, "preventive_cost": 600}
_SEAL = {"policy": "age_replacement", "lifetime": {"shape": 2.8, "scale": 9000}, **_SEAL_COSTS}


def _toml_table(path: list[str], table: Mapping[str, Any]) -> list[str]:
    lines = [f"{key} = {json.dumps(value)}" for key, value in table.items() if not isinstance(value, Mapping)]
    if lines:
        lines = ["", f"[{'.'.join(key if key.isidentifier() else json.dumps(key) for key in path)}]", *lines]
    for key, value in table.items():
        if isinstance(value, Mapping):
            lines += _toml_table([*path, key], value)
    return lines


def write_log(frame: pd.DataFrame, path: Path) -> None:
    leading = [name for name in _LEADING if name in frame]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        frame[[*leading, *frame.columns.drop(leading)]].to_csv(path, index=False, float_format="%.10g")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def _examples() -> Iterator[tuple[str, Example, int]]:
    """Each cohort, with the name of its event log and its seed."""
    yield from (("events", model.example, SEED) for model in MODELS.values())
    for seed, watched in enumerate(_VAN_BATCHES, SEED):
        yield "vans", replace(VEHICLES, assets=5, horizon=watched), seed
    pooled = {"pool": "seals", "model": "lifetime", **_SEAL_COSTS}
    for seed, (site, size) in enumerate(_SITES.items(), SEED):
        yield "seals", Example(f"Seals, site {site}", _SEAL, *size, pooled), seed


def write_demo(folder: Path) -> Path:
    """Write the fleet's exports and settings, and give the path of the settings."""
    config = folder / "hozen.toml"
    remedy = "Choose another folder with --into."
    if config.exists() and not config.read_text(errors="replace").startswith(_BANNER):
        raise InputError(f"{folder} holds settings that are not the demo's. {remedy}")
    if not config.exists() and (folder / "fleet.duckdb").exists():
        raise InputError(f"{folder} holds a warehouse that is not the demo's. {remedy}")
    logs: dict[str, list[pd.DataFrame]] = {}
    cohorts = dict(demo_orders.SETTINGS)
    for export, example, seed in _examples():
        name = f"{example.cohort} (simulated)"
        cohorts[name] = example.settings | (
            {"lead_time": lead} if (lead := _SPARES.get(example.cohort)) else {}
        )
        for kind, frame in simulate(example.problem, example.assets, example.horizon, seed).items():
            if export == "vans":
                frame["asset"] = f"{seed}-" + frame["asset"]
            logs.setdefault(export if kind == "events" else kind, []).append(
                frame.assign(cohort=name).dropna(axis=1, how="all")
            )
    files = {f"simulated_{kind}.csv": pd.concat(frames) for kind, frames in logs.items()}
    for name, frame in (files | demo_orders.exports(SEED)).items():
        write_log(frame, folder / "exports" / name)
    head = [
        _BANNER,
        'inputs = ["exports/simulated_*.csv"]',
        'time_unit = "hours"',
        'currency = "$"',
        demo_orders.READING,
    ]
    config.write_text(
        "\n".join([*head, *_toml_table([], {"plan": _PLAN, "cohorts": cohorts}), ""]), encoding="utf-8"
    )
    return config
