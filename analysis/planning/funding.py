"""The whole fleet's choice among its planned actions."""

import numpy as np
import pandas as pd

from ...models.arrays import floats
from ...policy.budget import fund, saving_curve
from ..tables import Frames
from .settings import PlanSettings


def funded_plan(actions: pd.DataFrame, plan: PlanSettings) -> Frames:
    """`work_plan`, `budget_curve` and `plan_summary`, from the rows of every cohort's `planned_actions`.

    A row that stands for several assets is split in two if only some of them are funded.
    """
    actions = actions.sort_values(["cohort", "asset", "age"], kind="stable", ignore_index=True)
    cost, benefit, count = (floats(actions[key]) for key in ("cost", "benefit", "count"))
    count = np.rint(count)
    chosen = fund(cost, benefit, np.inf if plan.budget is None else plan.budget, count)
    parts = [
        actions.assign(count=part, cost=cost * part, benefit=benefit * part, funded=funded)[part > 0]
        for part, funded in ((chosen.funded, True), (count - chosen.funded, False))
    ]
    budgets, savings, taken = saving_curve(cost, benefit, count)
    curve = pd.DataFrame({"budget": budgets, "saving": savings, "actions": taken, "is_plan": False})
    spent, funded = float(chosen.funded @ cost), float(chosen.funded.sum())
    own = max(spent, 0.0) if plan.budget is None else plan.budget
    point = pd.DataFrame([[own, chosen.saving, funded, True]], columns=curve.columns)
    curve = pd.concat([curve[~np.isclose(budgets, own, rtol=1e-9, atol=0)], point])
    summary = {
        "horizon": plan.horizon,
        "budget": np.nan if plan.budget is None else plan.budget,
        "actions": count.sum(),
        "funded_actions": funded,
        "spent": spent,
        "saving": chosen.saving,
        "act_saving": (chosen.funded * benefit) @ (actions["verdict"] == "act").to_numpy(float),
        "full_cost": (count * cost) @ (benefit > 0),
        "full_saving": count @ np.maximum(benefit, 0.0),
        "optimal": chosen.optimal,
        "saving_bound": chosen.bound,
    }
    return {
        "work_plan": pd.concat(parts, ignore_index=True),
        "budget_curve": curve.sort_values("budget", ignore_index=True),
        "plan_summary": pd.DataFrame([summary]),
    }
