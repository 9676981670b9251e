"""Kafka's own Java console clients, which share no code with the client under test."""

import subprocess
from contextlib import contextmanager

from tests.support.broker.cluster import PATIENCE
from tests.support.broker.jars import java

PRODUCER = "org.apache.kafka.tools.ConsoleProducer"
KEYED = ("--property", "parse.key=true")


def console_produce(cluster, topic, lines, *, keyed=False):
    """Send each line as a record. If ``keyed``, a tab parts its key from its value."""
    text = "".join(f"{line}\n" for line in lines)
    _run(PRODUCER, cluster, topic, *(KEYED if keyed else ()), text=text)


@contextmanager
def console_pipe(cluster, topic):
    """A pipe for keyed lines of bytes. All are stored once the context has ended."""
    batching = ("--timeout", 100, "--batch-size", 2**18)
    command = java(PRODUCER, "--bootstrap-server", cluster.servers, "--topic", topic, *KEYED)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen([*command, *map(str, batching)], **pipes) as producer:
        yield producer.stdin
    if producer.returncode:
        raise RuntimeError(f"{PRODUCER} failed.")


def console_consume(cluster, topic, count):
    """The first ``count`` committed values."""
    reading = ("--from-beginning", "--isolation-level", "read_committed", "--max-messages", count)
    return _run("org.apache.kafka.tools.consumer.ConsoleConsumer", cluster, topic, *reading)


def _run(main, cluster, topic, *args, text=""):
    command = java(main, "--bootstrap-server", cluster.servers, "--topic", topic, *args)
    done = subprocess.run(
        command, input=text, capture_output=True, encoding="utf-8", timeout=PATIENCE
    )
    if done.returncode:
        raise RuntimeError(f"{main} failed:\n{done.stderr}")
    return done.stdout.splitlines()
