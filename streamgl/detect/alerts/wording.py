"""The sentences in events, for a reader who knows the plant and not the method."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from streamgl.events import Event

NAMES_SHOWN = 3
NOTABLE_LAG = 0.75  # samples
BEGAN = ". It began around "
_ENDINGS = {
    "recovered": "back to normal",
    "retyped": "now reported differently",
    "operator": "accepted by an operator",
    "routine": "accepted as routine, since it keeps to an hour or a state, or stays faint",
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


def rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def figure(size: float, unit: str | None = None, digits: int = 2) -> str:
    """A few digits, and an exponent only for the extreme."""
    return f"{rounded(size, digits):,.10g}" + (f" {unit}" if unit else "")


def figures(reading: float, deviation: float) -> dict[str, Any]:
    """An event's three figures, with digits enough to show the deviation."""
    if not math.isfinite(reading + deviation):
        return {}
    decimals = max(3 - math.floor(math.log10(abs(deviation) or 1)), 0)
    reading, deviation = round(reading, decimals), round(deviation, decimals)
    expected = round(reading - deviation, decimals)
    return {"reading": reading, "expected": expected, "deviation": deviation}


def dead(label: str, value: float | None, unit: str | None, codes: Sequence[float]) -> str:
    if value is not None:
        return f"{label} is stuck at {figure(value, unit, 6)}"
    if codes:
        return f"{label} sends nothing, or only an error code such as {codes[-1]:.10g}"
    return f"{label} has stopped reporting"


def diverged(
    label: str,
    kind: str,
    told: Mapping[str, float],
    unit: str | None,
    peers: Sequence[str],
    tied: Sequence[str],
    *,
    erratic: bool,
) -> str:
    deviation, expected = told.get("deviation", 0.0), told.get("expected", 0.0)
    size, side = figure(abs(deviation), unit), "above" if deviation > 0 else "below"
    source = (
        f"what {listed(peers[:2])} impl{'y' if peers[1:] else 'ies'}"
        if peers
        else "its level before"
    )
    # A share is given only where it is small enough to mean something.
    if 0.01 < (share := abs(deviation) / (abs(expected) or 1e-300)) < 1:
        size += f" ({share:.0%})"
    sentence = f"{label} reads {size} {side} {source}"
    if not deviation:
        sentence = f"{label} moves unlike before"
    elif erratic:
        sentence = f"{label} is erratic, and strays by about {size} either side of {source}"
    if kind == "sensor.out_of_range":
        sentence += ", far beyond anything seen"
    if tied:
        sentence += f". It is tied to {listed(tied)}, so the fault may be there instead"
    return sentence


def beyond_limit(name: str, reading: float, limit: float, unit: str | None) -> str:
    side = "above its max" if reading > limit else "below its min"
    return f"{name} reads {figure(reading, unit, 6)}, {side} of {figure(limit, unit, 10)}"


def edge(
    kind: str,
    what: str,
    pair: Sequence[str],
    values: tuple[float, float],
    lead: float,
    factor: int,
    period_ns: int | None,
) -> str:
    """``values`` are those of ``what``, before and after. ``lead`` is that of ``pair[0]``."""
    (first, second), (before, after) = pair, values
    figures = f"(strength {before:.2f} to {after:.2f})"
    if what == "delay":
        leads = f"{_lead(pair, before, period_ns)} before, {_lead(pair, after, period_ns)} now"
        sentence = f"The delay between {first} and {second} has changed: {leads}"
    elif what == "gain":
        now, then = figure(after), figure(before)
        sentence = f"{second} now moves {now} for each unit of {first}, and {then} before"
    elif what == "sign":
        ways = ("in opposite directions", "in the same direction")
        sentence = f"{first} and {second} now move {ways[after > 0]}, and {ways[before > 0]} before"
    elif kind == "appeared":
        sentence = f"{first} and {second} have begun to move together {figures}"
    elif kind == "changed":
        degree = "more" if after > before else "less"
        sentence = f"{first} and {second} move together {degree} closely {figures}"
    elif abs(lead) < NOTABLE_LAG * factor:
        sentence = f"{first} and {second} no longer move together {figures}"
    else:
        sentence = f"{pair[lead > 0]} no longer follows {pair[lead < 0]} {figures}"
    return sentence + (f", in means over {span(factor, period_ns)}" if factor > 1 else "")


def _lead(pair: Sequence[str], lag: float, period_ns: int | None) -> str:
    if abs(lag) < NOTABLE_LAG / 2:
        return "in step"
    return f"{pair[lag < 0]} ahead by {span(round(abs(lag), 1), period_ns)}"


def ended(event: Event, reason: str) -> str:
    # An incident's other sensors may only have been suspects.
    about = listed(event.sensors[:1] if event.type == "incident" else event.sensors)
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
    alerted = {name for alert in alerts for name in alert.sensors}
    others = [name for name in suspects if name in alerted and name not in named]
    also = f" Also affected: {listed(others)}." if others else ""
    return f"{sentence}{BEGAN}{since}.{also}"
