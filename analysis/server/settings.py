"""The settings of the server model."""

from typing import Literal

from ..fields import NonNegative, Positive, Strict


class ServerSettings(Strict):
    arrival_rate: Positive | None = None
    service_rate: Positive | None = None
    inspection_interval: Positive | None = None
    inspection_cost: NonNegative | None = None
    optimize_inspection_interval: bool = False
    lost_job_cost: Positive | None = None
    preventive_duration: Positive | None = None
    duration_family: Literal["auto", "lognormal", "gamma", "weibull", "exponential"] = "auto"
