"""Present practice under shocks or wear, in words."""

import numpy as np

from ...models.shock.process import ShockHabit
from ..phrases import figure, percent


def practice_note(habit: ShockHabit, measure: str, unit: str) -> str:
    ways = []
    if habit.by_damage:
        usual = f", usually from {figure(habit.threshold)}" if np.isfinite(habit.threshold) else ""
        ways.append(f"by {measure}{usual}")
    if habit.by_clock:
        planned = np.isfinite(habit.ages)
        time = figure(float(np.average(habit.ages[planned], weights=habit.age_chances[planned])))
        clock = "by the calendar, about every" if habit.by_calendar else "by age, at about"
        share = float(habit.age_chances[planned].sum())
        ways.append(f"{clock} {time} {unit}" + f" (planned for {percent(share)} of lives)" * (share < 0.9))
    return f"Present practice is to replace {' and '.join(ways) or 'only on failure'}."
