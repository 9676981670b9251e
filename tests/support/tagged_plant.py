"""A plant whose records are keyed by tag, over two topics of three partitions."""

import json
import math
import random
import signal
import threading
import time
from contextlib import suppress

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from streamgl_services.kafka.repartition.merged_records import unpack_readings
from tests.support.broker.cluster import PATIENCE, wait_until
from tests.support.fleet import BASELINE, SIZES, START, Fleet, by_network
from tests.support.running import Process, streamgl
from tests.support.scenarios import IMPATIENT

TAGS, PARTITIONS = 8, 3
FLAGS = ("--network-field", "line")


class TaggedPlant:
    """Each network's first four tags go to the first topic, and the others to the second."""

    def __init__(self, cluster, topic, length, *, networks=1, seed=0):
        self.cluster, self.group = cluster, topic
        self.fleet = Fleet(networks, length, sensors=TAGS, seed=seed)
        self.topics = (topic, f"{topic}-b")
        self.url = cluster.url(",".join(self.topics))
        self.sent = {}
        for name in self.topics:
            cluster.create_topic(name, PARTITIONS)

    def records(self, start=0, stop=None, tags=range(TAGS)):
        """(tag, key, value), in time order."""
        for row in range(start, self.fleet.length if stop is None else stop):
            for network, values in self.fleet.values.items():
                for tag in tags:
                    if not math.isnan(value := float(values[row, tag])):
                        name = self.fleet.sensors[tag]
                        fields = {"ts": START + row, "line": network, "tag": name, "value": value}
                        yield tag, name.encode(), json.dumps(fields).encode()

    def send(self, start=0, stop=None, tags=range(TAGS), *, partitions=PARTITIONS, seconds=0.0):
        records = list(self.records(start, stop, tags))
        settings = {"linger_ms": 20, "metrics_enabled": False, "batch_size": 2**18}
        with KafkaProducer(bootstrap_servers=self.cluster.servers, **settings) as producer:
            began, futures = time.monotonic(), []
            for count, (tag, key, value) in enumerate(records):
                if (wait := began + seconds * count / len(records) - time.monotonic()) > 0.02:
                    time.sleep(wait)
                place = TopicPartition(self.topics[tag * 2 // TAGS], tag % partitions)
                futures.append(producer.send(place.topic, value, key, partition=place.partition))
                self.sent[place] = self.sent.get(place, 0) + 1
            for future in futures:
                future.get(PATIENCE)

    def merged(self):
        """How many of the records are in the repartition topic."""
        with suppress(KafkaError), self.cluster.admin() as admin:
            offsets = admin.list_group_offsets(self.group)[self.group]
            return sum(at.offset for place, at in offsets.items() if place in self.sent)
        return 0

    def readings_stored(self):
        """The monitor would hide a repeated reading, so they are counted where they are stored."""
        records = self.cluster.read(f"{self.topics[0]}.{self.group}.repartition")
        return sum(len(unpack_readings(record.value).stamps) for record in records)

    def daemon(self, folder, *flags):
        options = (*SIZES, *IMPATIENT, *FLAGS, "--group", self.group, *flags)
        return Process(self.url, folder, *options)

    def output(self, role="events"):
        return by_network(self.cluster.read(f"{self.topics[0]}.{self.group}.{role}"))

    def events_of_file(self, folder):
        """What `streamgl run` says of the same records in a file."""
        path = folder / "plant.jsonl"
        path.write_bytes(b"".join(value + b"\n" for _, _, value in self.records()))
        done = streamgl("run", path, *SIZES, *FLAGS, "--events", "-")
        assert done.returncode == 0, done.stderr
        events = list(map(json.loads, done.stdout.splitlines()))
        return {name: [e for e in events if e["network"] == name] for name in self.fleet.values}


def kill_one_of_two(plant, folder, kills, seed=0):
    """While input flows, kill the replica that merges, or every third time the other one.

    Before each kill, both replicas must be monitoring networks. Returns the events.
    """
    rng = random.Random(seed)
    first = BASELINE - 100  # so that the end of the warm-up is disturbed too
    step = (plant.fleet.length - first) // (kills + 1)
    plant.send(0, first)
    daemons = [plant.daemon(folder)]
    try:
        for count in range(kills):
            daemons.append(plant.daemon(folder))
            wait_until(lambda: _settled(daemons), "two owners", pause=0.5)
            start = first + count * step
            plant.send(start, start + step // 2, seconds=1)
            wait_until(lambda: all(map(Process.samples, daemons)), "both to work", pause=0.5)
            daemons.sort(key=Process.partitions, reverse=count % 3 == 2)
            killer = threading.Timer(rng.uniform(0.5, 2), daemons[-1].kill)
            killer.start()
            plant.send(start + step // 2, start + step, seconds=2)
            killer.join()
            daemons.pop()
        plant.send(first + kills * step)
        daemons.pop().stop()
        daemons.append(plant.daemon(folder, "--until-end"))
        daemons[0].join()
    finally:
        for daemon in daemons:
            daemon.kill()
    return plant.output()


def pause_then_lose_the_broker(plant, folder):
    """The replica that merges sleeps past its session and wakes. Then the only broker restarts."""
    step = plant.fleet.length // 5
    with plant.daemon(folder) as one, plant.daemon(folder) as other:
        wait_until(lambda: _settled([one, other]), "two owners", pause=0.5)
        awake, sleeper = sorted((one, other), key=Process.partitions)
        plant.send(0, 2 * step, seconds=2)
        sleeper.popen.send_signal(signal.SIGSTOP)
        plant.send(2 * step, 3 * step)
        wait_until(lambda: awake.partitions() == 4 * PARTITIONS, "the takeover", pause=0.5)
        sleeper.popen.send_signal(signal.SIGCONT)
        plant.send(3 * step, 4 * step, seconds=4)
        plant.cluster.kill(0)
        wait_until(lambda: awake.get("/readyz")[0] == 503, "/readyz to fail")
        plant.cluster.start(0)
        plant.send(4 * step)
        wait_until(lambda: plant.merged() == sum(plant.sent.values()), "the merge", pause=1)
        one.stop()
        other.stop()
    with plant.daemon(folder, "--until-end") as last:
        last.join()
    return plant.output()


def _settled(daemons):
    """Each reads three partitions of the repartition topic, and one the six of the input too."""
    return sorted(map(Process.partitions, daemons)) == [PARTITIONS, 3 * PARTITIONS]
