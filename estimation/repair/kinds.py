"""The kinds of repair in a log: one for each action, with the rare ones pooled."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.arrays import Array
from .log import UNNAMED, RepairLog

FEWEST_REPAIRS = 5
"""An action logged less often than this says too little about itself to be advised."""
POOLED = "other actions"
_MOST_KINDS = 6  # each kind adds a parameter to the fit and a choice to the search for a rule


def spelling(action: str) -> str:
    """What is left of a name for matching."""
    return action.strip().casefold()


@dataclass(frozen=True)
class RepairKinds:
    """Kinds in order of how often they are logged. One that is never logged has a count of zero."""

    names: list[str]
    counts: Array
    by_spelling: dict[str, int]
    pooled: list[str]
    """The actions that share the kind `POOLED`."""

    @classmethod
    def of(cls, log: RepairLog, kept: Iterable[str] = (), added: Iterable[str] = ()) -> Self:
        """Actions named in `kept` are never pooled, and those in `added` are kinds even if never logged."""
        codes, actions = pd.factorize(log.column("action")[log.failed], sort=True)
        logged = zip([UNNAMED, *map(str, actions)], np.bincount(codes + 1).tolist(), strict=True)
        counts: dict[str, int] = {}
        names: dict[str, str] = {}
        for action, count in sorted((item for item in logged if item[1]), key=lambda item: -item[1]):
            key = spelling(action) or UNNAMED
            names.setdefault(key, action.strip() or UNNAMED)
            counts[key] = counts.get(key, 0) + count
        for action in added:
            names.setdefault(spelling(action), action.strip())
            counts.setdefault(spelling(action), 0)
        named = {spelling(action) for action in (*kept, *added)}
        order = sorted(counts, key=lambda key: -counts[key])
        common = {key for key in order[:_MOST_KINDS] if counts[key] >= FEWEST_REPAIRS}
        rare = [key for key in order if key not in named and key not in common]
        rare = rare if len(rare) > 1 else []
        own = sorted(set(order) - set(rare), key=order.index)
        return cls(
            [names[key] for key in own] + [POOLED] * bool(rare),
            np.array([counts[key] for key in own] + [sum(counts[key] for key in rare)] * bool(rare)),
            dict.fromkeys(rare, len(own)) | {key: position for position, key in enumerate(own)},
            [names[key] for key in rare],
        )

    def find(self, action: str) -> int:
        """The position of an action's kind, or -1 if there is none."""
        return self.by_spelling.get(spelling(action) or UNNAMED, -1)

    def codes(self, actions: pd.Series) -> Array:
        codes, names = pd.factorize(actions)
        # The code of a missing action is -1, which picks the last entry.
        return np.asarray(np.array([self.find(str(name)) for name in [*names, UNNAMED]])[codes])
