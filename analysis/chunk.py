"""What the analysis is given. Importing this loads no numerical library but pandas."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from .settings import CohortSettings

SHARED_JOBS = "all"
"""The cohort of a job log that names none."""


@dataclass(frozen=True)
class Chunk:
    """All that is needed to analyse some cohorts, wherever that is done."""

    settings: Mapping[str, CohortSettings]
    """By the name of each cohort."""
    events: pd.DataFrame
    jobs: pd.DataFrame
    time_unit: str
    unit_seconds: float | None
    """The length of that unit, unless it is no unit of time."""


class SettingsMismatchError(ValueError):
    """A setting contradicts a cohort's records. Its arguments: the cohort, and the rest of a sentence."""
