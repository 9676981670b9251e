"""`python -m tests.compatibility.freeze`: keep this release's state and surface for later ones.

It saves one monitor in the middle of three faults, in a --state folder and in a state topic. Beside
them go the readings that follow, and the events of a run that never stopped. Its commands,
routes, metrics and other public names go to surfaces/.
"""

import argparse
import base64
import json
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from streamgl.datasets.synthetic import random_network
from streamgl.events import format_time
from tests.compatibility import surface
from tests.compatibility.served import served
from tests.support.broker.cluster import HOST, Cluster
from tests.support.fleet import START
from tests.support.running import streamgl

RELEASES = Path(__file__).with_name("releases")
NETWORK = "line-0"
NAME = ("--network", NETWORK)
SIZES = ("--window", 64, "--hop", 32, "--baseline", 512)
SENSORS = ("pump", "flow", "level", "heat", "valve")
SAVED_AT, LENGTH = 740, 1400
# One mute is in the snapshot, and one still waits as a command.
MUTES = {"heat": (1090, 1200), "level": (1240, 1350)}


def topic_of(release):
    return f"frozen-{release.name}"


def readings():
    """Three faults are open at the snapshot and end after it. Two more come under the mutes."""
    rng = np.random.default_rng(0)
    values = random_network(len(SENSORS), rng).sample(LENGTH, rng)
    driver = values[:, 0].copy()
    driver[620:800] = rng.standard_normal(180)
    values[:, 1] += 3 * driver
    values[690:900, 2] = values[690, 2]
    values[700:980, 4] = np.nan
    values[1110:1160, 3] = values[1110, 3]
    values[1260:1310, 2] = np.nan
    return values.round(2)


def write_table(path, values, first):
    rows = ([START + first + n, *row] for n, row in enumerate(values.tolist()))
    lines = (",".join(map(str, row)).replace("nan", "") for row in [("time", *SENSORS), *rows])
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def must(*args):
    done = streamgl(*args)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def moment(row):
    return format_time((START + row) * 10**9)


def save(target, *run):
    """The second run finds no new reading, and saves the first mute."""
    for sensor in MUTES:
        must("run", *run)
        start, until = map(moment, MUTES[sensor])
        must("mute", target, *NAME, "--sensors", sensor, "--from", start, "--until", until)


def unbroken_events(scratch, values):
    """The mutes are settings here, so that no stored state has a part in these events."""
    settings = scratch / "mutes.toml"
    settings.write_text(
        "".join(
            f'[[mute]]\nsensors = ["{sensor}"]\n'
            f'from = "{moment(start)}"\nuntil = "{moment(until)}"\n'
            for sensor, (start, until) in MUTES.items()
        )
    )
    table = write_table(scratch / "whole.csv", values, 0)
    return must("run", table, *NAME, *SIZES, "--config", settings, "--events", "-")


def topic_records(scratch, table, topic):
    """What compaction would leave of the state topic, and the control topic."""
    with Cluster(scratch / "kafka") as cluster:
        url = cluster.url(topic)
        must("publish", table, url, *NAME)
        save(url, url, *SIZES, "--until-end", "--listen", f"{HOST}:0")
        last = {record.key: record for record in cluster.read(f"{topic}.state")}
        records = [*last.values(), *cluster.read(f"{topic}.control")]
    return [
        {
            "topic": record.topic,
            "partition": record.partition,
            "key": record.key.decode(),
            "value": base64.b64encode(record.value).decode(),
        }
        for record in records
        if record.value
    ]


def freeze(target, scratch):
    values = readings()
    table = write_table(scratch / "before.csv", values[:SAVED_AT], 0)
    folder = target / "folder"
    save(folder, table, *NAME, *SIZES, "--state", folder)
    for older in folder.glob("*.previous"):
        older.unlink()
    write_table(target / "after.csv", values[SAVED_AT:], SAVED_AT)
    (target / "events.jsonl").write_text(unbroken_events(scratch, values))
    lines = (
        f"{json.dumps(record)}\n" for record in topic_records(scratch, table, topic_of(target))
    )
    (target / "topics.jsonl").write_text("".join(lines))


def surface_of(scratch):
    table = write_table(scratch / "surface.csv", readings()[:SAVED_AT], 0)
    with Cluster(scratch / "surface-kafka") as cluster:
        return surface.declared(scratch) | served(cluster, "surface", table, NETWORK, SIZES)


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.compatibility.freeze", description=__doc__
    )
    parser.add_argument("--replace", action="store_true", help="only before that version is out")
    target = RELEASES / version("streamgl")
    if not parser.parse_args().replace and target.exists():
        sys.exit(f"{target} exists. What a release has saved must never change.")
    with tempfile.TemporaryDirectory(prefix="streamgl-freeze-") as scratch:
        freeze(Path(scratch, target.name), Path(scratch))
        names = surface.write(surface_of(Path(scratch)), target.name)
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(Path(scratch, target.name), target)
    print(f"Wrote {target} and {names}.")


if __name__ == "__main__":
    main()
