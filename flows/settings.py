"""The settings file."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints

from ..analysis.planning.settings import PlannedCohortSettings, PlanSettings
from ..analysis.settings import CohortSettings
from ..warehouse.errors import InputError
from ..warehouse.options import ReadOptions
from ..warehouse.text import quoted
from .validation import read_text, validated

DEFAULT_SETTINGS = Path("hozen.toml")  # what `hozen init` writes, so that `hozen run` needs no flag
Patterns = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class Settings(ReadOptions):
    """Everything in `hozen.toml`."""

    inputs: Patterns = Field(default_factory=list)
    defaults: CohortSettings = CohortSettings()
    cohorts: dict[str, CohortSettings] = Field(default_factory=dict)
    plan: PlanSettings | None = None
    currency: Annotated[str, StringConstraints(strip_whitespace=True, max_length=20)] = ""
    """A label for money, such as "$" or "EUR". Nothing is converted."""
    keep_runs: int | None = Field(default=None, ge=1, strict=True)
    """Each run drops the results of all but this many, counting itself."""

    def for_cohort(self, cohort: str) -> CohortSettings:
        """The defaults, overridden key by key by the cohort's own table, with the horizon of any plan."""
        if not (own := self.tables_of(cohort)) and self.plan is None:
            return self.defaults
        layers = (layer.model_dump(exclude_unset=True) for layer in (self.defaults, *own.values()))
        table, source = reduce(_merged, layers), f"The settings of {quoted(cohort)}"
        if self.plan is None:
            return validated(CohortSettings, table, source)
        return validated(PlannedCohortSettings, table | {"horizon": self.plan.horizon}, source)

    def tables_of(self, cohort: str) -> dict[str, CohortSettings]:
        """Those under `cohorts` that hold for it. A component has its cohort's, and then its own."""
        if not self.cohorts:
            return {}
        parts = cohort.split(" / ")
        names = (" / ".join(parts[: count + 1]) for count in range(len(parts)))
        return {name: self.cohorts[name] for name in names if name in self.cohorts}


def for_cohorts(settings: Settings, cohorts: Iterable[str]) -> list[CohortSettings]:
    """`Settings.for_cohort` for many. Those under the same tables share one object."""
    made: dict[tuple[str, ...], CohortSettings] = {}
    keys = ((name, tuple(settings.tables_of(name))) for name in cohorts)
    return [made.get(key) or made.setdefault(key, settings.for_cohort(name)) for name, key in keys]


def _merged(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in override.items():
        merged[key] = _merged(base[key], value) if isinstance(base.get(key), dict) else value
    return merged


def parse_settings(table: Mapping[str, Any], source: str = "The settings") -> Settings:
    """Settings from a mapping laid out like the file, or `InputError` with the remedy."""
    return validated(Settings, table, source)


def load_settings(path: str | Path | None = None) -> Settings:
    """Settings from a file; with no path, from `hozen.toml` if there is one.

    Paths inside the file are taken from the file's own folder.
    """
    if path is None and not DEFAULT_SETTINGS.exists():
        return Settings()
    path = Path(path or DEFAULT_SETTINGS)
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, write decimals with a point, "
            "and write Windows paths with / or in 'single quotes'."
        ) from error
    settings = parse_settings(table, str(path)).anchored(path.parent)
    inputs = [str(path.parent / Path(name).expanduser()) for name in settings.inputs]
    return settings.model_copy(update={"inputs": inputs})
