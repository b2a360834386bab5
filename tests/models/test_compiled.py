import subprocess
import sys

import numpy as np

from hozen.models.compiled import compiled, warn_once
from hozen.models.lifetime.laws import Weibull
from hozen.policy.practice import ReplacementAges
from hozen.policy.renewal import renewal_totals

SMALL = """
import sys
import numpy as np
from hozen.models.lifetime.laws import Weibull
from hozen.policy.practice import ReplacementAges
from hozen.policy.renewal import renewal_totals

law, lengths = Weibull(np.array([2.5]), np.array([100.0])), np.tile([30.0, 200.0], (3, 1))
totals = renewal_totals(law, ReplacementAges.at(60.0), np.zeros(3, int), np.array([0.0, 40.0, 90.0]), lengths)
print(np.array(totals).tobytes().hex(), "numba" in sys.modules)
"""


def test_small_work_loads_no_numba_and_gets_the_same_digits():
    import numba  # noqa: F401  once it is loaded, every kernel is compiled

    law, lengths = Weibull(np.array([2.5]), np.array([100.0])), np.tile([30.0, 200.0], (3, 1))
    ages = np.array([0.0, 40.0, 90.0])
    totals = np.array(renewal_totals(law, ReplacementAges.at(60.0), np.zeros(3, int), ages, lengths))
    printed = subprocess.run([sys.executable, "-c", SMALL], capture_output=True, text=True, check=True).stdout
    assert printed.split() == [totals.tobytes().hex(), "False"]


def test_a_kernel_runs_where_no_folder_can_keep_its_code(monkeypatch, caplog):
    from numba.core import caching

    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    warn_once.cache_clear()
    assert compiled()(lambda age: 2 * age)(21) == 42
    assert "Set NUMBA_CACHE_DIR" in caplog.text
