"""Print the speed table. A goal that is missed is marked, and does not change the exit status."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.speed import (
    binary_formats,
    command,
    daemon,
    formats,
    recordings,
    repartition,
    solver,
)
from benchmarks.speed.row import HEADER, Figure, NotMeasuredError, Row
from benchmarks.speed.workbench import Workbench

ROWS: dict[str, Callable[[Workbench], Iterator[Row | Figure]]] = {
    "gglasso": solver.beside_gglasso,
    "gglasso-alike": solver.beside_gglasso_on_alike,
    "gglasso-recordings": solver.beside_gglasso_on_recordings,
    "paper": solver.beside_paper,
    "hop-16": command.admm_beside_proximal,
    "hop-64": partial(command.whole_hop, size=64, goal=3),
    "hop-200": partial(command.whole_hop, size=200, goal=1.5),
    "hop-1000": partial(command.whole_hop, size=1000, goal=1),
    "alike-64": partial(command.alike_hop, size=64, goal=12, baseline_goal=None),
    "alike-200": partial(command.alike_hop, size=200, goal=12, baseline_goal=200),
    "alike-500": partial(command.alike_hop, size=500, goal=8, baseline_goal=100),
    "recordings": recordings.hop_on_recordings,
    "window": command.long_window,
    "kafka": daemon.kafka_rate,
    "formats": formats.format_rates,
    "binary-formats": binary_formats.binary_rates,
    "repartition": repartition.repartition_rate,
    "networks": command.many_networks,
    "file": command.long_file,
    "memory": command.memory,
    "cores": command.second_core,
    "help": command.light_help,
    "overload": daemon.overload,
    "profile": command.profile,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="holds tep/d00.dat and so on")
    parser.add_argument("--repeats", type=int, default=1, help="keep the best of so many runs")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in ROWS]:
        parser.error(f"no row is named {unknown[0]}; choose from {', '.join(ROWS)}")
    print(HEADER)
    status, start = 0, time.monotonic()
    with tempfile.TemporaryDirectory(prefix="streamgl-speed-") as folder, threadpool_limits(1):
        bench = Workbench(Path(folder), args.data, max(1, args.repeats))
        for name in args.names or ROWS:
            try:
                for row in ROWS[name](bench):
                    print(row, flush=True)
            except NotMeasuredError as missing:
                print(f"| {name} | not measured: {missing} | | | | |", flush=True)
            except (RuntimeError, TimeoutError) as error:  # the other rows are still worth having
                print(f"The row {name} failed. {error}", file=sys.stderr)
                status = 1
    print(f"\nMeasured in {(time.monotonic() - start) / 60:.1f} minutes.", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
