"""The sentences in events, for a reader who knows the plant and not the method."""

from collections.abc import Mapping, Sequence

from streamgl.events import Event

NAMES_SHOWN = 3
NOTABLE_LAG = 0.75  # samples
PEERS_UNKNOWN = (
    "The baseline and the open alerts are kept. This state is older than the test against peers, "
    "so slow offsets and drifts show only once that has learned from about 1,300 more samples."
)
_ENDINGS = {
    "recovered": "back to normal",
    "retyped": "now reported differently",
    "operator": "accepted by an operator",
    "timeout": "accepted as the new normal after --adopt-after",
}


def listed(names: Sequence[str]) -> str:
    if len(names) > NAMES_SHOWN + 1:
        return f"{', '.join(names[:NAMES_SHOWN])} and {len(names) - NAMES_SHOWN} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def set_aside(reasons: Mapping[str, str]) -> list[str]:
    """One sentence for each reason."""
    sharing: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        sharing.setdefault(reason, []).append(name)
    return [
        f"{listed(names)} {'are each' if names[1:] else 'is'} set aside: {reason}."
        for reason, names in sharing.items()
    ]


def span(samples: float, period_ns: int | None) -> str:
    if period_ns is None:
        return f"{samples:,.10g} sample" + "s" * (samples != 1)
    seconds = samples * period_ns / 1e9
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.3g}'):,g} {unit}"
    return f"{seconds:.3g} s"


def offset(name: str, shift: float, expected: float, peers: Sequence[str]) -> str:
    """A share is given only where it is small enough to mean something."""
    share = (
        f" ({abs(shift / expected):.0%})"
        if 0.01 < abs(shift) / (abs(expected) or 1e-300) < 1
        else ""
    )
    side = "above" if shift > 0 else "below"
    return f"{name} reads {figure(abs(shift))}{share} {side} {_implied_by(peers)}"


def scatter(name: str, size: float, peers: Sequence[str]) -> str:
    return f"{name} strays by about {figure(size)} either side of {_implied_by(peers)}"


def figure(size: float) -> str:
    """Two digits, and an exponent only for the extreme."""
    return f"{float(f'{size:.2g}'):,.10g}"


def _implied_by(peers: Sequence[str]) -> str:
    return (
        f"what {listed(peers[:2])} impl{'y' if peers[1:] else 'ies'}"
        if peers
        else "its usual level"
    )


def edge(
    kind: str,
    pair: Sequence[str],
    strengths: tuple[float, float],
    lags: tuple[float | None, float],
    period_ns: int | None,
) -> str:
    """``strengths`` and ``lags`` are before and after; a lag is the lead of ``pair[0]``."""
    first, second = pair
    before, after = lags
    figures = f"(strength {strengths[0]:.2f} to {strengths[1]:.2f})"
    if kind == "lost":
        if before is None or abs(before) < NOTABLE_LAG:
            return f"{first} and {second} no longer move together {figures}"
        leader, follower = pair if before > 0 else pair[::-1]
        return f"{follower} no longer follows {leader} {figures}"
    if kind == "appeared":
        return f"{first} and {second} have begun to move together {figures}"
    if before is not None and abs(after - before) >= NOTABLE_LAG:
        leads = f"{_lead(pair, before, period_ns)} before, {_lead(pair, after, period_ns)} now"
        return f"The delay between {first} and {second} has changed: {leads}"
    return f"{first} and {second} move together differently than before {figures}"


def _lead(pair: Sequence[str], lag: float, period_ns: int | None) -> str:
    if abs(lag) < NOTABLE_LAG / 2:
        return "in step"
    return f"{pair[lag < 0]} ahead by {span(round(abs(lag), 1), period_ns)}"


def ended(event: Event, reason: str) -> str:
    about = listed(event.sensors)
    if event.type.startswith("edge."):
        about = f"The link between {about}"
    if event.type in ("sensor.stuck", "sensor.silent") and reason == "operator":
        return f"{about}: retired by an operator until it is alive again"
    return f"{about}: {_ENDINGS[reason]}"


def incident(suspects: Sequence[str], alerts: Sequence[Event], since: str) -> str:
    """The leading suspect's own finding, and who else is affected."""
    leader = suspects[0]
    own = [alert for alert in alerts if leader in alert.sensors] or list(alerts)
    own.sort(key=lambda alert: len(alert.sensors))
    lost = [alert for alert in own if alert.type == "edge.lost"]
    partners = [name for alert in lost for name in alert.sensors if name != leader]
    sentence, named = own[0].summary, set(own[0].sensors)
    if len(own[0].sensors) == 2 and len(lost) > 1:
        sentence, named = f"{leader} no longer moves with {listed(partners)}", {leader, *partners}
    elif len(own[0].sensors) == 1 and lost and leader in named:
        sentence, named = (
            f"{sentence}. It no longer moves with {listed(partners)}",
            {leader, *partners},
        )
    if leader not in named:
        sentence, named = f"{sentence}, most likely because of {leader}", {leader, *named}
    others = [name for name in suspects if name not in named]
    also = f" Also affected: {listed(others)}." if others else ""
    return f"{sentence}. It began around {since}.{also}"
