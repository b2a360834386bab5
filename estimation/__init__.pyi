from .branching.fit import BranchingFit, fit_branching
from .exposure import Exposure
from .histories import Histories
from .lifetime.laws import LawFit, fit_law
from .lifetime.weibull import WeibullFit, fit_weibull
from .likelihood import Estimate, NoEstimateError
from .product_limit import kaplan_meier, mean_cumulative
from .repair.brown_proschan import BrownProschanFit, fit_brown_proschan
from .repair.kijima import KijimaFit, fit_kijima
from .server.fit import ServerFit, fit_server
from .shock.fit import ShockFit, fit_shocks
from .windows import histories_from_events

__all__ = ["Estimate", "Exposure", "Histories", "NoEstimateError", "histories_from_events"]
__all__ += ["LawFit", "WeibullFit", "fit_law", "fit_weibull", "kaplan_meier", "mean_cumulative"]
__all__ += ["BrownProschanFit", "KijimaFit", "fit_brown_proschan", "fit_kijima"]
__all__ += ["BranchingFit", "ServerFit", "ShockFit", "fit_branching", "fit_server", "fit_shocks"]
