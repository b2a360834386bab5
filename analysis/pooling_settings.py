"""What a cohort takes from outside its own records."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from .fields import Strict

THIN_EVIDENCE = 15  # with fewer failures, a Weibull shape is known only to within half
WEIBULL_MODELS = ("lifetime", "nhpp")
"""Those that read these settings."""
_LEAST, _MOST = 0.1, 50  # no known mode of failure lies outside, so a number that does is a slip


def _shape(value: Any) -> Any:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if value is not None and not (
        len(ends) == 2
        and all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
        and _LEAST <= ends[0] <= ends[1] <= _MOST
    ):
        raise ValueError(f"give a number from {_LEAST} to {_MOST}, or two of them as [low, high]")
    return value


def _name(value: Any) -> Any:
    """An empty name takes a cohort out of the pool of the defaults."""
    if value is not None and not isinstance(value, str):
        raise ValueError('give the pool a name in quotes, or "" for none')
    return value and value.strip()


class PoolingSettings(Strict):
    pool: Annotated[str | None, BeforeValidator(_name)] = None
    shape: Annotated[float | tuple[float, float] | None, BeforeValidator(_shape)] = None

    @property
    def shapes(self) -> tuple[float, float] | None:
        """The least and the greatest."""
        return self.shape if self.shape is None or isinstance(self.shape, tuple) else (self.shape, self.shape)

    @property
    def allows_prior(self) -> bool:
        """Whether the cohort's other settings leave its law a plain Weibull."""
        given = vars(self)
        return given.get("family") in (None, "auto", "weibull") and not given.get("frailty")
