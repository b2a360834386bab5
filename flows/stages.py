"""The stages that work on one chunk of cohorts. They touch no file, so they can run anywhere."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import pandas as pd

from ..analysis.chunk import Chunk, SettingsMismatchError
from ..warehouse.errors import InputError
from ..warehouse.options import seconds_per_unit
from ..warehouse.text import quoted
from .settings import Settings, for_cohorts

Cutoff = float | datetime.date | Literal["auto"]


def chunk_of(names: Sequence[str], events: pd.DataFrame, jobs: pd.DataFrame, settings: Settings) -> Chunk:
    own = dict(zip(names, for_cohorts(settings, names), strict=True))
    return Chunk(
        own,
        events,
        jobs,
        settings.time_unit,
        seconds_per_unit(settings.time_unit),
        currency=settings.currency,
    )


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except SettingsMismatchError as error:
        raise InputError(f"Cohort {quoted(error.args[0])} {error.args[1]}") from error


@_as_bad_input()
def analyse(chunk: Chunk) -> dict[str, pd.DataFrame]:
    from ..analysis.stages import analyse_chunk

    return analyse_chunk(chunk)


@_as_bad_input()
def backtest(chunk: Chunk, cutoff: Cutoff) -> dict[str, pd.DataFrame]:
    from ..analysis.backtest import backtest_chunk

    return backtest_chunk(chunk, cutoff)
