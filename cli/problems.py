"""The commands that work from parameters: solve and simulate."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..analysis.phrases import figure
from ..analysis.registry import MODELS
from ..warehouse.errors import InputError
from ..warehouse.text import printable


def _read(problem: Path) -> Any:
    from ..flows.solving import read_problems

    return read_problems(problem, sys.stdin.read() if str(problem) == "-" else None)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if value is None:
        return "never"
    return figure(value, 6).replace(",", "") if isinstance(value, float) else printable(value)


def solve(
    problem: Annotated[Path, Argument(help="A JSON or TOML file; - reads stdin. A JSON list gives a list.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, in which null means never.")] = False,
) -> None:
    """Solve a problem given by its parameters."""
    from ..flows import solving

    given = _read(problem)
    if isinstance(given, list):
        answers = [solving.solve(one, f"{problem}, problem {number}") for number, one in enumerate(given, 1)]
    else:
        answers = [solving.solve(given, str(problem))]
    if as_json:
        print(json.dumps(answers if isinstance(given, list) else answers[0], indent=2, allow_nan=False))
    else:
        blocks = ("\n".join(f"{key}: {_shown(value)}" for key, value in each.items()) for each in answers)
        print("\n\n".join(blocks))


def simulate(
    problem: Annotated[
        Path | None, Argument(help="A problem as for solve, with an optional practice.")
    ] = None,
    model: Annotated[
        str | None, Option(help=f"Use the demo's parameters for one of: {', '.join(MODELS)}.")
    ] = None,
    assets: Annotated[int | None, Option(min=1, help="By default 50, or the demo's number.")] = None,
    horizon: Annotated[float | None, Option(help="How long each asset is watched, from new.")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    out: Annotated[
        Path, Option("--out", "--output", "-o", metavar="FILE", help="A job log goes beside it.")
    ] = Path("simulated.csv"),
) -> None:
    """Write a simulated log from a model with known parameters."""
    from ..flows import solving
    from ..flows.validation import nearest
    from .demo import write_log

    if problem is not None:
        if model or horizon is None:
            raise InputError("With a problem file, give --horizon and leave out --model.")
        table, assets = _read(problem), assets or 50
    else:
        model = model or "lifetime"
        if model not in MODELS:
            raise InputError(f"Unknown model {printable(model)}. {nearest(model, MODELS)}")
        example = MODELS[model].example
        table, assets = example.problem, assets or example.assets
        horizon = example.horizon if horizon is None else horizon
        print(f"Parameters, in hours: {json.dumps(table)}")
        if example.settings:
            print(f"Settings to analyse it with: {json.dumps(example.settings)}")
    for kind, frame in solving.simulate(table, assets, horizon, seed).items():
        path = out if kind == "events" else out.with_stem(f"{out.stem}_{kind}")
        write_log(frame, path)
        print(f"Wrote {len(frame):,} simulated {kind} to {printable(path)}")
