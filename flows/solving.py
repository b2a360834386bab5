"""Problems given by their parameters: solving them, and simulating logs from them."""

import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.problem import Problem
from ..analysis.registry import MODELS
from ..warehouse.errors import InputError
from .validation import nearest, read_text, validated


def read_problems(path: Path, text: str | None = None) -> Any:
    """One problem or a list of them, from JSON or TOML. `text` stands in for the file's content."""
    text = read_text(path) if text is None else text
    is_json = path.suffix.lower() == ".json" or (path.suffix.lower() != ".toml" and text.lstrip()[:1] in "{[")
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except ValueError as error:
        form = "JSON" if is_json else "TOML"
        raise InputError(f"{path} is not valid {form}: {error}. Correct it there.") from error


def _problem(table: Any, source: str) -> Problem:
    if not isinstance(table, Mapping):
        raise InputError(f"{source} must be a table of keys, with a policy.")
    if isinstance(table.get("problem"), Mapping):  # a named case that wraps its problem
        table = table["problem"]
    policy = table.get("policy")
    kinds: list[type[Problem]] = [model.problem for model in MODELS.values() if model.policy == policy]
    if not kinds:
        policies = dict.fromkeys(model.policy for model in MODELS.values())
        raise InputError(f"{source}: policy is missing or unknown. {nearest(str(policy), policies)}")
    # Two models may share a policy; the keys tell them apart.
    return validated(min(kinds, key=lambda kind: len(set(table) - set(kind.model_fields))), table, source)


def _plain(value: Any) -> Any:
    """As JSON has it, with None for never."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isnan(value):
        raise ArithmeticError("the answer is not a number")
    return None if isinstance(value, float) and math.isinf(value) else value


def solve(problem: Mapping[str, Any], source: str = "The problem") -> dict[str, Any]:
    """The answer to a problem laid out as for `hozen solve`. None means never.

    A bad problem raises `InputError`, and one whose solver does not converge raises `ArithmeticError`.
    """
    checked = _problem(problem, source)
    try:
        with np.errstate(all="ignore"):
            answer = checked.solve()
        if not answer["converged"]:
            raise ArithmeticError("the solver did not converge")
        name = {"name": problem["name"]} if "name" in problem else {}
        return {**name, "policy": checked.policy, **_plain(answer)}
    except ValueError as error:
        raise InputError(f"{source}: {error}") from error
    except ArithmeticError as error:
        remedy = "Check that its parameters are of a sane size."
        raise ArithmeticError(f"{source} has no answer: {error}. {remedy}") from error


def simulate(
    problem: Mapping[str, Any], assets: int, horizon: float, seed: int = 0
) -> dict[str, pd.DataFrame]:
    """A simulated log of new assets watched until `horizon`: "events" and, for a server, "jobs"."""
    if assets < 1 or not 0 < horizon < math.inf or seed < 0:
        raise InputError("Give at least one asset, a finite horizon above zero, and a seed of zero or more.")
    try:
        return _problem(problem, "The problem").simulate(assets, horizon, np.random.default_rng(seed))
    except ValueError as error:
        raise InputError(f"Cannot simulate: {error}") from error
