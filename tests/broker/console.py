"""Kafka's own Java console clients, which share no code with the client under test."""

import subprocess

from tests.broker.cluster import PATIENCE
from tests.broker.jars import java


def console_produce(cluster, topic, lines, *, keyed=False):
    """Send each line as a record. If ``keyed``, a tab parts its key from its value."""
    keys = ("--property", "parse.key=true") if keyed else ()
    text = "".join(f"{line}\n" for line in lines)
    _run("org.apache.kafka.tools.ConsoleProducer", cluster, topic, *keys, text=text)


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
