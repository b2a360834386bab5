"""What a cohort takes from outside its own records."""

from .fields import Positive, Strict


class PoolingSettings(Strict):
    pool: str | None = None
    shape: Positive | tuple[Positive, Positive] | None = None
