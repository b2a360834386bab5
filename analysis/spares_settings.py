"""How long a spare takes to come, and how surely one must be at hand."""

from typing import Annotated

from pydantic import Field

from .fields import Number, Positive, Strict


class SparesSettings(Strict):
    lead_time: Positive | None = None
    service_level: Annotated[Number, Field(gt=0, lt=1)] = 0.95
