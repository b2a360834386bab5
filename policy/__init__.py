"""A model and its costs in, the best policy and its cost out. Nothing here reads or writes a file."""

from .age_replacement import AgeReplacement, solve_age_replacement
from .branching_replacement import BranchingReplacement, solve_branching_replacement
from .kijima import KijimaReplacement, solve_kijima_replacement
from .periodic_replacement import PeriodicReplacement, solve_periodic_replacement
from .repair_choice import RepairChoice, solve_repair_choice
from .repair_hidden import HiddenRepairChoice, solve_hidden_repair_choice
from .server_intervals import best_inspection_interval
from .server_maintenance import ServerPolicy, solve_server_maintenance
from .shock_replacement import ShockReplacement, solve_shock_replacement

__all__ = [
    "AgeReplacement",
    "BranchingReplacement",
    "HiddenRepairChoice",
    "KijimaReplacement",
    "PeriodicReplacement",
    "RepairChoice",
    "ServerPolicy",
    "ShockReplacement",
    "best_inspection_interval",
    "solve_age_replacement",
    "solve_branching_replacement",
    "solve_hidden_repair_choice",
    "solve_kijima_replacement",
    "solve_periodic_replacement",
    "solve_repair_choice",
    "solve_server_maintenance",
    "solve_shock_replacement",
]
