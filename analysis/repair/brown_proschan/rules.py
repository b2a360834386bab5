"""A rule of repair in the log's own words."""

import numpy as np

from ....estimation.repair.kinds import POOLED
from ....estimation.repair.log import UNNAMED
from ....models.repair import BrownProschan, RepairRule


def repairs_used(model: BrownProschan, rule: RepairRule) -> list[str]:
    return [model.repairs[kind] for kind in np.argmax(rule.chances, axis=1)]


def clock_name(model: BrownProschan, rule: RepairRule) -> str:
    if rule.clock == "effective":
        return "since last as new"
    if rule.clock == "total" or rule.overhaul < 0:
        return "since installed or replaced"
    name = model.repairs[rule.overhaul]
    return f"since the last {'repair' if name in (UNNAMED, POOLED) else name} or replacement"


def actions(model: BrownProschan, rule: RepairRule) -> list[str]:
    """What `next_actions` says in each turn of the rule."""
    used = ["repair" if name in (UNNAMED, POOLED) else name for name in repairs_used(model, rule)]
    if len(used) == 1 and rule.replaces:
        return ["replace"]
    following = [f"; {name} once due" for name in used[1:]] + ["; replace when due" * rule.replaces]
    return [f"{name} on failure{then}" for name, then in zip(used, following, strict=True)]
