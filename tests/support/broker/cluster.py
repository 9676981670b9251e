"""One or several KRaft brokers, which a test can kill and start again."""

import base64
import socket
import subprocess
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from tests.support.broker.jars import java

HOST = "127.0.0.1"
PATIENCE = 300  # seconds; only ever spent on a failure


def free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def wait_until(condition, what, seconds=PATIENCE, pause=0.1):
    """Return the first true value of ``condition()``."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(pause)
    return value


class Cluster:
    """``listeners`` maps further listener names to protocols; ``ports[name][node]`` has ports."""

    def __init__(self, folder, nodes=1, *, port=None, listeners=(), settings=(), format_args=()):
        self.folder = Path(folder)
        self.nodes = range(nodes)
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **dict(listeners)}
        spare = iter(free_ports(nodes * len(self._protocols)))
        self.ports = {name: [next(spare) for _ in self.nodes] for name in self._protocols}
        if port:
            self.ports["PLAINTEXT"][0] = port
        self.servers = self.servers_of("PLAINTEXT")
        self._settings = dict(settings)
        self._format_args = format_args
        self._processes = {}

    def __enter__(self):
        try:
            self._format()
            self.start(*self.nodes)
        except BaseException:
            self.kill(*self._processes)
            raise
        return self

    def __exit__(self, *_):
        self.kill(*self._processes)

    def servers_of(self, listener):
        return ",".join(f"{HOST}:{port}" for port in self.ports[listener])

    def url(self, topic, listener="PLAINTEXT"):
        return f"kafka://{self.servers_of(listener)}/{topic}"

    def start(self, *nodes):
        for node in nodes:
            with self._log(node).open("ab") as log:
                command = java("kafka.Kafka", self._config(node), heap="512m")
                self._processes[node] = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._serving, "Kafka to start", pause=0.2)

    def kill(self, *nodes):
        for node in nodes:
            process = self._processes.pop(node)
            process.kill()
            process.wait()

    def check(self):
        for node, process in self._processes.items():
            if process.poll() is not None:
                raise RuntimeError(f"Kafka ended:\n{self._log(node).read_text()[-3000:]}")

    def admin(self, **settings):
        return KafkaAdminClient(bootstrap_servers=self.servers, **settings)

    def create_topic(self, topic, partitions=1, configs=()):
        with self.admin() as admin:
            admin.create_topics({topic: {"num_partitions": partitions, "configs": dict(configs)}})
            admin.wait_for_topics([topic], timeout_ms=PATIENCE * 1000)

    def add_partitions(self, topic, total):
        with self.admin() as admin:
            admin.create_partitions({topic: total})
            wait_until(
                lambda: len(admin.describe_topics([topic])[0]["partitions"]) == total, "them"
            )

    def delete_topic(self, topic):
        with self.admin() as admin:
            admin.delete_topics([topic])
            wait_until(lambda: topic not in admin.list_topics(), "the topic to go")

    def delete_before(self, topic, offset):
        """Do to partition 0 what retention does."""
        with self.admin() as admin:
            admin.delete_records({TopicPartition(topic, 0): offset})

    def send(self, topic, records, timestamp_ms=None):
        """Send (key, value) or (key, value, partition), and wait until all are stored."""
        settings = {"linger_ms": 5, "batch_size": 2**18, "metrics_enabled": False}
        with KafkaProducer(bootstrap_servers=self.servers, **settings) as producer:
            sent = [
                producer.send(
                    topic,
                    value,
                    key,
                    partition=partition[0] if partition else None,
                    timestamp_ms=timestamp_ms,
                )
                for key, value, *partition in records
            ]
            producer.flush(PATIENCE)
            return [future.get(PATIENCE) for future in sent]

    def read(self, topic):
        """Every committed record that the topic holds now; none if it does not exist."""
        with KafkaConsumer(
            bootstrap_servers=self.servers,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            fetch_max_wait_ms=20,
        ) as consumer:
            partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
            if not partitions:
                return []
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            records = []

            def read_on():
                for batch in consumer.poll(100, max_records=10_000).values():
                    records.extend(batch)
                return all(consumer.position(part) >= end for part, end in ends.items())

            wait_until(read_on, f"the end of {topic}", pause=0)
            return records

    def _serving(self):
        self.check()
        with suppress(OSError, KafkaError):
            for node in self._processes:
                socket.create_connection((HOST, self.ports["PLAINTEXT"][node]), 1).close()
            with self.admin(bootstrap_timeout_ms=5000) as admin:
                return len(admin.describe_cluster()["brokers"]) >= len(self._processes)
        return False

    def _format(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        cluster_id = base64.b32encode(uuid.uuid4().bytes).decode()[:21] + "A"
        for node in self.nodes:
            lines = (f"{key}={value}\n" for key, value in self._properties(node).items())
            self._config(node).write_text("".join(lines))
            arguments = ("format", "-t", cluster_id, "-c", self._config(node), *self._format_args)
            done = subprocess.run(java("kafka.tools.StorageTool", *arguments), capture_output=True)
            if done.returncode:
                raise RuntimeError(f"Kafka could not format its storage:\n{done.stderr.decode()}")

    def _properties(self, node):
        listeners = {name: f"{name}://{HOST}:{ports[node]}" for name, ports in self.ports.items()}
        voters = (f"{n}@{HOST}:{port}" for n, port in enumerate(self.ports["CONTROLLER"]))
        copies = len(self.nodes)
        return {
            "node.id": node,
            "process.roles": "broker,controller",
            "log.dirs": self.folder / f"data-{node}",
            "listeners": ",".join(listeners.values()),
            "advertised.listeners": ",".join(listeners.values()),
            "listener.security.protocol.map": ",".join(map(":".join, self._protocols.items())),
            "inter.broker.listener.name": "PLAINTEXT",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": ",".join(voters),
            "default.replication.factor": copies,
            "min.insync.replicas": copies // 2 + 1,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": copies,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": copies // 2 + 1,
            "transaction.state.log.num.partitions": copies,
            # The rest makes a small broker that notices failures soon.
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 5000,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 2**23,
            "log.cleaner.backoff.ms": 1000,
            "log.index.size.max.bytes": 2**18,
            "num.network.threads": 2,
            "num.io.threads": 4,
            **self._settings,
        }

    def _config(self, node):
        return self.folder / f"server-{node}.properties"

    def _log(self, node):
        return self.folder / f"server-{node}.log"
