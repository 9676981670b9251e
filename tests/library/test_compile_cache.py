"""numba's cache, in a small package that has the real `arrays.py`."""

import os
import shutil
import subprocess
import sys

import pytest

from streamgl import arrays

KERNEL = """
from streamgl.arrays import compiled
from streamgl.inner.constants import STEP

@compiled
def advance(x):
    return x + STEP
"""
RUN = "from streamgl.kernel import advance; print(advance(10), len(advance.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    root = tmp_path / "streamgl"
    (root / "inner").mkdir(parents=True)
    (root / "__init__.py").touch()
    (root / "kernel.py").write_text(KERNEL)
    shutil.copy(arrays.__file__, root)
    return root


def test_a_loop_is_compiled_again_when_another_file_changes_and_only_then(package):
    def run(step):
        (package / "inner" / "constants.py").write_text(f"STEP = {step}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
        command = [sys.executable, "-B", "-c", RUN]
        printed = subprocess.check_output(command, cwd=package.parent, env=environment)
        result, cache_hits = map(int, printed.split())
        return result, bool(cache_hits)

    assert [run(1), run(2), run(2)] == [(11, False), (12, False), (12, True)]
