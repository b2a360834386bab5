"""What can be known about Prefect without importing it."""

import os


def api_is_configured() -> bool:
    return bool(os.environ.get("PREFECT_API_URL"))
