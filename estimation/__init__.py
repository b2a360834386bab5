"""Frames and arrays in, fitted models out. Nothing here reads or writes a file."""

from .branching import BranchingFit, fit_branching
from .exposure import Exposure
from .histories import Histories
from .imperfect_repair import BrownProschanFit, fit_brown_proschan
from .kijima import KijimaFit, fit_kijima
from .laws import LawFit, fit_law
from .likelihood import Estimate, NoEstimateError
from .product_limit import kaplan_meier, mean_cumulative
from .server import ServerFit, fit_server
from .shocks import ShockFit, fit_shocks
from .weibull import WeibullFit, fit_weibull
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
