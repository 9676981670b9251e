"""`streamgl demo`: the simulated plant in real time, watched here or sent to Kafka."""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from streamgl.config import DEFAULT_WINDOW, WINDOWS_IN_BASELINE
from streamgl.datasets.plant import SENSORS, Fault, Plant
from streamgl.readings import Readings
from streamgl_services.local.run_channel import RunChannel
from streamgl_services.local.runner import Run
from streamgl_services.output.sinks import open_sinks
from streamgl_services.runtime import pipelines
from streamgl_services.settings import DEFAULT_LISTEN, Settings
from streamgl_services.settings.kafka import Address
from streamgl_services.settings.secrets import Secret
from streamgl_services.web.control import Control

log = logging.getLogger(__name__)

NETWORK = "plant"
PERIOD_NS = 50_000_000  # a default window then lasts 26 s, so edge alerts come soon
HISTORY = (WINDOWS_IN_BASELINE + 1) * DEFAULT_WINDOW  # samples from before the start
CALM = 60  # samples from the start to the first fault
SEED = 1  # its baseline has no false edge, as some others have by chance
TICK_SECONDS = 0.2


def run_demo(settings: Settings, duration: float, stop: threading.Event) -> int:
    # No reading is late, so a silent sensor shows at once.
    monitor = replace(settings.monitor, lateness=1)
    settings = replace(settings, monitor=monitor, listen=_available_address(settings.listen))
    channel = RunChannel()
    given = Control.of(settings, lambda: channel)
    control = replace(given, token=given.token or Secret(secrets.token_urlsafe()))
    title = "A simulated cooling-water plant"
    with open_sinks(settings, title, stop, control) as sinks:
        if settings.listen and not given.token:  # a token that was given is never printed
            log.info("To acknowledge, accept and mute: %s#token=%s", sinks.page_url, control.token)
        log.info(
            "A simulated cooling-water plant with %d sensors. Normal is learned from its last "
            "minutes, and then faults come and go. Ctrl-C ends the demo.",
            len(SENSORS),
        )
        run = Run(settings, sinks, stop, channel)
        with _notes_silenced():
            run.watch(plant_readings(duration, stop), live=True)
        run.conclude()
    return run.exit_status()


def _available_address(listen: tuple[str, int] | None) -> tuple[str, int] | None:
    """Any free port will do if a real monitor has the default one."""
    if listen != DEFAULT_LISTEN:
        return listen
    try:
        with socket.create_server(DEFAULT_LISTEN):
            return listen
    except OSError:
        return DEFAULT_LISTEN[0], 0


@contextmanager
def _notes_silenced() -> Iterator[None]:
    """The monitor's notes name flags that the demo does not have."""
    pipelines.log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        pipelines.log.setLevel(logging.NOTSET)


def publish_demo(
    address: Address, settings: Settings, duration: float, stop: threading.Event
) -> None:
    from streamgl_services.kafka.publish import publish

    log.info("Sending a simulated cooling-water plant to %s, as network %s.", address, NETWORK)
    publish(address, settings.kafka, plant_readings(duration, stop), speed=None, stop=stop)


def plant_readings(duration: float, stop: threading.Event) -> Iterator[tuple[str, Readings]]:
    """A baseline's worth of the past at once, then each sample as the clock reaches it."""
    plant = Plant(first_fault=HISTORY + CALM, seed=SEED)
    origin_ns = (time.time_ns() // PERIOD_NS - HISTORY) * PERIOD_NS
    start = time.monotonic()
    fault: Fault | None = None
    elapsed = 0.0
    while True:
        due = HISTORY + int(elapsed * 1e9 / PERIOD_NS)
        if due > plant.position:
            stamps = origin_ns + np.arange(plant.position, due) * PERIOD_NS
            now, _ = plant.fault_at(due - 1) or (None, 0)
            if now != fault:
                log.info("Simulated: %s.", now.story if now else "the fault is repaired")
            fault = now
            yield NETWORK, Readings(SENSORS, stamps, plant.read(len(stamps)), timed=True)
        if elapsed == duration or stop.wait(TICK_SECONDS):
            return
        elapsed = min(time.monotonic() - start, duration)
