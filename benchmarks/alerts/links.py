"""What the lasso adds on real recordings: ``python -m benchmarks.alerts.links --data DIR``.

Broken links are planted as in `benchmarks.alerts.field`. The edge test runs as it is, and then with
each partial correlation replaced by the plain one. docs/method.md says what each column counts.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.alerts.field import BROKEN_LINKS, MONTH, Fault, monitored, plan_faults, read
from benchmarks.alerts.watching import print_row
from streamgl import Event
from streamgl.arrays import Floats
from streamgl.config import DEFAULT_WINDOW, WINDOWS_IN_BASELINE
from streamgl.detect.models.edges import scale, window
from streamgl.detect.models.edges.links import PLAIN, read_links

BASELINE = WINDOWS_IN_BASELINE * DEFAULT_WINDOW
COLUMNS = ("Broken links found", "Ended in time", "Unexplained bursts", "Months")


@contextmanager
def plain_correlation() -> Iterator[None]:
    def plain(*arguments: Any) -> Floats:
        return np.ascontiguousarray(read_links(*arguments)[:, [PLAIN, PLAIN]])

    with ExitStack() as stack:
        for module in (scale, window):
            stack.enter_context(patch.object(module, "read_links", plain))
        yield


def edge_events(table: pd.DataFrame, faults: Sequence[Fault]) -> list[tuple[int, Event]]:
    return [(row, e) for row, e in monitored(table, faults) if e.type.startswith("edge.")]


def score(table: pd.DataFrame, labelled: np.ndarray, faults: Sequence[Fault]) -> Counter[str]:
    events = edge_events(table, faults) if faults else []
    ends = {event.alert: row for row, event in events if event.reason}
    tally = Counter(links=len(faults))
    for fault in faults:
        length = fault.stop - fault.start
        own = [
            ends.get(event.alert, np.inf)
            for row, event in events
            if event.status == "firing"
            and fault.sensor in event.sensors
            and fault.start <= row < fault.stop + length // 4
        ]
        tally.update(found=bool(own), ended=max(own, default=np.inf) < fault.stop + length)
    rows = [
        row
        for row, event in edge_events(table, ())
        if event.status == "firing" and not labelled[max(row - DEFAULT_WINDOW, 0) : row].any()
    ]
    bursts = np.sum(np.diff([-np.inf, *rows]) > DEFAULT_WINDOW / 2)
    months = np.sum(~labelled[BASELINE:]) * (table.index.diff().median() / MONTH)
    tally.update({"bursts": bursts, "months": months})
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    tallies: dict[str, Counter[str]] = {}
    for path in sorted(given.data.glob("*.parquet")):
        table, labelled = read(path)
        rng = np.random.default_rng(given.seed + int.from_bytes(path.stem.encode()))
        faults = list(plan_faults(table, labelled, BASELINE, rng, BROKEN_LINKS))
        for method, context in (("Lasso", nullcontext), ("Plain correlation", plain_correlation)):
            with context():
                tally = score(table, labelled, faults)
            tallies.setdefault(method, Counter()).update(tally)
    if not tallies:
        parser.error(f"{given.data} has no Parquet file.")
    print_row("Method", *COLUMNS, header=True)
    for method, own in sorted(tallies.items()):
        shares = f"{own['found']:d} of {own['links']}", f"{own['ended']:d} of {own['found']:d}"
        print_row(method, *shares, own["bursts"], f"{own['months']:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
