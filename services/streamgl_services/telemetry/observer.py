"""Collects the output of monitors, for the metrics, the page and the report to read."""

import threading
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from streamgl.status import NetworkStatus, Output
from streamgl_services.telemetry import coverage
from streamgl_services.telemetry.alert_log import LoggedAlert
from streamgl_services.telemetry.health import Health
from streamgl_services.telemetry.history import HistorySnapshot, NetworkHistory, Pair

HISTORY_BYTES = 64 << 20  # for the whole process; a network gets one share for each sensor
MIN_SHARES = 8  # a tiny network still needs room for its incidents
MAX_UNMONITORED = 100  # names that rejections may add to the metrics, and again for refusals
MAX_REFUSED = 100_000  # refused networks that are counted
SOLVE_BUCKETS = (0.001, 0.01, 0.1, 1.0, 10.0)


@dataclass
class Tally:
    """One network's counters since this process took it. Readers get a copy."""

    status: NetworkStatus | None = None
    heard: float = 0.0  # wall-clock time at which its samples last advanced
    events: Counter[str] = field(default_factory=Counter)
    solves: list[int] = field(default_factory=lambda: [0] * (len(SOLVE_BUCKETS) + 1))
    solve_seconds: float = 0.0
    solvers: Counter[str] = field(default_factory=Counter)
    iterations: int | None = None
    duality_gap: float | None = None
    first_seen: dict[str | None, float] = field(default_factory=dict)  # wall-clock, by incident

    def copy(self) -> "Tally":
        return replace(
            self, events=self.events.copy(), solves=self.solves.copy(), solvers=self.solvers.copy()
        )


@dataclass(frozen=True)
class Snapshot:
    """``networks`` has those with a status; ``rejected`` is keyed by network and reason.

    ``refused_unlisted`` counts the refused networks that are too many to be named.
    """

    time: float
    networks: list[tuple[NetworkStatus, Tally]]
    rejected: Mapping[tuple[str, str], int]
    lag: Mapping[int | str, int]
    refused_unlisted: int = 0


@dataclass(frozen=True)
class DeliveryStats:
    """``outcomes`` counts notifications that were sent or dropped, and attempts that failed."""

    endpoint: str
    outcomes: Mapping[str, int]
    waiting: int
    longest_wait: float  # seconds, of those that wait now


@dataclass
class _Network:
    tally: Tally
    history: NetworkHistory | None
    shares: int = 0
    rejected: Counter[str] = field(default_factory=Counter)


