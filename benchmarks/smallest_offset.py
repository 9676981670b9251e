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
FACTORS = (1.5, 0.5)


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


def is_named(offset: Offset, events: list[dict]) -> bool:
    """An incident opened during the offset, and had its sensor first when the offset ended."""
    leaders = {}
    for event in events:
        during = event["type"] == "incident" and 0 <= event["sample"] - offset.start < LENGTH
        if during and (event["status"] == "firing" or event["alert"] in leaders):
            leaders[event["alert"]] = event["sensors"][0]
    return offset.sensor in leaders.values()


def measure(path: Path, baseline: int, rows: int, runs: int, seed: int) -> Counter:
    frame = pd.read_parquet(path).drop(columns="label", errors="ignore").iloc[:rows].astype(float)
    text, cost = streamgl("backtest", frame, "--baseline", baseline, "--json")
    stated = {s["name"]: s["smallest_offset"] for s in json.loads(text)["sensors"]}
    stated = {name: size for name, size in stated.items() if size}
    _, run_cost = streamgl("run", frame, "--baseline", baseline)
    tally = Counter(sensors=frame.shape[1], stated=len(stated), cost=cost, run_cost=run_cost)
    rng = np.random.default_rng(seed)
    for factor, count in zip(FACTORS, (runs, 1), strict=True) if stated else ():
        sensors = in_turn(list(stated), rng)
        for _ in range(count):
            planted, offsets = frame.copy(), []
            first = baseline + rng.integers(SPACING - LENGTH)
            for slot in range(first, len(frame) - LENGTH - JITTER, SPACING):
                start, name = slot + int(rng.integers(JITTER)), next(sensors)
                offset = Offset(name, start, factor * stated[name] * int(rng.choice((-1, 1))))
                planted.loc[start : start + LENGTH - 1, name] += offset.size
                offsets.append(offset)
            text, _ = streamgl("run", planted, "--baseline", baseline, "--events", "-")
            events = [json.loads(line) for line in text.splitlines()]
            missed = [offset for offset in offsets if not is_named(offset, events)]
            tally.update({("planted", factor): len(offsets), ("missed", factor): len(missed)})
            for offset in missed if factor > 1 else ():
                print(f"{path.stem}: not named: {offset}", file=sys.stderr)
    return tally


def print_row(name: str, tally: Counter) -> None:
    counts = ((tally["planted", factor], tally["missed", factor]) for factor in FACTORS)
    named = " | ".join(f"{planted - missed} of {planted}" for planted, missed in counts)
    ratio = tally["cost"] / tally["run_cost"]
    print(
        f"| {name} | {tally['stated']} of {tally['sensors']} | {named} | {ratio:.1f} |", flush=True
    )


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
    print("| Recording | With a figure | Named at 1.5 times | At 0.5 times | Cost in runs |")
    print("|---" * 5 + "|")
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
