from .branching import BranchingReplacement, solve_branching_replacement
from .budget import Funding, fund
from .lifetime import AgeReplacement, solve_age_replacement
from .nhpp import PeriodicReplacement, solve_periodic_replacement
from .repair.choice import RepairChoice, solve_repair_choice
from .repair.hidden import HiddenRepairChoice, solve_hidden_repair_choice
from .repair.kijima import KijimaReplacement, solve_kijima_replacement
from .server.intervals import best_inspection_interval
from .server.maintenance import ServerPolicy, solve_server_maintenance
from .shock.replacement import ShockReplacement, solve_shock_replacement
from .spares import Stock, least_stock

__all__ = ["AgeReplacement", "PeriodicReplacement", "solve_age_replacement", "solve_periodic_replacement"]
__all__ += ["HiddenRepairChoice", "RepairChoice", "solve_hidden_repair_choice", "solve_repair_choice"]
__all__ += ["KijimaReplacement", "solve_kijima_replacement"]
__all__ += ["BranchingReplacement", "solve_branching_replacement"]
__all__ += ["ShockReplacement", "solve_shock_replacement"]
__all__ += ["ServerPolicy", "best_inspection_interval", "solve_server_maintenance"]
__all__ += ["Funding", "Stock", "fund", "least_stock"]