class Observer:
    """Thread-safe. ``source`` is shown on the page. Without ``history`` only metrics are kept."""

    def __init__(
        self,
        source: str = "",
        *,
        history: bool = True,
        history_bytes: int = HISTORY_BYTES,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.source = source
        self.wants_traces = history
        self.health = Health(time.monotonic)
        self.clock = clock
        self.live = True  # a silent source is an outage only if it is live
        self.deliveries: Callable[[], Sequence[DeliveryStats]] = list  # of --notify, if it is on
        self._history_bytes = history_bytes
        self._lock = threading.Lock()
        self._networks: dict[str, _Network] = {}
        self._unmonitored: dict[str, Counter[str]] = {}
        self._refusals = coverage.Refusals(MAX_UNMONITORED, MAX_REFUSED)
        self._lag: Mapping[int | str, int] = {}
        self._shares = 0
        self._planned_shares = 1

    def record(self, network: str, output: Output) -> None:
        if not (output.events or output.windows or output.traces or output.answer):
            return
        with self._lock:
            entry = self._entry(network)
            tally = entry.tally
            for event in output.events:
                tally.events[event.type] += 1
            for window in output.windows:
                tally.solves[bisect_left(SOLVE_BUCKETS, window.solve_seconds)] += 1
                tally.solvers[window.solver] += 1
                tally.solve_seconds += window.solve_seconds
                tally.iterations, tally.duality_gap = window.iterations, window.duality_gap
            if entry.history:
                if parts := output.traces or output.windows:
                    self._reserve(entry, len(parts[-1].sensors))
                entry.history.record(output)

    def set_status(self, status: NetworkStatus) -> None:
        """Call after ``record``. A network is shown from its first status on."""
        now = self.clock()
        with self._lock:
            entry = self._entry(status.network)
            tally = entry.tally
            if tally.status is None or tally.status.samples != status.samples:
                tally.heard = now
            tally.status = status
            self._refusals.discard(status.network)
            seen = tally.first_seen
            tally.first_seen = {e.alert: seen.get(e.alert, now) for e in status.incidents}
            if entry.history:
                entry.history.log.reconcile(status)
                entry.history.mutes.update(status)

    def restore(self, network: str, entries: Sequence[LoggedAlert], dropped_incidents: int) -> None:
        """Show the incidents from before this process took the network."""
        with self._lock:
            if history := self._entry(network).history:
                history.log.restore(entries, dropped_incidents)

    def forget(self, network: str) -> None:
        """Drop the metrics and the page of a network that moved away or was removed."""
        with self._lock:
            self._unmonitored.pop(network, None)
            self._refusals.discard(network)
            self._drop(network)

    def retain(self, networks: Collection[str]) -> None:
        """Forget all others."""
        with self._lock:
            others = [name for name in (*self._networks, *self._refusals) if name not in networks]
        for name in others:
            self.forget(name)

    def refuse(self, network: str, detail: str, *, established: bool) -> None:
        """Show a network as refused until its next status. Its open incidents stay on show."""
        with self._lock:
            entry = self._networks.get(network)
            if entry and entry.tally.status and entry.tally.status.alerts:
                established = True
            if not established:  # a flood of new names must not fill the memory
                self._drop(network)
            self._refusals.add(network, detail, established=established)

    def unwatched(self) -> list[str]:
        """Why /readyz fails although the process works."""
        now = self.clock()
        with self._lock:
            statuses = [status for name in self._names() if (status := self._shown(name, now))]
            return coverage.unwatched(statuses, self._refusals)

    def rejected(self, network: str | None, reason: str, count: int = 1) -> None:
        """``reason`` becomes a label, so it must come from a small, fixed set."""
        with self._lock:
            name = network or ""
            if entry := self._networks.get(name):
                entry.rejected[reason] += count
                return
            if name not in self._unmonitored and len(self._unmonitored) >= MAX_UNMONITORED:
                name = ""
            self._unmonitored.setdefault(name, Counter())[reason] += count

    def set_lag(self, by_partition: Mapping[int | str, int]) -> None:
        """Unread records in every partition that this process owns, and in no other."""
        self._lag = dict(by_partition)

    def snapshot(self) -> Snapshot:
        now = self.clock()
        with self._lock:
            tallies = {name: entry.tally.copy() for name, entry in self._networks.items()}
            statuses = [self._shown(name, now) for name in sorted(self._names())]
            unlisted = self._refusals.unlisted
            counters = {name: entry.rejected for name, entry in self._networks.items()}
            rejected = {
                (name, reason): count
                for name, counter in (counters | self._unmonitored).items()
                for reason, count in counter.items()
            }
        networks = [(s, tallies.get(s.network) or Tally(heard=now)) for s in statuses if s]
        return Snapshot(now, networks, rejected, self._lag, unlisted)

    def past(
        self, network: str, sensor: str | None = None, pair: Pair | None = None
    ) -> tuple[NetworkStatus, HistorySnapshot] | None:
        """A network's status and history, as `NetworkHistory.past` selects it."""
        with self._lock:
            if (status := self._shown(network, self.clock())) is None:
                return None
            entry = self._networks.get(network)
            return status, ((entry and entry.history) or NetworkHistory()).past(sensor, pair)

    def _names(self) -> set[str]:
        return self._networks.keys() | self._refusals.listed.keys()

    def _shown(self, network: str, now: float) -> NetworkStatus | None:
        """Its last status, with the reasons for not being judged that a pipeline cannot know."""
        entry = self._networks.get(network)
        status = entry.tally.status if entry else None
        if refusal := self._refusals.listed.get(network):
            return replace(status or NetworkStatus(network), unjudged=refusal)
        if entry and status and self.live:
            silent = now - entry.tally.heard
            if outage := coverage.outage(silent, status.period_ns, status.unjudged):
                return replace(status, unjudged=outage)
        return status

    def _entry(self, network: str) -> _Network:
        entry = self._networks.get(network)
        if entry is None:
            entry = _Network(Tally(), NetworkHistory() if self.wants_traces else None)
            entry.rejected = self._unmonitored.pop(network, entry.rejected)
            self._networks[network] = entry
            self._reserve(entry, MIN_SHARES)
        return entry

    def _drop(self, network: str) -> None:
        if entry := self._networks.pop(network, None):
            self._shares -= entry.shares
            self._rescale()

    def _reserve(self, entry: _Network, sensors: int) -> None:
        if sensors > entry.shares:
            self._shares += sensors - entry.shares
            entry.shares = sensors
            self._rescale()
            self._set_budget(entry)

    def _rescale(self) -> None:
        """Round the total of shares up to a power of two, so that budgets seldom change."""
        if self._planned_shares // 4 < self._shares <= self._planned_shares:
            return
        self._planned_shares = 1 << max(self._shares - 1, 0).bit_length()
        for entry in self._networks.values():
            self._set_budget(entry)

    def _set_budget(self, entry: _Network) -> None:
        if entry.history:
            entry.history.resize(self._history_bytes * entry.shares // self._planned_shares)
