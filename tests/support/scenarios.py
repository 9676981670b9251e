"""Failures under load. The tests run them short, and `benchmarks.failures` at length."""

import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from tests.support.broker.cluster import PATIENCE, wait_until
from tests.support.fleet import BASELINE, SIZES, by_network
from tests.support.running import Process

SESSION_SECONDS = 4
IMPATIENT = (
    *("--kafka", f"session_timeout_ms={SESSION_SECONDS * 1000}"),
    *("--kafka", f"transaction_timeout_ms={SESSION_SECONDS * 1500}"),
    *("--snapshot-every", "2s"),
)


class Trial(ExitStack):
    """A fleet's records reach a topic in ``portions``, while daemons are started and disturbed."""

    def __init__(self, cluster, topic, fleet, folder, *, partitions, portions, seconds=2.0):
        super().__init__()
        self.cluster, self.topic, self.seconds = cluster, topic, seconds
        self.partitions = partitions
        self._fleet, self._folder = fleet, folder
        self._step = -(-(fleet.length - BASELINE) // portions)
        self._row = BASELINE - 100  # so that the end of the warm-up is disturbed too
        self._feeder = self.enter_context(ThreadPoolExecutor(1))
        self._flows = []
        self._ends = [0] * partitions
        cluster.create_topic(topic, partitions)
        self._send(0, self._row, 0)

    def daemon(self, *flags, group=None):
        url, group = self.cluster.url(self.topic), group or self.topic
        options = (*SIZES, *IMPATIENT, "--group", group, *flags)
        return self.enter_context(Process(url, self._folder, *options))

    def flow(self):
        """Start to send the next portion, spread over ``seconds``."""
        start, self._row = self._row, min(self._row + self._step, self._fleet.length)
        self._flows.append(self._feeder.submit(self._send, start, self._row, self.seconds))

    def flow_until_midway(self, rng, *daemons):
        """Return at a random moment after part of the next portion has been committed.

        Going by time alone, a slow machine would disturb a daemon that has done nothing yet.
        """
        rows = min(self._row + rng.uniform(0, 0.5) * self._step, self._fleet.length - 1)
        self.flow()
        samples = rows * len(self._fleet.values)
        wait_until(lambda: sum(map(Process.samples, daemons)) > samples, "a commit", pause=0.4)
        time.sleep(rng.uniform(0, 0.4) * self.seconds)

    def sent(self):
        for flow in self._flows:
            flow.result(PATIENCE)

    def drain(self):
        """Wait until the group has committed all that was sent."""
        self.sent()
        wait_until(self._caught_up, "the group to catch up", pause=0.3)

    def finish(self, *daemons):
        """Send the rest, stop the daemons, and return the events of a last --until-end."""
        self.sent()
        self._send(self._row, self._fleet.length, 0)
        for daemon in daemons:
            daemon.stop()
        return self.run_to_end(self.topic)

    def run_to_end(self, group):
        self.daemon("--until-end", group=group).join()
        return by_network(self.cluster.read(f"{self.topic}.{group}.events"))

    def _caught_up(self):
        with suppress(KafkaError), self.cluster.admin() as admin:
            offsets = admin.list_group_offsets(self.topic)[self.topic]
            found = [offsets.get(TopicPartition(self.topic, n)) for n in range(self.partitions)]
            return [at.offset if at else 0 for at in found] == self._ends
        return False

    def _send(self, start, stop, seconds):
        settings = {"linger_ms": 20, "metrics_enabled": False, "delivery_timeout_ms": 600_000}
        with KafkaProducer(bootstrap_servers=self.cluster.servers, **settings) as producer:
            sent, began = [], time.monotonic()
            for row in range(start, stop):
                time.sleep(
                    max(0, began + seconds * (row - start) / (stop - start) - time.monotonic())
                )
                for key, value, partition in self._fleet.records(row, row + 1, self.partitions):
                    sent.append(producer.send(self.topic, value, key, partition=partition))
                    self._ends[partition] += 1
            for future in sent:
                future.get(PATIENCE)


def kill_repeatedly(trial, kills, seed=0):
    """Most kills come while input flows; every fourth comes during the start or the restore."""
    rng = random.Random(seed)
    for count in range(kills):
        daemon = trial.daemon()
        if count % 4 == 3:
            time.sleep(rng.uniform(0, 1.5 * SESSION_SECONDS))
        else:
            daemon.wait_ready()
            trial.flow_until_midway(rng, daemon)
        daemon.kill()
    return trial.finish()


def scale_out_and_in(trial, seed=0):
    def flow_until_shared(*daemons):
        share = trial.partitions // len(daemons)
        trial.flow()
        wait_until(
            lambda: all(each.partitions() == share for each in daemons), "a rebalance", pause=0.3
        )
        trial.flow_until_midway(rng, *daemons)

    rng = random.Random(seed)
    first = trial.daemon()
    flow_until_shared(first)
    second, third = trial.daemon(), trial.daemon()
    flow_until_shared(first, second, third)
    first.stop()
    second.stop()
    flow_until_shared(third)
    return trial.finish(third)


def pause_the_owner(trial, pauses, seed=0):
    """The paused owner wakes up with old state, and with input that it has not yet committed."""
    rng = random.Random(seed)
    daemons = trial.daemon(), trial.daemon()
    for count in range(pauses):
        wait_until(
            lambda: all(daemon.partitions() == trial.partitions // 2 for daemon in daemons),
            "two owners",
            pause=0.3,
        )
        sleeper, other = daemons[count % 2], daemons[1 - count % 2]
        trial.flow_until_midway(rng, *daemons)
        sleeper.popen.send_signal(signal.SIGSTOP)
        wait_until(lambda: other.partitions() == trial.partitions, "the takeover", pause=0.3)  # noqa: B023
        trial.drain()
        trial.flow()
        sleeper.popen.send_signal(signal.SIGCONT)
        trial.drain()
    return trial.finish(*daemons)


def restart_the_broker(trial, meanwhile, seed=0):
    daemon = trial.daemon()
    daemon.wait_ready()
    trial.flow_until_midway(random.Random(seed), daemon)
    trial.cluster.kill(0)
    wait_until(lambda: daemon.get("/readyz")[0] == 503, "/readyz to fail")
    meanwhile(daemon)
    trial.cluster.start(0)
    trial.sent()
    trial.flow()
    trial.drain()
    daemon.wait_ready()
    return trial.finish(daemon)


def kill_the_leader(trial, rounds, seed=0):
    """Each broker leads some partition and coordinates something, so each round takes another."""
    rng = random.Random(seed)
    daemon = trial.daemon()
    daemon.wait_ready()
    for count in range(rounds):
        with trial.cluster.admin() as admin:
            partitions = admin.describe_topics([trial.topic])[0]["partitions"]
        leader = partitions[0]["replica_nodes"][count % 3] if count else partitions[0]["leader_id"]
        trial.flow_until_midway(rng, daemon)
        trial.cluster.kill(leader)
        trial.flow()
        trial.drain()
        if count < rounds - 1:
            trial.cluster.start(leader)
            wait_until(lambda: _in_sync(trial.cluster), "the replicas to catch up", pause=1)
    return trial.finish(daemon)


def _in_sync(cluster):
    with suppress(KafkaError), cluster.admin() as admin:
        partitions = (part for topic in admin.describe_topics() for part in topic["partitions"])
        return all(len(part["isr_nodes"]) == len(cluster.nodes) for part in partitions)
    return False
