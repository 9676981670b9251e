"""Compiled loops check no index. Here some tests run again with numba's bounds checks on."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
# Between them they reach the grid's, the sensor tests', the edge test's and the solver's loops.
RERUN = (
    "test_monitor.py::test_a_copy_goes_on_with_the_same_events_and_leaves_the_original_alone"
    "[timed-pickle]",
    "detect/test_mishaps.py",
    "resample/test_determinism.py::test_any_stamps_give_bounded_output_or_a_named_error",
    "resample/test_stray_names.py",
)
# It first shows that the checks are on, by giving three filters two columns.
PROGRAM = """
import sys, numpy, pytest
from streamgl.spectral.whitening import Whitener

with pytest.raises(IndexError):
    Whitener.fit(numpy.random.default_rng(0).standard_normal((100, 3))).update(numpy.ones((5, 2)))
sys.exit(pytest.main(["-q", "-x", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""


def test_no_compiled_loop_leaves_its_arrays(tmp_path):
    # numba's cache does not tell checked code from unchecked, so it gets a folder of its own.
    checks = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    tests = [str(HERE / name) for name in RERUN]
    command = [sys.executable, "-c", PROGRAM, *tests]
    done = subprocess.run(command, env=os.environ | checks, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
