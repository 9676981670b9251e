"""Run the monitor on FILE, and print the processor seconds of each stage after the baseline."""

import json
import os
import signal
import sys
import time
from traceback import walk_stack
from types import FrameType

from streamgl_services.cli import run_command

INTERVAL = 0.002  # seconds between looks at the stack
OTHER = "alerts and the rest"
# The first that the stack shows takes the time since the last look.
STAGES = {
    "following drift": "detect/baseline/learner.py:review",
    "reading the file": "formats/",
    "time grid": "streamgl/resample/",
    "whitening": "spectral/whitening.py",
    "solve": "streamgl/solver/",
    "ACF": "spectral/acf.py:acf",
    "spectrum": "spectral/blackman_tukey.py:coherence",
    "edge test": "detect/edges/",
    "sensor test": "detect/sensors/",
}


class Sampler:
    def __init__(self) -> None:
        self.seconds = dict.fromkeys([*STAGES, OTHER], 0.0)
        self._testing, self._last = False, 0.0

    def look(self, _signal: int, frame: FrameType | None) -> None:
        codes = (caller.f_code for caller, _ in walk_stack(frame))
        stack = " ".join(f"{code.co_filename}:{code.co_name}" for code in codes)
        if self._testing and ":_compile_for_args" not in stack:  # numba loads each loop once
            stage = next((name for name, mark in STAGES.items() if mark in stack), OTHER)
            self.seconds[stage] += time.process_time() - self._last
        self._testing |= ":test_edges" in stack
        self._last = time.process_time()


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sampler = Sampler()
    signal.signal(signal.SIGPROF, sampler.look)
    signal.setitimer(signal.ITIMER_PROF, INTERVAL, INTERVAL)
    status = run_command(["run", *sys.argv[1:], "--events", os.devnull])
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps(sampler.seconds))
    sys.exit(status)
