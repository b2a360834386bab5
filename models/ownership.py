"""What an asset costs besides its failures: the value that it loses, and its routine running."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .arrays import Array, Numbers, floats, limits
from .spending import CostByAge

_SPAN = np.geomspace(1e-3, 20, 64)  # of an age that sets a curve's scale, in steps of a sixth


@dataclass(frozen=True)
class Ownership:
    """An asset replaced by plan at age t returns resale_value * exp(-resale_decay * t).

    Until then it costs `running` per unit of time. Parameters may be arrays.

    >>> Ownership(resale_value=30_000, resale_decay=0.2, running=CostByAge(2000, 5000, 1, 10))
    """

    resale_value: Numbers = 0.0
    resale_decay: Numbers = 0.0
    running: CostByAge = CostByAge(0.0, 0.0, 1.0, 1.0)  # noqa: RUF009 (it is frozen)

    def take(self, index: Any) -> Self:
        return type(self)(
            floats(self.resale_value)[index], floats(self.resale_decay)[index], self.running.take(index)
        )

    @limits
    def value(self, age: Numbers, discount_rate: float = 0.0) -> Array:
        """The resale value at each age, discounted to age zero. An asset never sold returns nothing."""
        value = self.resale_value * np.exp(-(self.resale_decay + discount_rate) * floats(age))
        return np.where(np.isinf(age), 0.0, value)

    def rate(self, age: Numbers, discount_rate: float = 0.0) -> Array:
        """The cost per unit of time of keeping it: running, lost value, and the interest on its value."""
        return floats(self.running.at(age) + (self.resale_decay + discount_rate) * self.value(age))

    @limits
    def scanned_ages(self, like: Array) -> Array:
        """Ages along a new first axis that show every rise and fall of `rate`, each shaped `like` this."""
        fading = np.where(floats(self.resale_decay) > 0, 1 / floats(self.resale_decay), self.running.oldest)
        scales = (np.broadcast_to(scale, like.shape) for scale in (fading, self.running.oldest))
        return np.concatenate([np.multiply.outer(_SPAN, scale) for scale in scales])
