"""The settings file."""

import datetime
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..warehouse.errors import InputError
from ..warehouse.options import ReadOptions
from .registry import MODELS
from .validation import NonNegative, Positive, Probability, Strict, one_of, read_text, validated, word

DEFAULT_SETTINGS = Path("hozen.toml")
Family = Literal[
    "weibull", "gamma", "lognormal", "loglogistic", "gompertz", "exponential", "loglinear", "auto"
]


def _moment(value: Any) -> Any:
    """A number stays a meter reading; a date in ISO form, quoted or not, becomes a date."""
    if not isinstance(value, str):
        return value
    for parse in (float, datetime.date.fromisoformat, datetime.datetime.fromisoformat):
        try:
            return parse(value.strip())
        except ValueError:
            continue
    raise ValueError("give a meter reading, or a date as YYYY-MM-DD")


Moment = Annotated[
    Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
    | Annotated[datetime.datetime, Field(strict=True)]
    | Annotated[datetime.date, Field(strict=True)],
    BeforeValidator(_moment),
]


class RepairSettings(Strict):
    """One kind of repair, named as in the log's `action` column."""

    cost: Positive | None = None
    renewal_probability: Probability | None = None


class CohortSettings(Strict):
    """What `[defaults]` and each `[cohorts.NAME]` may hold. docs/settings.md explains every key."""

    model: Annotated[str, BeforeValidator(word), AfterValidator(one_of("auto", *MODELS))] = "auto"
    family: Annotated[Family, BeforeValidator(word)] = "weibull"
    failure_cost: Positive | None = None
    preventive_cost: Positive | None = None
    followup_cost: NonNegative | None = None
    repairs: dict[str, RepairSettings] = Field(default_factory=dict)
    discount_rate: NonNegative | None = None
    observed_until: Moment | None = None
    fleet_size: Annotated[int, Field(gt=0, le=10_000_000)] | None = None
    time_resolution: NonNegative | None = None
    forecast_period: Positive | None = None
    forecast_periods: Annotated[int, Field(gt=0, le=120)] = 12
    seed: Annotated[int, Field(ge=0)] = 0

    kijima_type: Literal[1, 2] | None = None

    dependence: Literal["auto", "independent", "damage_on_gap", "gap_on_damage"] = "auto"
    failure_level: Positive | None = None
    time_step: Positive | None = None
    damage_step: Positive | None = None

    arrival_rate: Positive | None = None
    service_rate: Positive | None = None
    inspection_interval: Positive | None = None
    inspection_cost: NonNegative | None = None
    optimize_inspection_interval: bool = False
    lost_job_cost: Positive | None = None
    preventive_duration: Positive | None = None
    duration_family: Literal["auto", "lognormal", "gamma", "weibull", "exponential"] = "auto"


class Settings(ReadOptions):
    """Everything in `hozen.toml`."""

    inputs: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = Field(
        default_factory=list
    )
    defaults: CohortSettings = CohortSettings()
    cohorts: dict[str, CohortSettings] = Field(default_factory=dict)

    def for_cohort(self, cohort: str) -> CohortSettings:
        """The defaults, overridden key by key by the cohort's own table."""
        if cohort not in self.cohorts:
            return self.defaults
        layers = (layer.model_dump(exclude_unset=True) for layer in (self.defaults, self.cohorts[cohort]))
        return CohortSettings.model_validate(_merged(*layers))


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
    return settings.model_copy(
        update={"inputs": [str(path.parent / Path(name).expanduser()) for name in settings.inputs]}
    )
