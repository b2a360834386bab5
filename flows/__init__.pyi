from .checking import CheckResult, check
from .frames import analyse
from .orchestration import fleet_flow
from .pipeline import RunResult
from .pruning import PruneResult, prune
from .running import run
from .settings import Settings, load_settings
from .solving import simulate, solve

__all__ = ["RunResult", "Settings", "analyse", "fleet_flow", "load_settings", "run", "simulate", "solve"]
__all__ += ["CheckResult", "PruneResult", "check", "prune"]
