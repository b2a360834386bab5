"""A cohort's advice under one reading of its records, and when two such answers really differ."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ..phrases import exact, money, rough
from ..tables import Frames
from ..verdict import MATERIAL

_SAVING_MOVES = 1.5  # the factor between two supported savings beyond which no budget can rest on either
_SAVING_MATTERS = 0.02  # of the cost of present practice: a smaller difference is lost in any budget
_THRESHOLD_MOVES = 1.25  # the factor that counts where no curve says what another threshold costs


@dataclass(frozen=True)
class Answer:
    verdict: str | None
    """None where there is no advice."""
    headline: str
    policy: str = ""
    threshold: float = np.nan
    interval: tuple[float, float] = np.nan, np.nan
    supported_saving: float = 0.0
    present_cost: float = np.nan
    """Expected over the records."""
    present_excess: float = np.nan
    """The long-run cost of present practice, over that of the best threshold."""
    runs_to_failure: bool = False
    """Whether present practice is never to act."""
    curve: Array | None = None
    """Thresholds, and what each costs."""
    quoted: str = ""
    """The threshold as the advice rounds it, with its unit."""

    @property
    def followed(self) -> bool:
        return self.verdict in ("act", "try")

    @property
    def words(self) -> str:
        """To follow a comma."""
        if self.verdict is None:
            return f"there is no advice. {self.headline}"
        aside = f" (best estimate of the threshold: {self.quoted})" * (not self.followed)
        return f"the verdict is {self.verdict}{aside}. {self.headline}"

    @property
    def in_brief(self) -> str:
        if not self.followed:
            return "keep present practice" if self.verdict == "keep" else "wait"
        if np.isinf(self.threshold):
            return "stop planned work"
        return f"{'act at' if self.verdict == 'act' else 'try'} {self.quoted}"

    def excess(self, advice: "Answer") -> float:
        """The cost of following some advice if this answer's model is right, over the least possible."""
        if not advice.followed or (np.isinf(advice.threshold) and self.runs_to_failure):
            return self.present_excess
        if advice.threshold == self.threshold:
            return 1.0
        if self.curve is None:
            far = abs(np.log(np.divide(advice.threshold, self.threshold))) > np.log(_THRESHOLD_MOVES)
            return np.inf if far else 1.0
        thresholds, rates = self.curve
        return float(np.interp(min(advice.threshold, thresholds[-1]), thresholds, rates) / rates.min())


def differ(given: Answer, other: Answer) -> bool:
    """Whether someone who followed the first answer would regret it, were the other reading right."""
    if given.verdict is None:
        return False
    if not (given.followed or other.followed):  # nothing is to be done, but a threshold is still published
        lower, upper = given.interval
        outside = other.threshold < lower or other.threshold > upper or np.isinf(other.threshold)
        return bool(np.isfinite(given.threshold) and outside)
    if given.policy != other.policy or other.verdict is None:  # thresholds of two policies do not compare
        return True
    less, more = sorted((given.supported_saving, other.supported_saving))
    return (
        {given.verdict, other.verdict} == {"act", "keep"}
        or other.excess(given) > (1 + MATERIAL) * other.excess(other)
        or (more > _SAVING_MOVES * less and more - less > _SAVING_MATTERS * other.present_cost)
    )


def contrast(given: Answer, other: Answer, currency: str) -> str:
    """How two answers that `differ` do so, to follow a comma."""
    if other.verdict is None:
        return "there would be no advice"
    if not (given.followed or other.followed):
        return f"the best threshold would be {other.quoted}, not {given.quoted}"
    if given.policy != other.policy:
        return "another kind of rule would be best"
    if given.in_brief != other.in_brief:
        return f"the advice would be to {other.in_brief}, not to {given.in_brief}"
    savings = (money(rough(answer.supported_saving), currency) for answer in (other, given))
    return "the saving would be {}, not {}".format(*savings)


def answers(frames: Frames, cohorts: Collection[str]) -> dict[str, Answer]:
    def rows_of(table: str) -> pd.DataFrame:
        rows = frames.get(table, pd.DataFrame({"cohort": []}))
        return rows[rows["cohort"].isin(list(cohorts))]

    costs = {row["cohort"]: row for row in rows_of("cost_comparison").to_dict("records")}
    curves = rows_of("cost_curves").reindex(columns=["cohort", "threshold", "cost_rate"]).dropna()
    points, own = floats(curves[["threshold", "cost_rate"]]).T, curves.groupby("cohort").indices
    found = {}
    for row in rows_of("recommendations").to_dict("records"):
        name = row["cohort"]
        if row["status"] != "ok":
            found[name] = Answer(None, row["headline"])
            continue
        rate = "discounted_cost" if pd.notna(row.get("discounted_cost")) else "cost_rate"
        is_age = row["policy"] != "shock_replacement" and row["threshold"] < np.inf
        found[name] = Answer(
            **{key: row[key] for key in ("verdict", "headline", "policy", "threshold")},
            interval=(row["threshold_lower"], row["threshold_upper"]),
            supported_saving=costs[name]["supported_saving"],
            present_cost=costs[name]["expected_current"],
            present_excess=float(np.divide(row[f"current_{rate}"], row[rate])),
            runs_to_failure=row.get("current_threshold") == np.inf,
            quoted=exact(row["rounded_threshold"]) + f" {row['time_unit']}" * is_age,
            curve=points[:, own[name]] if name in own else None,
        )
    return found
