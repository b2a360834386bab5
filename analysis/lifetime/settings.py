"""The settings of the lifetime model."""

from pydantic import Field

from ..fields import Positive, Strict


class ModeSettings(Strict):
    """One cause of failure, named as in the log's `mode` column."""

    cost: Positive | None = None


class LifetimeSettings(Strict):
    modes: dict[str, ModeSettings] = Field(default_factory=dict)
    run_to_failure: bool = False
    """Confirms that a table with no survivors lacks none."""
