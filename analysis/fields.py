"""The kinds of value that settings and problems hold."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class UnknownNameError(ValueError):
    """A name that is not among those known. Whoever reports it suggests the nearest."""

    def __init__(self, name: str, known: Iterable[str]) -> None:
        super().__init__(f"{name!r} is not known.")
        self.name, self.known = name, list(known)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]


class Strict(BaseModel):
    """A table that refuses keys it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True)


def word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def one_of(name: str, known: Iterable[str]) -> str:
    if name not in known:
        raise UnknownNameError(name, known)
    return name
