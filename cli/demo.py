"""A simulated fleet with one cohort for each model."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.registry import MODELS
from ..flows.solving import simulate
from ..warehouse.errors import InputError

SEED = 1  # any would do; it is fixed so that the demo gives the figures in the manual
# The banner also marks a folder as the demo's own, and so safe to write over.
_BANNER = "# Settings for Hozen's demo. The fleet is SIMULATED and its costs are assumed."
_LEADING = ["cohort", "asset", "time", "event"]  # first in a written log, since they identify a row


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


def write_demo(folder: Path) -> Path:
    """Write the fleet's exports and settings, and give the path of the settings."""
    config = folder / "hozen.toml"
    remedy = "Choose another folder with --into."
    if config.exists() and not config.read_text(errors="replace").startswith(_BANNER):
        raise InputError(f"{folder} holds settings that are not the demo's. {remedy}")
    if not config.exists() and (folder / "fleet.duckdb").exists():
        raise InputError(f"{folder} holds a warehouse that is not the demo's. {remedy}")
    logs: dict[str, list[pd.DataFrame]] = {}
    cohorts = {}
    for model in MODELS.values():
        example = model.example
        name = f"{example.cohort} (simulated)"
        cohorts[name] = example.settings
        for kind, frame in simulate(example.problem, example.assets, example.horizon, SEED).items():
            logs.setdefault(kind, []).append(frame.assign(cohort=name).dropna(axis=1, how="all"))
    for kind, frames in logs.items():
        write_log(pd.concat(frames), folder / "exports" / f"simulated_{kind}.csv")
    head = [_BANNER, 'inputs = ["exports/simulated_*.csv"]', 'time_unit = "hours"']
    config.write_text("\n".join([*head, *_toml_table(["cohorts"], cohorts), ""]), encoding="utf-8")
    return config
