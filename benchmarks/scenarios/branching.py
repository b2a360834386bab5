"""Further simulated fleets for the calibration of the branching model."""

from dataclasses import replace

from hozen.analysis.branching.problem import EXAMPLE


def _variant(name, practice, followups, settings):
    problem = EXAMPLE.problem
    changed = {"practice": problem["practice"] | practice, "followups": followups or problem["followups"]}
    return replace(EXAMPLE, cohort=name, problem=problem | changed, settings=settings)


SCENARIOS = [
    _variant("Follow-ups, a third marked", {"marked_share": 0.33}, None, {}),
    _variant(
        "Follow-ups marked, several parts, gamma gaps",
        {"marked_share": 1},
        {
            "probability": 0.3,
            "parts_pmf": [0.7, 0.3],
            "count_pmf": [0.2, 0.5, 0.3],
            "gap": {"family": "gamma", "shape": 2, "scale": 18},
        },
        {},
    ),
]
