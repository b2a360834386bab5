"""Frames and arrays in, fitted models out. Nothing here reads or writes a file."""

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

__all__ = [
    "BranchingFit",
    "BrownProschanFit",
    "Estimate",
    "Exposure",
    "Histories",
    "KijimaFit",
    "LawFit",
    "NoEstimateError",
    "ServerFit",
    "ShockFit",
    "WeibullFit",
    "fit_branching",
    "fit_brown_proschan",
    "fit_kijima",
    "fit_law",
    "fit_server",
    "fit_shocks",
    "fit_weibull",
    "histories_from_events",
    "kaplan_meier",
    "mean_cumulative",
]
