"""The table of models. A new model is one entry here.

Entries name their code rather than import it, so that a run loads only the models that it uses.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .problem import Example, Problem
    from .study import Study


@dataclass(frozen=True)
class Model:
    policy: str
    package: str
    study_name: str
    problem_name: str
    batched: bool = False
    """Whether it fits many cohorts at once, so that a chunk can hold thousands."""

    def _load(self, name: str) -> Any:
        return resolve_name(f"{__package__}.{self.package}.{name}")

    @property
    def study(self) -> "type[Study[Any, Any]]":
        """Fits the model to a log and advises from it."""
        return self._load(f"policy:{self.study_name}")  # type: ignore[no-any-return]

    @property
    def problem(self) -> "type[Problem]":
        """Solves and simulates the model from its parameters."""
        return self._load(f"problem:{self.problem_name}")  # type: ignore[no-any-return]

    @property
    def example(self) -> "Example":
        """The model's cohort in the demo."""
        return self._load("problem:EXAMPLE")  # type: ignore[no-any-return]


MODELS = {
    "lifetime": Model("age_replacement", "lifetime", "LifetimeStudy", "AgeProblem", batched=True),
    "nhpp": Model("periodic_replacement", "nhpp", "NhppStudy", "PeriodicProblem", batched=True),
    "imperfect_repair": Model(
        "repair_choice", "repair.brown_proschan", "ImperfectRepairStudy", "RepairProblem"
    ),
    "kijima": Model("periodic_replacement", "repair.kijima", "KijimaStudy", "KijimaProblem"),
    "branching": Model("periodic_replacement", "branching", "BranchingStudy", "PeriodicProblem"),
    "shock": Model("shock_replacement", "shock", "ShockStudy", "ShockProblem"),
    "server": Model("server_maintenance", "server", "ServerStudy", "ServerProblem"),
}
