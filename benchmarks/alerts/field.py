"""Pages on real, time-stamped recordings: ``python -m benchmarks.alerts.field --data DIR``.

Each recording is monitored twice with the default settings: as it is, and with planted faults.
docs/benchmarks.md says what DIR holds and what each column of the result counts.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GroupKFold, cross_val_predict
from threadpoolctl import threadpool_limits

from benchmarks.alerts.watching import print_row
from streamgl import Event, Monitor
from streamgl.arrays import Floats

KINDS = ("offset", "delay", "gain", "stuck", "drift", "swap", "noise", "silent")
BROKEN_LINKS = ("delay", "swap")
FAULT_ROWS, FAULT_TIME = 500, pd.Timedelta("2D")  # A fault lasts for the longer of these.
SPACING = 4  # One fault is planted in every so many fault lengths.
SIZE = 3  # A fault is so many times the hindsight model's error.
EXPLAINED = 0.25  # A sensor gets faults if that error is under this share of its usual range.
FITTED_ROWS = 6000
MONTH = pd.Timedelta("30D")
COLUMNS = (
    "Faults named first",
    "As one incident",
    "Broken links with an edge alert",
    "Pages a month",
    "Unexplained",
    "Time open",
)


@dataclass(frozen=True)
class Fault:
    """``readings`` replace the sensor's own in the rows from ``start`` up to ``stop``."""

    kind: str
    sensor: str
    start: int
    stop: int
    readings: Floats


