"""Print the figures of docs/speed.md."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.speed import command, formats, live, repartition, single_rows, solver
from benchmarks.speed.row import HEADER, NotMeasuredError, Row
from benchmarks.speed.workbench import Workbench

ROWS: dict[str, Callable[[Workbench], Iterator[Row]]] = {
    "live": partial(live.live_fleet, networks=1000, seconds=300),
    "live-in-step": partial(live.live_fleet, networks=1000, seconds=120, in_step=True),
    "latency": partial(live.live_fleet, networks=40, seconds=60),
    "row": single_rows.single_rows,
    "alike-16": command.small_networks,
    **{f"alike-{size}": partial(command.alike_hop, size=size) for size in command.HOPS_OF_ALIKE},
    **{f"sparse-{size}": partial(command.sparse_hop, size=size) for size in command.HOPS},
    "networks": command.many_networks,
    "formats": formats.format_rates,
    "repartition": repartition.repartition_rate,
    "solver": solver.beside_other_solvers,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--repeats", type=int, default=1, help="keep the best of so many runs")
    parser.add_argument("--networks", type=int, help="of a fleet, in place of the row's own number")
    parser.add_argument("--seconds", type=int, help="of a live run, in place of the row's own")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in ROWS]:
        parser.error(f"no row is named {unknown[0]}; choose from {', '.join(ROWS)}")
    print(HEADER)
    status, start = 0, time.monotonic()
    with tempfile.TemporaryDirectory(prefix="streamgl-speed-") as folder, threadpool_limits(1):
        bench = Workbench(Path(folder), max(1, args.repeats), args.networks, args.seconds)
        for name in args.names or ROWS:
            try:
                for row in ROWS[name](bench):
                    print(row, flush=True)
            except NotMeasuredError as missing:
                print(Row(name, f"not measured: {missing}"), flush=True)
            except (RuntimeError, TimeoutError) as error:  # the other rows are still worth having
                print(f"The row {name} failed. {error}", file=sys.stderr)
                status = 1
    minutes, load = (time.monotonic() - start) / 60, os.getloadavg()[1]
    print(f"\nMeasured in {minutes:.1f} minutes, at a load of {load:.1f}.", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
