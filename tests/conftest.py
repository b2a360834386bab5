import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field_data():
    """The folder of public maintenance records, which belong to others and are not in the repository."""
    folder = os.environ.get("HOZEN_FIELD_DATA")
    if not folder:
        pytest.skip("set HOZEN_FIELD_DATA to the folder of public maintenance records")
    return Path(folder).resolve()
