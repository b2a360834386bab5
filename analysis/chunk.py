"""What the analysis is given. Importing this loads no numerical library but pandas."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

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
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What could be read of the rows that were lost, as in `Records`."""
    files: Mapping[int, str] = field(default_factory=dict)
    """The name of each load, for saying where a row is."""
    currency: str = ""
    in_doubt: bool = False
    """Whether the advice is known to turn on a doubt about these records, and so is not to be followed."""
    only_verdict: bool = False
    """Whether it is enough to know the advice, its cost curve and its saving, as for another reading."""

    def with_pools(self, cohorts: Collection[str]) -> set[str]:
        """These cohorts, and all that share a pool with any of them."""
        pools = {self.settings[name].pool for name in cohorts}
        return {*cohorts, *(name for name, own in self.settings.items() if own.pool and own.pool in pools)}


class SettingsMismatchError(ValueError):
    """A setting contradicts a cohort's records. Its arguments: the cohort, and the rest of a sentence."""
