"""`make kafka`: one broker with a fresh data folder, until interrupted."""

import os
import signal
import socket
import sys
import tempfile
import time
from contextlib import suppress

from tests.support.broker import jars
from tests.support.broker.cluster import HOST, Cluster


def main():
    if missing := jars.missing_programs():
        sys.exit(f"{' and '.join(missing)} not found. Install {jars.INSTALL}.")
    port = os.environ.get("KAFKA_PORT") or "9092"
    try:
        socket.create_server((HOST, int(port))).close()
    except (OSError, OverflowError, ValueError) as error:
        sys.exit(f"Cannot listen on {HOST}:{port} ({error}). Set KAFKA_PORT to a free port.")
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    print("Starting Kafka. The first run fetches it with Maven.", flush=True)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="streamgl-kafka-") as folder,
        Cluster(folder, port=int(port)) as cluster,
    ):
        print(f"Kafka is ready on {cluster.servers}. Ctrl-C ends it.", flush=True)
        while True:
            time.sleep(1)
            cluster.check()


try:
    main()
except RuntimeError as error:
    sys.exit(str(error))
