"""The daemon as a process that can be signalled, or on a thread where that is quicker."""

import http.client
import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families

from streamgl_services.kafka.daemon import Daemon
from streamgl_services.kafka.replica import Replica
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import KafkaOptions
from streamgl_services.telemetry.observer import Observer
from tests.support.broker.cluster import HOST, PATIENCE, free_ports, wait_until
from tests.support.fleet import CONFIG, by_network
from tests.support.needs import STREAMGL


def streamgl(*args, env=()):
    command = [*STREAMGL, *map(str, args)]
    environment = {**os.environ, **dict(env)}
    return subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE, env=environment
    )


class Process:
    """`streamgl run`, ended on leaving the context."""

    def __init__(self, url, folder, *flags, env=()):
        (self.port,) = free_ports(1)
        self.folder = folder
        self._log = folder / f"daemon-{self.port}.log"
        command = [*STREAMGL, "run", url, "--listen", f"{HOST}:{self.port}", *map(str, flags)]
        with self._log.open("ab") as log:
            environment = {**os.environ, **dict(env)}
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        self.popen.send_signal(signal.SIGTERM)
        self.join()

    def join(self, seconds=PATIENCE):
        if self.popen.wait(seconds):
            raise RuntimeError(f"The daemon exited with {self.popen.returncode}:\n{self.log}")

    def get(self, path):
        """The status and the text; status 0 while it does not listen."""
        if self.popen.poll() is not None:
            raise RuntimeError(f"The daemon ended:\n{self.log}")
        try:
            with closing(http.client.HTTPConnection(HOST, self.port, timeout=60)) as connection:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.status, response.read().decode()
        except OSError:
            return 0, ""

    def series(self):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def values(self, name):
        lines = (line for line in self.get("/metrics")[1].splitlines() if line.startswith(name))
        families = text_string_to_metric_families("\n".join(lines))
        return [each.value for family in families for each in family.samples if each.name == name]

    def samples(self):
        """Those whose events are committed."""
        return sum(self.values("streamgl_samples_total"))

    def partitions(self):
        return len(self.values("streamgl_consumer_lag_records"))

    def wait_ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200, "/readyz")


def settings_for(url, *, settings=(), **options):
    chosen = {"monitor": CONFIG, **dict(settings)}
    return Settings(source=url, kafka=KafkaOptions(**options), **chosen)


def run_to_end(url, observer=None, **options):
    """--until-end on this thread. Returns the observer."""
    observer, stop = observer or Observer(), threading.Event()
    watchdog = threading.Timer(PATIENCE, stop.set)
    watchdog.start()
    try:
        Daemon(settings_for(url, until_end=True, **options), observer, stop).run()
    finally:
        watchdog.cancel()
    if stop.is_set():
        raise TimeoutError("--until-end did not end.")
    return observer


@contextmanager
def running(url, *, crash=False, notifier=None, **options):
    """A daemon on a thread. Yields its observer. With ``crash`` it ends without a last commit."""
    observer, stop = Observer(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        daemon = Daemon(settings_for(url, **options), observer, stop, notifier=notifier)
        outcome = pool.submit(daemon.run)
        try:
            yield observer
        finally:
            with mock.patch.object(Replica, "hand_over") if crash else nullcontext():
                stop.set()
                outcome.result(PATIENCE)


def samples_seen(observer):
    return {status.network: status.samples for status, _ in observer.snapshot().networks}


def wait_for_samples(observer, count, *networks):
    """Statuses are shown after their commit, so these samples are committed too."""

    def arrived():
        seen = samples_seen(observer)
        return all(seen.get(network, 0) >= count for network in networks or ["line-0"])

    wait_until(arrived, f"{count} samples")


def events_in(broker, topic):
    return by_network(broker.read(f"{topic}.events"))
