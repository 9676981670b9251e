"""Which networks are not being judged, in the words that every surface shares."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import chain

from streamgl.status import NetworkStatus, SensorStatus, Unjudged, UnjudgedReason
from streamgl_services.text.display import counted, plain, spoken

# The limits of the StreamglNetworkSilent rule. A gateway that uploads in batches stays under them.
OUTAGE_SECONDS = 600.0
OUTAGE_PERIODS = 10
_MOST_LINES = 20  # of /readyz

_WORDS: dict[UnjudgedReason, str] = {
    "refused": "refused",
    "dropping": "dropping readings",
    "no_sensors": "no sensor modelled",
    "outage": "in an outage",
    "stopped": "stopped",
    "learning": "still learning",
}


class Refusals:
    """Established networks are all named. Of the others, a flood of new names is only counted."""

    def __init__(self, most_listed: int, most_counted: int) -> None:
        self.listed: dict[str, Unjudged] = {}
        self.established: set[str] = set()
        self._unlisted: set[str] = set()
        self._most_listed = most_listed
        self._most_counted = most_counted

    def __iter__(self) -> Iterator[str]:
        return chain(self.listed, self._unlisted)

    @property
    def unlisted(self) -> int:
        return len(self._unlisted)

    def add(self, network: str, detail: str, *, established: bool) -> None:
        if established:
            self.established.add(network)
        if established or network in self.listed or len(self.listed) < self._most_listed:
            self.listed[network] = Unjudged("refused", detail)
            self._unlisted.discard(network)
        elif len(self._unlisted) < self._most_counted:
            self._unlisted.add(network)

    def discard(self, network: str) -> None:
        self.listed.pop(network, None)
        self.established.discard(network)
        self._unlisted.discard(network)


def sensor_state(sensor: SensorStatus) -> str:
    """The first thing that keeps a sensor from alerting in full, or else "watched"."""
    if sensor.role != "watched":
        return sensor.role.replace(" ", "_")
    if sensor.alerts_off:
        return "alerts_off"
    if sensor.muted:
        return "muted"
    return "watched" if sensor.peers else "no_peers"


def silenced(status: NetworkStatus) -> str | None:
    """Whether mutes or rules keep a network from being called normal, in the page's words."""
    states = Counter(map(sensor_state, status.sensors))
    if states["watched"] or states["no_peers"]:
        return "partly muted" if states["muted"] else None
    return "muted" if states["muted"] else "not watched"


def outage(silent_seconds: float, period_ns: int | None, own: Unjudged | None) -> Unjudged | None:
    """Only data moves a pipeline's clock, so an outage in progress is found by the wall clock.

    ``own`` is the pipeline's reason. It wins where it explains the lack of samples.
    """
    if silent_seconds <= max(OUTAGE_SECONDS, OUTAGE_PERIODS * (period_ns or 0) / 1e9):
        return None
    if own and own.reason not in ("learning", "stopped"):
        return None
    if own and period_ns is None:  # nothing says yet how long a pause is normal
        return None
    span = spoken(timedelta(seconds=silent_seconds))
    return Unjudged("outage", f"No sample has come for {span}. Check its source.")


def unwatched(statuses: Sequence[NetworkStatus], refusals: Refusals) -> list[str]:
    """The faults of a deployment: it lost a network that it had, or it can watch none.

    Faults of the data, and one refused name among working networks, must not block a rollout.
    """
    reasons = reasons_of(statuses, refusals.unlisted)
    watches_none = bool(reasons) and set(reasons) <= {"refused", "no_sensors"}
    lines = [
        plain(f"[{status.network}] {status.unjudged.detail}")
        for status in statuses
        if status.unjudged and (watches_none or status.network in refusals.established)
    ]
    return sorted(lines)[:_MOST_LINES]


def reasons_of(statuses: Iterable[NetworkStatus], refused: int = 0) -> list[UnjudgedReason | None]:
    """One for each network. ``refused`` counts further networks that have no status."""
    reasons = [status.unjudged.reason if status.unjudged else None for status in statuses]
    reasons.extend("refused" for _ in range(refused))
    return reasons


def shortfall(reasons: Sequence[UnjudgedReason | None]) -> str | None:
    """As in "2 of 5 networks are not judged (1 refused, 1 stopped)". None if all are judged."""
    counts = Counter(reason for reason in reasons if reason)
    if not counts:
        return None
    if len(reasons) == 1:
        return f"the network is not judged ({_WORDS[next(iter(counts))]})"
    parts = ", ".join(f"{counts[key]:,} {words}" for key, words in _WORDS.items() if counts[key])
    verb = "is" if counts.total() == 1 else "are"
    return f"{counts.total():,} of {counted(len(reasons), 'network')} {verb} not judged ({parts})"


def qualified(tally: str, statuses: Sequence[NetworkStatus], refused: int = 0) -> str:
    """The end of a run's closing line: its tally of incidents, with what the tally left out."""
    missing = shortfall(reasons_of(statuses, refused))
    words = f"{tally}, but {missing}." if missing else f"{tally}."
    if skipped := sum(_skipped(status) for status in statuses):
        words += f" Outages left {counted(skipped, 'further sample')} unjudged."
    return words


def _skipped(status: NetworkStatus) -> int:
    return 0 if status.last_sample is None else status.last_sample + 1 - status.samples
