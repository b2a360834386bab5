from .branching.followups import Followups
from .branching.process import BranchingProcess, simulate_branching
from .lifetime.composed import Competing, Delayed, Step
from .lifetime.laws import Exponential, Gamma, Gompertz, Lifetime, LogLinear, Loglogistic, Lognormal, Weibull
from .lifetime.mixtures import Defective, Mixture, MixtureOfThree
from .lifetime.simulation import simulate_renewals
from .nhpp import simulate_minimal_repair
from .ownership import Ownership
from .repair import BrownProschan, Kijima, RepairRule, simulate_repairs
from .server.process import RepairTime, Server, StoppingRule, simulate_server
from .shock.failure_curves import LogisticCurve, WeibullCurve
from .shock.process import ShockModel, ShockRule, simulate_shocks
from .shock.sizes import ParametricSize
from .spending import CostByAge

__all__ = [
    "BranchingProcess",
    "BrownProschan",
    "Competing",
    "CostByAge",
    "Defective",
    "Delayed",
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
    "Mixture",
    "MixtureOfThree",
    "Ownership",
    "ParametricSize",
    "RepairRule",
    "RepairTime",
    "Server",
    "ShockModel",
    "ShockRule",
    "Step",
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
