"""What an asset is worth, and what its time out of service costs."""

from typing import Self

from pydantic import model_validator

from .fields import NonNegative, Strict

RESALE_MODELS = ("lifetime", "nhpp")


def check_resale_value(value: float | None, price: float | None) -> None:
    if value is not None and price is not None and value >= price:
        raise ValueError(
            "resale_value must be below preventive_cost. Give preventive_cost as the full price of a new "
            "asset, and resale_value as what a barely used one would fetch"
        )


class EconomicSettings(Strict):
    resale_value: NonNegative | None = None
    resale_decay: NonNegative | None = None
    downtime_cost: NonNegative | None = None

    @model_validator(mode="after")
    def _sells_at_a_loss(self) -> Self:
        check_resale_value(self.resale_value, getattr(self, "preventive_cost", None))
        return self
