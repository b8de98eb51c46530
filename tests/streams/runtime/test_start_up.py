import subprocess
import sys

import pytest

SLOW = {"aiohttp", "faust", "numba", "pyarrow", "scipy"}


@pytest.mark.parametrize("module", ["kafka", "embedded_book"])
def test_a_slow_library_is_imported_only_by_the_role_that_needs_it(module):
    script = f"import sys, parline.streams.deploy.{module}; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert SLOW.intersection(imported) == set()
