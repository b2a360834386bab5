"""What an asset is worth, and what its time out of service costs."""

from .fields import NonNegative, Strict


class EconomicSettings(Strict):
    resale_value: NonNegative | None = None
    resale_decay: NonNegative | None = None
    downtime_cost: NonNegative | None = None
