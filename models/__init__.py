"""Lifetime laws and failure processes as frozen dataclasses, each with its simulator."""

from .branching import BranchingProcess, simulate_branching
from .failure_curves import LogisticCurve, WeibullCurve
from .followups import Followups
from .imperfect_repair import BrownProschan, Kijima, RepairRule, simulate_repairs
from .lifetimes import Exponential, Gamma, Gompertz, Lifetime, LogLinear, Loglogistic, Lognormal, Weibull
from .processes import simulate_minimal_repair, simulate_renewals
from .server import RepairTime, Server, StoppingRule, simulate_server
from .shock_sizes import ParametricSize
from .shocks import ShockModel, ShockRule, simulate_shocks

__all__ = [
    "BranchingProcess",
    "BrownProschan",
    "Exponential",
    "Followups",
    "Gamma",
    "Gompertz",
    "Kijima",
    "Lifetime",
    "LogLinear",
    "LogisticCurve",
    "Loglogistic",
    "Lognormal",
    "ParametricSize",
    "RepairRule",
    "RepairTime",
    "Server",
    "ShockModel",
    "ShockRule",
    "StoppingRule",
    "Weibull",
    "WeibullCurve",
    "simulate_branching",
    "simulate_minimal_repair",
    "simulate_renewals",
    "simulate_repairs",
    "simulate_server",
    "simulate_shocks",
]
