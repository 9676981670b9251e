"""A notice's event in words, for chat, mail, push and paging services."""

import math
import re
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

from streamgl.events import Event
from streamgl_services.notify.outbox import kind_of
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import listed, moment, plain, spoken

OLD = timedelta(hours=1)  # a message about older readings says so, or it would pass for news
SHOWN_SUSPECTS = 3
# Apprise escapes a body but not a title, so only names that mean nothing in any markup go there.
_HARMLESS_NAME = re.compile(r"(?:[^\W_]|[ .,/=+-]|(?<=[^\W_])_(?=[^\W_])){1,60}")
# Chat services act on mentions and links even in plain text: @all, <!here>, <https:…|…>, […](…).
_MENTION_OR_LINK = re.compile(r"@(?=\w)|<(?=[!@#]|\w+:)|\](?=\()")
_MARKDOWN = re.compile(r"[\\*~`|<\[]|(?<![^\W_])_|_(?![^\W_])|^[#>+-]")  # not the _ within a word
_ZERO_WIDTH_SPACE = "\u200b"
_LEVELS = ("critical", "warning", "info", "over")
_COUNTED = {"start": "opened", "worse": "worse", "reminder": "still open", "ack": "acknowledged"}
_LIST_SHARE = 0.7  # of a service's room for a list, as the title and escapes need some too


@dataclass(frozen=True)
class Message:
    """Plain text. ``level`` is the gravest among its events, and ``headline`` a single line."""

    title: str
    body: str
    level: str
    headline: str = ""


def link_to(event: Event, page_url: str | None) -> str | None:
    if page_url is None:
        return None
    place = {"network": event.network} | ({"incident": event.incident} if event.incident else {})
    fragment = urlencode(place, errors="replace")  # it leaves _ and ~, which Markdown reads
    return f"{page_url}#" + _MARKDOWN.sub(lambda found: f"%{ord(found[0]):02X}", fragment)


def age_if_old(event: Event) -> str | None:
    if event.status is None or kind_of(event) in ("ack", "reminder"):  # these are news at any age
        return None
    age = datetime.now(UTC) - datetime.fromisoformat(event.time) if event.time else timedelta(0)
    return spoken(age) if age > OLD else None


def compose(
    events: Sequence[Event], page_url: str | None, *, markdown: bool, room: int = sys.maxsize
) -> Message:
    """One event in full, or several as a list within ``room`` characters.

    With ``markdown``, its syntax is escaped.
    """
    if len(events) == 1:
        (event,) = events
        title = _title(event)
        lines = [*(_inert(line, markdown) for line in _details(event)), link_to(event, page_url)]
    else:
        counts = Counter(_counted_as(event) for event in events)
        title = ", ".join(f"{count} {word}" for word, count in counts.items())
        lines = [*_list(events, page_url, markdown, _LIST_SHARE * room)]
    age = age_if_old(max(events, key=lambda event: event.time or ""))
    ago = f" ({age} ago)" if age else ""
    first, level = events[0], min(map(_level, events), key=_LEVELS.index)
    headline = _inert(f"{_label(first)}{_where(first)}{ago}: {first.summary}", markdown=False)
    return Message(f"streamgl: {title}{ago}", "\n".join(filter(None, lines)), level, headline)


def _list(events: Sequence[Event], page_url: str | None, markdown: bool, room: float) -> list[str]:
    """The gravest come first, so that they are the last to be left out."""
    lines: list[str] = []
    for event in sorted(events, key=lambda event: _LEVELS.index(_level(event))):
        about = f", {event.incident}" if event.incident else ""
        heading = f"{moment(event.sample, event.time)} {_label(event)}{_where(event)}{about}"
        text = _inert(" ".join([f"{heading}: {event.summary}", *_signature(event)]), markdown)
        entry = "\n".join(filter(None, [text, link_to(event, page_url)]))
        if (room := room - len(entry) - 1) < 0:
            return [*lines, f"{len(events) - len(lines)} not shown here: see streamgl incidents."]
        lines.append(entry)
    return lines


def _title(event: Event) -> str:
    title = _label(event)
    if event.network != DEFAULT_NETWORK and _HARMLESS_NAME.fullmatch(event.network):
        title += f" in {event.network}"
    if event.sensors and _HARMLESS_NAME.fullmatch(event.sensors[0]):
        title += f", {event.sensors[0]}"
    return title


def _details(event: Event) -> list[str]:
    """What matters most comes first, as a text message is cut short."""
    kind = kind_of(event)
    lines = [*_signature(event), event.summary]
    if event.description:
        lines.append(f"Sensor: {''.join(event.sensors[:1])}, {event.description}")
    if event.reading is not None and kind != "end":  # an end repeats the fault's last values
        lines.append(_reading(event.reading, event.expected, event.unit))
    if event.network != DEFAULT_NETWORK:
        lines.append(f"Network: {event.network}")
    if event.sensors:
        lines.append(f"Suspects: {listed(event.sensors, SHOWN_SUSPECTS)}")
    if event.onset is not None or event.onset_time:
        lines.append(f"Onset: {moment(event.onset or 0, event.onset_time)}")
    when = {"start": "Alerted", "end": "Ended"}.get(kind, "As of")
    lines.append(f"{when}: {moment(event.sample, event.time)}")
    if event.incident:
        lines.append(f"Incident: {event.incident}")
    return lines


def _reading(reading: float, expected: float | None, unit: str | None) -> str:
    """With as many digits as it takes to tell the two values apart."""
    unit = f" {unit}" if unit else ""
    if expected is None:
        return f"Reading: {reading:.10g}{unit}"
    gap = abs(reading - expected) or abs(reading) or 1.0
    decimals = max(1 - math.floor(math.log10(gap)), 0)
    return f"Reading: {reading:.{decimals}f}{unit}, expected {expected:.{decimals}f}{unit}"


def _signature(event: Event) -> list[str]:
    given = {"By": event.by, "Comment": event.comment}
    return [f"{name}: {text}" for name, text in given.items() if text]


def _where(event: Event) -> str:
    return "" if event.network == DEFAULT_NETWORK else f" in {event.network}"


def _label(event: Event) -> str:
    if event.type == "network" and event.status != "accepted":
        return "NOT JUDGED" if event.status == "firing" else "BACK"
    labels = {
        "start": event.severity,
        "worse": f"worse, {event.severity}",
        "reminder": f"still {event.severity}",
        "ack": "acknowledged",
        "mute": f"{event.type}d",
        "end": event.status,
    }
    return str(labels[kind_of(event)]).upper()


def _counted_as(event: Event) -> str:
    return _COUNTED.get(kind_of(event), "ended") if event.incident else _label(event).lower()


def _level(event: Event) -> str:
    levels = {"ack": "info", "mute": "info", "end": "over"}
    return levels.get(kind_of(event), event.severity or "critical")


def _inert(line: str, markdown: bool) -> str:
    line = _MENTION_OR_LINK.sub(lambda found: found[0] + _ZERO_WIDTH_SPACE, plain(line))
    return _MARKDOWN.sub(lambda found: f"\\{found[0]}", line) if markdown else line
