"""Checks the smallest offsets that `streamgl backtest` states, by planting multiples of them.

    python -m benchmarks.smallest_offset --data DIR [NAME ...]

DIR holds NAME.parquet, with a row for each sample and a column for each sensor. A column `label`
is left out. An optional plan.json maps each NAME to
{"baseline": SAMPLES}. The offsets are planted in a file, which `streamgl run` then monitors whole:
this shares no code, place or random number with the backtest's own trials.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

LENGTH, SPACING, JITTER = 500, 1500, 300  # samples
CHECKS = (("paging_offset", 1.5), ("smallest_offset", 1.5), ("smallest_offset", 0.5))


@dataclass(frozen=True)
class Offset:
    sensor: str
    start: int
    size: float


def streamgl(command: str, frame: pd.DataFrame, *options: object) -> tuple[str, float]:
    """The command's output, and its processor seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples.parquet")
        frame.to_parquet(path, index=False)
        words = [sys.executable, "-m", "streamgl_services", command, path, *options]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True)
    return done.stdout, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def in_turn(names: list[str], rng: np.random.Generator) -> Iterator[str]:
    while True:
        yield from rng.permutation(names).tolist()


def suspects_paged(offset: Offset, events: list[dict]) -> list[list[str]]:
    """Those of each incident that paged during the offset, as they were when the offset ended."""
    suspects = {}
    for event in events:
        during = event["type"] == "incident" and 0 <= event["sample"] - offset.start < LENGTH
        pages = event.get("status") == "firing" or event.get("escalated")
        if during and (pages or event["alert"] in suspects):
            suspects[event["alert"]] = event["sensors"]
    return list(suspects.values())


def is_found(offset: Offset, events: list[dict], key: str) -> bool:
    places = 1 if key == "smallest_offset" else None
    return any(offset.sensor in own[:places] for own in suspects_paged(offset, events))


def measure(path: Path, baseline: int, rows: int, runs: int, seed: int) -> Counter:
    frame = pd.read_parquet(path).drop(columns="label", errors="ignore").iloc[:rows].astype(float)
    _, run_cost = streamgl("run", frame, "--baseline", baseline)
    text, cost = streamgl("backtest", frame, "--baseline", baseline, "--json")
    sensors = json.loads(text)["sensors"]
    analogue = sum(s["kind"] in ("level", "angle") and s["role"] == "watched" for s in sensors)
    tally = Counter(analogue=analogue, cost=cost, run_cost=run_cost)
    rng = np.random.default_rng(seed)
    for key, factor in CHECKS:
        stated = {sensor["name"]: sensor[key] for sensor in sensors if sensor[key]}
        tally[key], names = len(stated), in_turn(list(stated), rng)
        for _ in range((runs if factor > 1 else 1) * bool(stated)):
            planted, offsets = frame.copy(), []
            first = baseline + rng.integers(SPACING - LENGTH)
            for slot in range(first, len(frame) - LENGTH - JITTER, SPACING):
                start, name = slot + int(rng.integers(JITTER)), next(names)
                offset = Offset(name, start, factor * stated[name] * int(rng.choice((-1, 1))))
                planted.loc[start : start + LENGTH - 1, name] += offset.size
                offsets.append(offset)
            text, _ = streamgl("run", planted, "--baseline", baseline, "--events", "-")
            events = [json.loads(line) for line in text.splitlines()]
            missed = [offset for offset in offsets if not is_found(offset, events, key)]
            tally["planted", key, factor] += len(offsets)
            tally["found", key, factor] += len(offsets) - len(missed)
            for offset in missed if factor > 1 else ():
                print(f"{path.stem}: {key} did not hold: {offset}", file=sys.stderr)
    return tally


def print_row(name: str, tally: Counter) -> None:
    cells = [name, *(tally[key] for key in ("analogue", "paging_offset", "smallest_offset"))]
    cells += [f"{tally['found', *check]} of {tally['planted', *check]}" for check in CHECKS]
    cells.append(f"{tally['cost'] / tally['run_cost']:.1f}")
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--rows", type=int, default=30_000, help="the most of each recording")
    parser.add_argument("--runs", type=int, default=2, help="with offsets of 1.5 times the size")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("names", nargs="*", metavar="NAME")
    given = parser.parse_args()
    plan_file = given.data / "plan.json"
    plan = json.loads(plan_file.read_text()) if plan_file.exists() else {}
    print(
        "| Recording | Analogue sensors | With a size that pages | That names | Paged at 1.5 times "
        "| Named at 1.5 times | Named at 0.5 times | Cost in runs |"
    )
    print("|---" * 8 + "|")
    total: Counter = Counter()
    for name in given.names or sorted(path.stem for path in given.data.glob("*.parquet")):
        baseline = plan.get(name, {}).get("baseline", 4096)
        tally = measure(
            given.data / f"{name}.parquet", baseline, given.rows, given.runs, given.seed
        )
        print_row(name, tally)
        total.update(tally)
    print_row("All", total)


if __name__ == "__main__":
    main()
