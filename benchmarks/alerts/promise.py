"""Promised against measured false incidents: ``python -m benchmarks.alerts.promise``."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.alerts.healthy import KINDS
from benchmarks.alerts.watching import fired, print_row, watch
from streamgl.datasets.synthetic import random_network

SENSORS, BASELINE, LENGTH = 16, 4096, 128_000
SETTINGS = (16_000, 64_000, 256_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=2, help="for each kind of data")
    parser.add_argument("--seed", type=int, default=100)
    args = parser.parse_args()
    print_row("Healthy data", *(f"{every:,}" for every in SETTINGS), header=True)
    print_row("*Allowed in each row*", *(f"*{args.networks * LENGTH / n:g}*" for n in SETTINGS))
    rng, totals = np.random.default_rng(args.seed), np.zeros(len(SETTINGS), dtype=int)
    for name, spoil in KINDS.items():
        counts = np.zeros_like(totals)
        for _ in range(args.networks):
            samples = spoil(random_network(SENSORS, rng).sample(BASELINE + LENGTH, rng), rng)
            runs = (watch(samples, false_alarm_every=every) for every in SETTINGS)
            counts += [len(fired(events, "incident")) for events in runs]
        print_row(name, *counts)
        totals += counts
    watched = len(KINDS) * args.networks * LENGTH
    means = (f"**{watched // count:,}**" if count else "none" for count in totals)
    print_row("**Samples between false incidents, all rows**", *means)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
