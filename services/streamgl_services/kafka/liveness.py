"""The daemon's lag, readiness and stalls, tracked across reconnections."""

import logging
import time
from collections.abc import Mapping

from streamgl_services.kafka.clients import BrokerError
from streamgl_services.kafka.consumer import Group
from streamgl_services.kafka.partition import Partition
from streamgl_services.telemetry.observer import Observer
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

PROBE_SECONDS = 2.0  # in an outage poll() merely returns nothing, so the brokers are asked
STALL_SECONDS = 60.0
REJOIN_SECONDS = 360.0  # a rebalance waits five minutes for a member that is busy restoring
REPEAT_SECONDS = 60.0  # between two lines in the log about one lasting problem


class Progress:
    """``final`` holds the offsets at which --until-end stops."""

    def __init__(self, observer: Observer, topic: str) -> None:
        self.final: dict[int, int] | None = None
        self.ever_ready = False
        self.input_lag: Mapping[str, int] = {}  # of the topics that this replica repartitions
        self._waiting = False
        self._observer = observer
        self._topic = topic
        self._ends: dict[int, int] = {}
        self._moved: dict[int, tuple[int, float]] = {}
        self._next_probe = 0.0
        self._last_member = time.monotonic()
        self._problem: str | None = None
        self._logged = 0.0

    def connected(self) -> None:
        self._last_member = time.monotonic()
        self._next_probe = self._last_member + PROBE_SECONDS

    def assigned(self, group: Group, partitions: Mapping[int, Partition]) -> None:
        owned = {network for partition in partitions.values() for network in partition.tasks}
        self._observer.retain(owned)
        self._ends, self._moved, self._next_probe = {}, {}, 0.0
        self.watch(group, partitions)
        self.ever_ready, self._problem = True, None
        self._observer.health.set_ready()
        if partitions:
            numbers = ", ".join(map(str, sorted(partitions)))
            which = f"partition{'s' * (len(partitions) > 1)} {numbers}"
            known = counted(len(owned), "known network")
            log.info("Reading %s of %s, with %s.", which, self._topic, known)
        else:
            log.info("Standing by: other replicas have every partition of %s.", self._topic)

    def failed(self, problem: str) -> None:
        self._observer.health.set_unready(problem)
        if problem != self._problem or time.monotonic() - self._logged > REPEAT_SECONDS:
            self._problem, self._logged = problem, time.monotonic()
            log.error("%s Still trying.", problem)

    def waiting(self, reason: str | None) -> None:
        """Input cannot be read for now, as while the schema registry is down. None ends that."""
        if reason:
            self.failed(reason)
        elif self._waiting:
            log.info("Reading goes on.")
            self._problem, self._moved = None, {}
            self._observer.health.set_ready()
        self._waiting = bool(reason)

    def caught_up(self, partition: Partition) -> bool:
        return partition.position >= self._ends.get(partition.number, 2**63)

    def watch(self, group: Group, partitions: Mapping[int, Partition]) -> None:
        now = time.monotonic()
        if group.member:
            self._last_member = now
        elif now - self._last_member > STALL_SECONDS:
            problem = "The consumer group has not settled. Check its coordinator and members."
            if now - self._last_member > REJOIN_SECONDS:
                raise BrokerError(problem)
            self.failed(problem)
        if now >= self._next_probe:
            self._ends = group.ends(partitions or [0])
            self._next_probe = time.monotonic() + PROBE_SECONDS
            for partition in partitions.values() if group.member and not self._waiting else ():
                self._check_moving(partition, now)
        lag = {n: max(self._ends[n], p.position) - p.reached() for n, p in partitions.items()}
        self._observer.set_lag(dict([*lag.items(), *self.input_lag.items()]))

    def _check_moving(self, partition: Partition, now: float) -> None:
        number, position = partition.number, partition.position
        end = self._ends[number] if self.final is None else self.final.get(number, 0)
        waits = position < end and partition.reached() == position
        last, since = self._moved.get(number, (-1, now))
        if position != last or not waits:
            self._moved[number] = (position, now)
        elif now - since > STALL_SECONDS:
            raise BrokerError(
                f"Partition {number} of {self._topic} has records after offset {position}, but "
                f"none came in {STALL_SECONDS:.0f} s. Check its leader."
            )
