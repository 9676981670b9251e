"""Incidents on real equipment: ``python -m benchmarks.alerts.plants --data DIR``.

DIR holds NAME.parquet files and ``plan.json``, as docs/benchmarks.md describes.
"""

import argparse
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.alerts.watching import fired, open_samples, print_row, watch
from streamgl import Event

Fault = dict[str, Any]
BEFORE, AFTER = 10, 30  # an incident this near a labelled stretch belongs to it
EDGE_DELAY = 128  # samples after a fault in which its edge alert still counts
PROMPT = 500  # samples within which a lasting offset must be named
BROKEN_LINKS = ("unplugged", "delay")


def with_faults(table: pd.DataFrame, faults: Sequence[Fault]) -> pd.DataFrame:
    table = table.copy()
    for fault in faults:
        column, size = table[fault["sensor"]].to_numpy(copy=True), fault["size"]
        rows = np.arange(fault["start"], fault["stop"])
        if fault["kind"] in BROKEN_LINKS:
            column[rows] = column[rows - int(size)]
        elif fault["kind"] == "gain":
            column[rows] *= size
        else:
            noise = np.random.default_rng(fault["start"]).standard_normal(len(rows))
            shapes = {"offset": 1.0, "drift": np.linspace(0, 1, len(rows)), "noise": noise}
            column[rows] += size * shapes[fault["kind"]]
        table[fault["sensor"]] = column
    return table


def named_by(events: Sequence[Event], fault: Fault) -> list[Event]:
    """The first events of the incidents that open in a fault, and blame its sensor at its end."""
    told = [e for e in events if e.type == "incident" and e.sample < fault["stop"]]
    leaders = {event.incident: event.sensors[0] for event in told}
    opened = (event for event in fired(told, "incident") if event.sample >= fault["start"])
    return [event for event in opened if leaders[event.incident] == fault["sensor"]]


def opened_by_edges(events: Sequence[Event]) -> set[str | None]:
    """The incidents whose first alert was an edge's."""
    alerts = reversed([e for e in fired(events, "") if e.type != "incident"])
    first = {alert.incident: alert.type for alert in alerts}
    return {incident for incident, kind in first.items() if kind.startswith("edge.")}


def score(table: pd.DataFrame, plan: dict[str, Any]) -> Counter[str]:
    label, tally = table.pop("label").to_numpy(), Counter[str]()

    def run(rows: pd.DataFrame) -> list[Event]:
        return watch(rows.to_numpy(), list(rows.columns), baseline=plan["baseline"])

    events = run(table)
    near = pd.Series(label > 0).rolling(BEFORE + AFTER + 1, min_periods=1).max().shift(-BEFORE)
    plain = (near.to_numpy() != 1) & (np.arange(len(label)) >= plan["baseline"])
    pages, by_edges = fired(events, "incident"), opened_by_edges(events)
    unexplained = [page for page in pages if plain[page.sample]]
    tally["samples"], tally["unexplained"] = int(plain.sum()), len(unexplained)
    tally["unexplained by edges"] = sum(page.incident in by_edges for page in unexplained)
    tally["open"] = int(open_samples(events, "incident", len(label))[plain].sum())
    bounds = np.flatnonzero(np.diff(label == 1, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in bounds[bounds[:, 0] > plan["baseline"]]:
        tally["events"] += 1
        tally["paged"] += any(start - BEFORE <= page.sample < stop + AFTER for page in pages)

    for faults in plan.get("planted", ()):
        events = run(with_faults(table, faults))
        for fault in faults:
            naming = {page.incident for page in named_by(events, fault)}
            tally["planted"] += 1
            tally["named"] += bool(naming)
            tally["named by edges"] += bool(naming) and naming <= opened_by_edges(events)
            if fault["kind"] in BROKEN_LINKS:
                span = range(fault["start"], fault["stop"] + EDGE_DELAY)
                alerts = (e for e in fired(events, "edge.") if fault["sensor"] in e.sensors)
                tally["broken"] += 1
                tally["edge alert"] += any(alert.sample in span for alert in alerts)
    for fault in plan.get("lasting", ()):
        events = run(with_faults(table, [fault])[: fault["stop"]])
        ended = {e.incident for e in events if e.type == "incident" and e.status == "resolved"}
        prompt = (e for e in named_by(events, fault) if e.sample < fault["start"] + PROMPT)
        tally["lasting"] += 1
        tally["kept"] += any(page.incident not in ended for page in prompt)
    return tally


def cells(tally: Counter[str]) -> list[str]:
    pairs = ("named", "planted"), ("edge alert", "broken"), ("kept", "lasting"), ("paged", "events")
    shares = [f"{tally[part]} of {tally[whole]}" if tally[whole] else "" for part, whole in pairs]
    rate = 10_000 * tally["unexplained"] / tally["samples"]
    return [*shares, f"{rate:.1f}", f"{tally['open'] / tally['samples']:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data, total = parser.parse_args().data, Counter[str]()
    found = "Planted faults named", "Broken links with an edge alert", "Lasting offsets kept open"
    noise = "Unexplained incidents in 10,000 samples", "Time open"
    print_row("Recording", *found, "Publishers' events paged", *noise, header=True)
    for name, plan in json.loads((data / "plan.json").read_text()).items():
        tally = score(pd.read_parquet(data / f"{name}.parquet").astype(float), plan)
        total.update(tally)
        print_row(name, *cells(tally))
    print_row("**All**", *(f"**{cell}**" for cell in cells(total)))
    print(
        f"\nAn edge alert came first for {total['named by edges']} of the {total['named']} "
        f"named faults, and {total['unexplained by edges']} of the {total['unexplained']} "
        f"unexplained incidents in {total['samples']:,} samples."
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
