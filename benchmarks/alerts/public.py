"""Scores on public data sets: ``python -m benchmarks.alerts.public --data DIR``."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score, f1_score
from threadpoolctl import threadpool_limits

from benchmarks.alerts.watching import fired, open_samples, print_row, watch

Figures = Iterator[tuple[str, str]]
FAULT_ROW = 160  # of every Tennessee Eastman test run


def tennessee_eastman(folder: Path) -> Figures:
    normal, shares = np.loadtxt(folder / "d00.dat").T, {}
    for path in sorted(folder.glob("d??_te.dat")):
        samples = np.concatenate([normal, np.loadtxt(path)])
        events = watch(samples, window=200, hop=40, baseline=len(normal))
        shares[path.name] = open_samples(events, "sensor", len(samples))[len(normal) + FAULT_ROW :]
    healthy = shares.pop("d00_te.dat")
    yield f"Faulty rows with an alert, {len(shares)} faults", f"{np.mean([*shares.values()]):.2f}"
    yield "Rows of the normal run with an alert", f"{healthy.mean():.2f}"


def batadal(folder: Path) -> Figures:
    def read(name: str) -> pd.DataFrame:
        table = pd.read_csv(folder / name, skipinitialspace=True, index_col="DATETIME")
        table.index = pd.to_datetime(table.index, format="%d/%m/%y %H")
        return table.drop(columns="ATT_FLAG").round(2)  # as coarse as the second file

    year, attacked = read("BATADAL_dataset03.csv"), read("BATADAL_dataset04.csv")
    samples = np.concatenate([year, attacked])
    events = watch(samples, list(year.columns), window=168, hop=24, baseline=len(year))
    alarm = pd.Series(open_samples(events, "sensor", len(samples))[len(year) :], attacked.index)
    truth, waits = pd.Series(False, attacked.index), []
    for start, end in pd.read_csv(folder / "attacks.csv").iloc[:, :2].to_numpy():
        truth[start:end] = True
        waits.append(1 - alarm[start:end].cummax().mean())
    score = (1 - np.mean(waits) + balanced_accuracy_score(truth, alarm)) / 2
    yield "Attacks found", f"{sum(wait < 1 for wait in waits)} of {len(waits)}"
    yield "The competition's score S", f"{score:.3f}"


def skab(folder: Path) -> Figures:
    alarms, truths = [], []
    for path in sorted(folder.glob("*/*.csv")):
        table = pd.read_csv(path, sep=";")
        samples = table.iloc[:, 1:9].to_numpy()
        events = watch(samples, list(table.columns[1:9]), window=128, hop=16, baseline=400)
        alarms.append(open_samples(events, "sensor", len(table))[400:])
        truths.append(table["anomaly"].to_numpy()[400:] > 0)
    alarm, truth = np.concatenate(alarms), np.concatenate(truths)
    yield f"F1, {len(alarms)} experiments", f"{f1_score(truth, alarm):.2f}"
    yield "Normal rows with an alert", f"{alarm[~truth].mean():.2f}"

    table = pd.read_csv(folder / "anomaly-free.csv", sep=";").iloc[:, 1:9]
    events = watch(table.to_numpy(), list(table.columns), window=256, hop=32, baseline=4096)
    yield "Incidents in the fault-free run", str(len(fired(events, "incident")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds tep, batadal and skab")
    data = parser.parse_args().data
    print_row("Data set", "Measure", "Result", header=True)
    for name, score in {"tep": tennessee_eastman, "batadal": batadal, "skab": skab}.items():
        for measure, result in score(data / name):
            print_row(name, measure, result)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
