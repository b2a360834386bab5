import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# As the command does for itself. Threads of BLAS would only spin against the other test process.
gc.set_threshold(100_000, 50)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The commands that tests start need not compile Hozen's source each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def no_prefect_profile(tmp_path_factory):
    """A developer's own Prefect settings must not send the tests' runs to their server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("PREFECT_API_URL", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
            patch.delenv(name, raising=False)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        yield


@pytest.fixture(scope="session")
def field_data():
    """The folder of public maintenance records, which belong to others and are not in the repository."""
    folder = os.environ.get("HOZEN_FIELD_DATA")
    if not folder:
        pytest.skip("set HOZEN_FIELD_DATA to the folder of public maintenance records")
    return Path(folder).resolve()
