"""An incident's start or end in words, for chat, mail and push services."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

from streamgl.events import Event
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import counted, listed, moment, plain, spoken

OLD = timedelta(hours=1)  # a message about older readings says so, or it would pass for news
SHOWN_SUSPECTS = 3
# Apprise escapes a body but not a title, so only names that mean nothing in any markup go there.
_HARMLESS_NAME = re.compile(r"[\w .,/=+-]{1,60}")
# Chat services act on mentions and links even in plain text: @all, <!here>, <https:…|…>, […](…).
_MENTION_OR_LINK = re.compile(r"@(?=\w)|<(?=[!@#]|\w+:)|\](?=\()")
_ZERO_WIDTH_SPACE = "\u200b"


@dataclass(frozen=True)
class Message:
    """Plain text. ``severity`` is the worst among the incidents that it opens, if it opens any."""

    title: str
    body: str
    severity: str | None


def link_to(event: Event, page_url: str | None) -> str | None:
    if page_url is None:
        return None
    place = {"network": event.network, "incident": event.incident}
    return f"{page_url}#{urlencode(place, errors='replace')}"


def age_if_old(event: Event) -> str | None:
    age = datetime.now(UTC) - datetime.fromisoformat(event.time) if event.time else timedelta(0)
    return spoken(age) if age > OLD else None


def compose(events: Sequence[Event], page_url: str | None) -> Message:
    """One event in full, or several as a list."""
    starts = [event for event in events if event.status == "firing"]
    severity = min((event.severity or "critical" for event in starts), default=None)
    if len(events) == 1:
        title, lines = _title(events[0]), _details(events[0], page_url)
    else:
        title = f"{counted(len(starts), 'incident')} opened, {len(events) - len(starts)} ended"
        lines = [line for event in events for line in _list_entry(event, page_url)]
    if age := age_if_old(max(events, key=lambda event: event.time or "")):
        title += f" ({age} ago)"
    return Message(f"streamgl: {title}", "\n".join(filter(None, lines)), severity)


def _title(event: Event) -> str:
    title = _label(event)
    if event.network != DEFAULT_NETWORK and _HARMLESS_NAME.fullmatch(event.network):
        title += f" in {event.network}"
    if event.sensors and _HARMLESS_NAME.fullmatch(event.sensors[0]):
        title += f", {event.sensors[0]}"
    return title


def _details(event: Event, page_url: str | None) -> list[str | None]:
    when = moment(event.sample, event.time)
    lines = [event.summary]
    if event.network != DEFAULT_NETWORK:
        lines.append(f"Network: {event.network}")
    lines.append(f"Suspects: {listed(event.sensors, SHOWN_SUSPECTS)}")
    if event.onset is not None:
        lines.append(f"Onset: {moment(event.onset, event.onset_time)}")
    lines.append(f"Alerted: {when}" if event.status == "firing" else f"Ended: {when}")
    lines.append(f"Incident: {event.incident}")
    return [*map(_inert, lines), link_to(event, page_url)]


def _list_entry(event: Event, page_url: str | None) -> list[str | None]:
    where = "" if event.network == DEFAULT_NETWORK else f" in {event.network}"
    heading = f"{moment(event.sample, event.time)} {_label(event)}{where}, {event.incident}"
    link = link_to(event, page_url) if event.status == "firing" else None
    return [_inert(f"{heading}: {event.summary}"), link]


def _label(event: Event) -> str:
    return str(event.severity if event.status == "firing" else event.status).upper()


def _inert(line: str) -> str:
    return _MENTION_OR_LINK.sub(lambda found: found[0] + _ZERO_WIDTH_SPACE, plain(line))
