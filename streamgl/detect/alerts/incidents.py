"""Which alerts share a cause, which sensor is likeliest to be it, and how grave it is."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from streamgl.detect.models.protocol import DEAD
from streamgl.events import Event

Key = tuple[str, ...]  # An alert's key is its sensor, or its pair in sorted order.
Related = Mapping[str, Collection[str]]

LEADING = 3  # A change among so many top suspects gives an `updated` event.
OVERTAKE = 1.15  # A suspect must lead by this factor to pass another, or ranks would flicker.
AT_ONCE = 16  # Onsets that are within so many samples have one cause.
SOON = 128
UPSET = 3  # When so many sensors diverge, or half of all, the whole plant is upset.
WORSE = 8.0  # A critical incident pages again when it has become so many times larger.


def key_of(sensors: Iterable[str]) -> Key:
    return tuple(sorted(sensors))


@dataclass
class Alert:
    """``size`` is a sensor's deviation in its usual errors. ``fired`` is a sample."""

    event: Event
    fired: int
    grave: bool = False
    size: float = 0.0


@dataclass
class Incident:
    """Numbers are samples. It last gained an alert or grew at ``active``.

    Its size was ``grown_to`` then, and ``paged_size`` once it had settled after its last page.
    """

    id: str
    onset: int
    latest_onset: int
    active: int
    evidence: dict[str, float] = field(default_factory=dict)
    grown_to: float = 0.0
    paged_size: float = 0.0
    ends_at: int = 0
    event: Event | None = None

    @property
    def is_critical(self) -> bool:
        return self.event is not None and self.event.severity == "critical"

    def suspects(self) -> tuple[str, ...]:
        earlier = self.event.sensors if self.event else ()
        favour = {name: OVERTAKE ** (LEADING - rank) for rank, name in enumerate(earlier[:LEADING])}
        weights = {name: value * favour.get(name, 1.0) for name, value in self.evidence.items()}
        return tuple(sorted(weights, key=lambda name: (-round(weights[name], 6), name)))

    def explains(
        self, new: Event, alerts: Sequence[Event], related: Related, window: int, *, sharp: bool
    ) -> bool:
        """Whether ``new``, whose onset may be ``sharp``, belongs with this one's open alerts."""
        onset = new.sample if new.onset is None else new.onset
        if not alerts:  # It lingers, in case its condition returns.
            return not set(new.sensors).isdisjoint(self.suspects()[:LEADING])
        alerted = {name for alert in alerts for name in alert.sensors}
        near = any(other in alerted for name in new.sensors for other in related.get(name, ()))
        if len(new.sensors) == 2:
            # An edge's change is found up to a window late, and its onset is less exact.
            return not alerted.isdisjoint(new.sensors) or (
                onset - self.active <= window // 2
                and (near or abs(onset - self.onset) <= window // 4)
            )
        if abs(onset - self.latest_onset) <= AT_ONCE:
            return True
        living = [alert for alert in alerts if alert.type not in DEAD]
        if new.type in DEAD or not living:
            return new.type in DEAD and near and abs(onset - self.latest_onset) <= window // 8
        if not related.get(
            new.sensors[0]
        ):  # Only its timing can tell what such a sensor is part of.
            return onset - self.active <= SOON and new.sample - self.active <= max(window, 2 * SOON)
        is_other = sharp and new.sensors[0] not in self.suspects()[:LEADING]
        if is_other and onset - self.latest_onset > SOON // 2 and not self.is_critical:
            return False  # A slight condition does not make another sensor jump much later.
        diverged = sum(len(alert.sensors) == 1 for alert in living)
        upset = diverged >= min(UPSET, len(related) / 2 - 1)
        if new.sensors[0] in alerted and not diverged:
            return True  # A broken link leaves larger errors, which now and then pass their limit.
        return (near or upset or new.sensors[0] in self.evidence) and onset - self.active <= max(
            window // 2, SOON
        )

    def has_worsened(self, size: float, sample: int, window: int) -> bool:
        """Note its size. One unbroken rise pages once, however far it goes."""
        if size > 4 / 3 * self.grown_to:
            if sample - self.active > max(window, 2 * SOON) and not self.paged_size:
                self.paged_size = self.grown_to
            self.grown_to, self.active = size, sample
        return 0 < WORSE * self.paged_size <= size