def hindsight_errors(table: pd.DataFrame) -> dict[str, float]:
    """The 95% error of each sensor that the others explain, on weeks that the model did not see."""
    errors = {}
    for sensor in table:
        known = table.dropna(subset=sensor)
        known = known.iloc[:: 1 + len(known) // FITTED_ROWS].dropna(axis=1, how="all")
        weeks = (known.index - table.index[0]).days // 7
        if weeks.nunique() < 2:
            continue
        model = HistGradientBoostingRegressor(loss="absolute_error", max_iter=60, learning_rate=0.2)
        others, own = known.drop(columns=sensor), known[sensor]
        predicted = cross_val_predict(model, others, own, groups=weeks % 2, cv=GroupKFold(2))
        error = (own - predicted).abs().quantile(0.95)
        if 0 < error < EXPLAINED * (own.quantile(0.95) - own.quantile(0.05)):
            errors[str(sensor)] = float(error)
    return errors


def spoil(
    column: Floats, rows: np.ndarray, kind: str, size: float, rng: np.random.Generator
) -> Floats:
    """What the sensor reads in ``rows`` during a fault of this kind."""
    true, length = column[rows], len(rows)
    match kind:
        case "offset":
            return true + size
        case "gain":
            return true * (1 + size / max(np.nanquantile(np.abs(true), 0.75), 2 * abs(size)))
        case "drift":
            return true + np.linspace(0, 2 * size, length)
        case "noise":
            return true + rng.normal(0, abs(size), length)
        case "delay":
            return column[rows - length // 50]
        case "swap":
            return column[rows - int(3.1 * length)]
        case _:  # A silent sensor is judged to be visible as a stuck one is.
            return np.where(np.isnan(true), np.nan, true[0])


def plan_faults(
    table: pd.DataFrame,
    labelled: np.ndarray,
    first: int,
    rng: np.random.Generator,
    among: Sequence[str] = KINDS,
) -> Iterator[Fault]:
    """Each kind in turn, on a random sensor on which a quarter of the readings would show it."""
    length = max(FAULT_ROWS, FAULT_TIME // table.index.diff().median())
    errors, kinds = hindsight_errors(table[~labelled]), cycle(rng.permutation(among))
    slots = range(max(first, 3 * length) + length, len(table) - 3 * length, SPACING * length)
    for slot, kind in zip(slots, kinds, strict=False):
        rows = slot + rng.integers(length) + np.arange(length)
        for sensor in () if labelled[rows].any() else rng.permutation(list(errors)):
            column, error = table[sensor].to_numpy(), errors[sensor]
            if np.isnan(column[rows[0]]):
                continue
            readings = spoil(column, rows, kind, rng.choice([-SIZE, SIZE]) * error, rng)
            if np.mean(np.abs(readings - column[rows]) > 2 * error) >= 0.25:
                readings = np.full(length, np.nan) if kind == "silent" else readings
                yield Fault(str(kind), str(sensor), rows[0], rows[-1] + 1, readings)
                break


def monitored(table: pd.DataFrame, faults: Sequence[Fault] = ()) -> list[tuple[int, Event]]:
    """Each event, with the row of the table at which it came."""
    table, monitor = table.copy(), Monitor()
    for fault in faults:
        table.iloc[fault.start : fault.stop, table.columns.get_loc(fault.sensor)] = fault.readings
    events = monitor.update(table) + monitor.flush()
    times = pd.to_datetime([event.time for event in events], format="ISO8601")
    rows = table.index.searchsorted(times).clip(max=len(table) - 1)
    return list(zip(rows.tolist(), events, strict=True))


def pages(events: Sequence[tuple[int, Event]]) -> list[tuple[int, Event]]:
    return [
        (row, event)
        for row, event in events
        if event.type == "incident" and (event.status == "firing" or event.escalated)
    ]


def judge(fault: Fault, events: Sequence[tuple[int, Event]]) -> Counter[str]:
    during = range(fault.start, fault.stop)
    told = [(row, event) for row, event in events if event.type == "incident"]
    leaders = {event.incident: event.sensors[0] for row, event in told if row < fault.stop}
    ends = {event.incident: row for row, event in told if event.reason}
    paging = {event.incident for row, event in pages(events) if row in during}
    naming = [incident for incident in paging if leaders[incident] == fault.sensor]
    # A night can hide the end of a fault, so its incident may end a little early, or much later.
    in_time = range(fault.stop - len(during) // 4, fault.stop + len(during))
    tally = Counter(faults=1, named=bool(naming))
    tally["whole"] = len(paging) == len(naming) == 1 and ends.get(naming[0], -1) in in_time
    if fault.kind in BROKEN_LINKS:
        tally["links"] = 1
        tally["edge alerts"] = any(
            event.type.startswith("edge.") and event.status == "firing"
            for row, event in events
            if fault.sensor in event.sensors and fault.start <= row < fault.stop + len(during) // 4
        )
    return tally


def score(table: pd.DataFrame, labelled: np.ndarray, seed: int) -> Counter[str]:
    events = monitored(table)
    ready = next(row for row, event in events if event.type == "graph")
    is_open = np.zeros(len(table), int)
    for row, event in events:
        if event.type == "incident" and event.status != "updated":
            is_open[row:] += 1 if event.status == "firing" else -1
    months_a_row = table.index.diff().median() / MONTH
    tally = Counter(
        {
            "pages": len(pages(events)),
            "months": (len(table) - ready) * months_a_row,
            "unexplained": sum(not labelled[row] for row, _ in pages(events)),
            "unlabelled months": np.sum(~labelled[ready:]) * months_a_row,
            "open months": np.sum((is_open > 0)[ready:] & ~labelled[ready:]) * months_a_row,
        }
    )
    faults = list(plan_faults(table, labelled, ready, np.random.default_rng(seed)))
    events = monitored(table, faults)
    for fault in faults:
        tally.update(judge(fault, events))
    return tally


def cells(tally: Counter[str]) -> list[str]:
    shares = ("named", "faults"), ("whole", "named"), ("edge alerts", "links")
    return [
        *(f"{tally[part]:d} of {tally[whole]:d}" for part, whole in shares),
        f"{tally['pages'] / tally['months']:.1f}",
        f"{tally['unexplained'] / tally['unlabelled months']:.1f}",
        f"{tally['open months'] / tally['unlabelled months']:.0%}",
    ]


def read(path: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """A recording by its times, and the rows that its publisher has labelled as faulty."""
    table = pd.read_parquet(path)
    table.index = pd.to_datetime(table.pop("time"), utc=True).dt.as_unit("ns")
    labels = table.pop("label").to_numpy() if "label" in table else np.zeros(len(table))
    return table.astype(float), labels > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="*", help="A glob of the recordings' names.")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    by_kind: dict[str, Counter[str]] = defaultdict(Counter)
    for path in sorted(given.data.glob(f"{given.only}.parquet")):
        table, labelled = read(path)
        minutes = table.index.diff().median().total_seconds() / 60
        seed = given.seed + int.from_bytes(path.stem.encode())
        kind = f"{path.stem.partition('_')[0]}, {minutes:g} min"
        by_kind[kind].update(score(table, labelled, seed))
    if not by_kind:
        parser.error(f"{given.data} has no {given.only}.parquet.")
    print_row("Recordings", *COLUMNS, header=True)
    for kind, tally in [*by_kind.items(), ("All", sum(by_kind.values(), Counter[str]()))]:
        print_row(kind, *cells(tally))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
