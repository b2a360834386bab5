"""The table of models. A new model is one entry here.

Each has a package with the modules `fit`, `policy`, `wording` and `problem`. Entries name their code
rather than import it, so that a run loads only the models that it uses.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Model:
    policy: str
    package: str
    fit_class: str
    policy_class: str
    problem_class: str
    batched: bool = False
    """Whether it fits many cohorts at once, so that a chunk can hold thousands."""

    def _load(self, name: str) -> Any:
        return resolve_name(f"{__package__}.{self.package}.{name}")

    @property
    def fit(self) -> Any:
        """Its subclass of `Fit`."""
        return self._load(f"fit:{self.fit_class}")

    def policy_for(self, fit: Any) -> Any:
        return self._load(f"policy:{self.policy_class}")(fit)

    @property
    def wording(self) -> Any:
        """A module with `note(fit)` for `fits.note`, `advice(policy, leeways)` and `cautions(policy)`.

        The last two give a list, with an `Instruction` and with `Cautions` for each cohort.
        """
        return self._load("wording:")

    @property
    def problem(self) -> Any:
        """Its subclass of `Problem`, which solves and simulates the model from its parameters."""
        return self._load(f"problem:{self.problem_class}")

    @property
    def example(self) -> Any:
        """Its `Example`: the model's cohort in the demo."""
        return self._load("problem:EXAMPLE")


MODELS = {
    "lifetime": Model("age_replacement", "lifetime", "FittedLives", "AgePolicy", "AgeProblem", True),
    "nhpp": Model("periodic_replacement", "nhpp", "FittedNhpp", "PeriodicPolicy", "PeriodicProblem", True),
    "imperfect_repair": Model(
        "repair_choice", "repair.brown_proschan", "FittedBrownProschan", "ChoicePolicy", "RepairProblem"
    ),
    "kijima": Model("periodic_replacement", "repair.kijima", "FittedKijima", "KijimaPolicy", "KijimaProblem"),
    "branching": Model(
        "periodic_replacement", "branching", "FittedBranching", "BranchingPolicy", "PeriodicProblem"
    ),
    "shock": Model("shock_replacement", "shock", "FittedShocks", "policy_for", "ShockProblem"),
    "server": Model("server_maintenance", "server", "FittedServer", "StoppingPolicy", "ServerProblem"),
}
