"""Settings, the stages of a run, the Prefect flow, schedules and executors.

Names load on first use, so that `hozen --help` and `hozen sql` need neither scipy nor Prefect.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checking import CheckResult, check
    from .frames import analyse
    from .orchestration import fleet_flow
    from .pipeline import RunResult
    from .running import run
    from .settings import Settings, load_settings
    from .solving import simulate, solve

__all__ = ["RunResult", "Settings", "analyse", "fleet_flow", "load_settings", "run", "simulate", "solve"]
__all__ += ["CheckResult", "check"]
# The module to load when each name is first used.
_HOMES = {"analyse": "frames", "fleet_flow": "orchestration", "RunResult": "pipeline", "run": "running"}
_HOMES |= {"Settings": "settings", "load_settings": "settings", "simulate": "solving", "solve": "solving"}
_HOMES |= {"CheckResult": "checking", "check": "checking"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
