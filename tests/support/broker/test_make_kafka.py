import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from kafka import KafkaAdminClient

from tests.support.broker.cluster import HOST, PATIENCE, free_ports


def make_kafka(port, folder):
    return subprocess.Popen(
        [sys.executable, "-m", "tests.support.broker"],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "KAFKA_PORT": str(port), "TMPDIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_it_serves_on_loopback_until_interrupted_and_leaves_nothing(kafka_jars, tmp_path):
    (port,) = free_ports(1)
    with make_kafka(port, tmp_path) as process:
        try:
            assert any(f"ready on {HOST}:{port}" in line for line in process.stdout)
            with KafkaAdminClient(bootstrap_servers=f"{HOST}:{port}") as admin:
                assert admin.list_topics() == []
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((HOST, port))


def test_a_port_in_use_is_explained(kafka_jars, tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        output, _ = make_kafka(taken.getsockname()[1], tmp_path).communicate(timeout=PATIENCE)
    assert "Set KAFKA_PORT to a free port" in output
