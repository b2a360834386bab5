"""Resale and running costs in the problems that replace at one age."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ..models.arrays import Numbers, floats
from ..models.ownership import Ownership
from ..models.spending import CostByAge
from .economic_settings import check_resale_value
from .fields import NonNegative, Positive, Strict

_FAR = 10.0  # times the age by which the growth alone has cost half a new asset: no best age lies further
_BILLS = 60  # for each asset of a simulated log


class OwnershipSpec(Strict):
    preventive_cost: Positive
    discount_rate: NonNegative | None = None
    resale_value: NonNegative | None = None
    resale_decay: NonNegative | None = None
    running_cost: NonNegative | None = None
    running_cost_growth: NonNegative | None = None
    """At age t, an asset costs running_cost + running_cost_growth * t per unit of time."""

    @model_validator(mode="after")
    def _sells_at_a_loss(self) -> Self:
        if self.resale_decay is not None and self.resale_value is None:
            raise ValueError("resale_decay needs a resale_value")
        check_resale_value(self.resale_value, self.preventive_cost)
        return self

    @property
    def ownership(self) -> Ownership | None:
        if self.resale_value is None and self.running_cost is None and self.running_cost_growth is None:
            return None
        new, growth = self.running_cost or 0.0, self.running_cost_growth or 0.0
        far = _FAR * np.sqrt(self.preventive_cost / growth) if growth else 1.0
        running = CostByAge(new, new + growth * far, 1.0, far)
        return Ownership(self.resale_value or 0.0, self.resale_decay or 0.0, running)

    def economic_answer(self, age: Numbers, cost_rate: Numbers, discounted: Numbers | None) -> dict[str, Any]:
        """The equivalent cost counts the first purchase, which `discounted_cost` takes as made."""
        if self.ownership is None:
            return {}
        rate = (
            cost_rate
            if discounted is None
            else (discounted + self.preventive_cost) * (self.discount_rate or 0.0)
        )
        return {"equivalent_cost": rate, "resale_at_threshold": self.ownership.value(age)[()]}

    def with_services(self, log: pd.DataFrame) -> pd.DataFrame:
        """A simulated log with its running costs, billed at even steps and at each planned replacement."""
        if self.ownership is None or not (self.running_cost or self.running_cost_growth):
            return log
        steps = np.linspace(0, log["time"].max(), _BILLS + 1)[1:]
        bills = pd.MultiIndex.from_product([log["asset"].unique(), steps], names=["asset", "time"]).to_frame(
            False
        )
        renewals = log.loc[log["event"] == "preventive", ["asset", "time"]]
        bills = pd.concat([renewals.assign(born=renewals["time"]), bills]).drop_duplicates(["asset", "time"])
        bills = bills.sort_values(["asset", "time"], ignore_index=True)
        before = bills.groupby("asset")[["time", "born"]].shift().groupby(bills["asset"]).ffill().fillna(0.0)
        spent = [self.ownership.running.total(floats(at["time"] - before["born"])) for at in (before, bills)]
        bills = bills[["asset", "time"]].assign(event="reading", cost=spent[1] - spent[0])
        return pd.concat([bills, log]).sort_values(["asset", "time"], kind="stable", ignore_index=True)
