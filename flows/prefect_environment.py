"""What can be known about Prefect, or must be settled, without importing it."""

import atexit
import os
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

_NO_ANALYTICS = {  # Prefect's are on by default, and a fleet's owner has not agreed to them
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}


def prepare_for_prefect() -> None:
    """For this process and those that it starts. Call it first: on import, Prefect reports to its makers."""
    for name, value in _NO_ANALYTICS.items():
        os.environ.setdefault(name, value)
    if not _has_home():
        os.environ["PREFECT_HOME"] = home = tempfile.mkdtemp(prefix="hozen-prefect-")
        atexit.register(shutil.rmtree, home, ignore_errors=True)
        if not api_is_configured():
            print(
                "Warning: With no home folder to write in, Prefect's history is lost when Hozen ends. "
                "Set PREFECT_HOME to a folder that you can write.",
                file=sys.stderr,
            )


def _has_home() -> bool:
    if _setting("PREFECT_HOME", "home"):
        return True
    with suppress(OSError, RuntimeError):  # the second is for a user whom the system does not know
        home = Path.home()
        return (home / ".prefect").is_dir() or (home.is_dir() and os.access(home, os.W_OK))
    return False


def _from_toml(path: Path, *keys: str) -> Any:
    try:
        found: Any = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):  # another tool's broken file must not stop a run
        return None
    for key in keys:
        found = found.get(key) if isinstance(found, dict) else None
    return found


def _dotenv() -> Mapping[str, str | None]:
    if not Path(".env").exists():
        return {}
    from dotenv import dotenv_values

    try:
        return dotenv_values(".env")
    except (OSError, ValueError):
        return {}


def _setting(variable: str, *keys: str) -> Any:
    """From the environment, `.env`, `prefect.toml` or `pyproject.toml`: the first that has it."""
    for variables in (os.environ, _dotenv()):
        for name, value in variables.items():
            if name.upper() == variable and value is not None:
                return value
    value = _from_toml(Path("prefect.toml"), *keys)
    return _from_toml(Path("pyproject.toml"), "tool", "prefect", *keys) if value is None else value


def _from_profile(variable: str) -> Any:
    home = Path(os.environ.get("PREFECT_HOME") or os.path.expanduser("~/.prefect"))  # noqa: PTH111
    path = Path(str(_setting("PREFECT_PROFILES_PATH", "profiles_path") or home / "profiles.toml"))
    active = os.environ.get("PREFECT_PROFILE") or _from_toml(path, "active")
    return _from_toml(path, "profiles", str(active), variable)


def api_url() -> str | None:
    """The API that Prefect would use, from the same places in the same order."""
    if "prefect.context" in sys.modules:  # the caller uses Prefect too, and may have set one in code
        from prefect.settings import get_current_settings

        if url := get_current_settings().api.url:
            return url
    found = _setting("PREFECT_API_URL", "api", "url")
    found = _from_profile("PREFECT_API_URL") if found is None else found
    return str(found) if found else None


def api_is_configured() -> bool:
    return api_url() is not None
