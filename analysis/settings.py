"""A cohort's settings: those that every model shares, joined with each model's own."""

import datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .branching.settings import BranchingSettings
from .economic_settings import EconomicSettings
from .fields import NonNegative, Positive, one_of, word
from .lifetime.settings import LifetimeSettings
from .pooling_settings import PoolingSettings
from .registry import MODELS
from .repair.settings import ImperfectRepairSettings
from .server.settings import ServerSettings
from .shock.settings import ShockSettings
from .spares_settings import SparesSettings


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
    Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)]
    | Annotated[datetime.datetime, Field(strict=True)]
    | Annotated[datetime.date, Field(strict=True)],
    BeforeValidator(_moment),
]


def _model(name: str) -> str:
    return one_of(name, ["auto", *MODELS])


def _family(name: str) -> str:
    if name in ("weibull", "auto"):  # the usual settings are read without loading scipy
        return name
    from ..models.lifetime.laws import INTENSITY_FAMILIES

    return one_of(name, [*INTENSITY_FAMILIES, "auto"])


class CohortSettings(
    ServerSettings,
    ShockSettings,
    BranchingSettings,
    ImperfectRepairSettings,
    LifetimeSettings,
    PoolingSettings,
    EconomicSettings,
    SparesSettings,
):
    """What `[defaults]` and each `[cohorts.NAME]` may hold. docs/reference/settings.md explains every key."""

    model: Annotated[str, BeforeValidator(word), AfterValidator(_model)] = "auto"
    family: Annotated[str, BeforeValidator(word), AfterValidator(_family)] | None = None
    frailty: bool | None = None
    failure_cost: Positive | None = None
    preventive_cost: Positive | None = None
    discount_rate: NonNegative | None = None
    observed_from: Moment | None = None
    observed_until: Moment | None = None
    fleet_size: Annotated[int, Field(gt=0, le=10_000_000)] | None = None
    forecast_period: Positive | None = None
    forecast_periods: Annotated[int, Field(gt=0, le=120)] = 12
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _begins_before_it_ends(self) -> Self:
        if self.observed_until == 0:
            raise ValueError("observed_until must be greater than 0")
        if (begin := self.observed_from) is None or (end := self.observed_until) is None:
            return self
        if isinstance(begin, float) != isinstance(end, float):
            raise ValueError("observed_from and observed_until must both be dates, or both readings")
        if begin >= end if isinstance(begin, float) and isinstance(end, float) else str(begin) > str(end):
            raise ValueError("observed_from must come before observed_until")
        return self
