"""Run a command, and write its processor time and peak memory to a file.

A child's peak memory starts at its parent's, so the parent has to be as small as this script.
"""

import json
import resource
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    status = subprocess.call(sys.argv[2:])
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cost = {"cpu": used.ru_utime + used.ru_stime, "peak_bytes": peak}
    Path(sys.argv[1]).write_text(json.dumps(cost))
    sys.exit(status)
