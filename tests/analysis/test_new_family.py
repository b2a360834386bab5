"""What docs/development.md promises of a new distribution: one class, with two methods."""

from dataclasses import dataclass
from typing import ClassVar

import pytest

from hozen.analysis.registry import MODELS
from hozen.flows import analyse, simulate
from hozen.models.lifetime.laws import INTENSITY_FAMILIES, LIFETIME_FAMILIES, ShapeAndScale, Weibull, offered


@dataclass(frozen=True)
class Newcomer(ShapeAndScale):
    """Weibull's hazard and nothing more, so every numerical default has a formula to agree with."""

    family: ClassVar[str] = "newcomer"
    cumulative_hazard = Weibull.cumulative_hazard
    log_hazard = Weibull.log_hazard


@pytest.fixture
def newcomer():
    yield offered(Newcomer).family
    del LIFETIME_FAMILIES["newcomer"], INTENSITY_FAMILIES["newcomer"]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lifetime", "nhpp", "kijima", "imperfect_repair"])
def test_one_class_gets_every_policy_interval_and_table(model, newcomer):
    example = MODELS[model].example
    log = simulate(example.problem, 12, example.horizon, 1)["events"].drop(
        columns="operator", errors="ignore"
    )
    new, known = (
        analyse(log, {"defaults": example.settings | {"model": model, "family": family}})
        for family in (newcomer, "weibull")
    )
    assert new.keys() == known.keys()
    columns = ["threshold", "threshold_lower", "threshold_upper", "cost_rate"]
    ours, theirs = (tables["recommendations"][columns].to_numpy() for tables in (new, known))
    assert ours == pytest.approx(theirs, rel=0.02)
