"""The table of models. A new model is one entry here.

Entries name their code rather than import it, so that a run loads only the models that it uses.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .problems.base import Example, Problem
    from .studies.base import Study


@dataclass(frozen=True)
class Model:
    policy: str
    study_name: str
    problem_name: str
    example_name: str
    batched: bool = False
    """Whether it fits many cohorts at once, so that a chunk can hold thousands."""

    def _load(self, package: str, name: str) -> Any:
        return resolve_name(f"{__package__}.{package}.{name}")

    @property
    def study(self) -> "type[Study[Any, Any]]":
        """Fits the model to a log and advises from it."""
        return self._load("studies", self.study_name)  # type: ignore[no-any-return]

    @property
    def problem(self) -> "type[Problem]":
        """Solves and simulates the model from its parameters."""
        return self._load("problems", self.problem_name)  # type: ignore[no-any-return]

    @property
    def example(self) -> "Example":
        """The model's cohort in the demo."""
        return self._load("problems", self.example_name)  # type: ignore[no-any-return]


MODELS = {
    "lifetime": Model(
        "age_replacement", "lifetime:LifetimeStudy", "age:AgeProblem", "age:EXAMPLE", batched=True
    ),
    "nhpp": Model(
        "periodic_replacement",
        "nhpp:NhppStudy",
        "periodic:PeriodicProblem",
        "periodic:NHPP_EXAMPLE",
        batched=True,
    ),
    "imperfect_repair": Model(
        "repair_choice", "imperfect_repair:ImperfectRepairStudy", "repair:RepairProblem", "repair:EXAMPLE"
    ),
    "kijima": Model("periodic_replacement", "kijima:KijimaStudy", "kijima:KijimaProblem", "kijima:EXAMPLE"),
    "branching": Model(
        "periodic_replacement", "branching:BranchingStudy", "periodic:PeriodicProblem", "periodic:EXAMPLE"
    ),
    "shock": Model("shock_replacement", "shock:ShockStudy", "shock:ShockProblem", "shock:EXAMPLE"),
    "server": Model("server_maintenance", "server:ServerStudy", "server:ServerProblem", "server:EXAMPLE"),
}
