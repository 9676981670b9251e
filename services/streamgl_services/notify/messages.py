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
_HARMLESS_NAME = re.compile(r"(?:[^\W_]|[ .,/=+-]|(?<=[^\W_])_(?=[^\W_])){1,60}")
# Chat services act on mentions and links even in plain text: @all, <!here>, <https:…|…>, […](…).
_MENTION_OR_LINK = re.compile(r"@(?=\w)|<(?=[!@#]|\w+:)|\](?=\()")
_MARKDOWN = re.compile(r"[\\*~`|<\[]|(?<![^\W_])_|_(?![^\W_])|^[#>+-]")  # not the _ within a word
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
    fragment = urlencode(place, errors="replace")  # it leaves _ and ~, which Markdown reads
    return f"{page_url}#" + _MARKDOWN.sub(lambda found: f"%{ord(found[0]):02X}", fragment)


def age_if_old(event: Event) -> str | None:
    age = datetime.now(UTC) - datetime.fromisoformat(event.time) if event.time else timedelta(0)
    return spoken(age) if age > OLD else None


def compose(events: Sequence[Event], page_url: str | None, *, markdown: bool) -> Message:
    """One event in full, or several as a list. With ``markdown``, its syntax is escaped."""
    starts = [event for event in events if event.status == "firing"]
    severity = min((event.severity or "critical" for event in starts), default=None)
    if len(events) == 1:
        title, parts = _title(events[0]), [(_details(events[0]), link_to(events[0], page_url))]
    else:
        title = f"{counted(len(starts), 'incident')} opened, {len(events) - len(starts)} ended"
        parts = [([_list_entry(event)], link_to(event, page_url)) for event in events]
    lines: list[str | None] = []
    for texts, link in parts:
        lines += [*(_inert(text, markdown) for text in texts), link]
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


def _details(event: Event) -> list[str]:
    when = moment(event.sample, event.time)
    lines = [event.summary]
    if event.network != DEFAULT_NETWORK:
        lines.append(f"Network: {event.network}")
    lines.append(f"Suspects: {listed(event.sensors, SHOWN_SUSPECTS)}")
    if event.onset is not None:
        lines.append(f"Onset: {moment(event.onset, event.onset_time)}")
    lines.append(f"Alerted: {when}" if event.status == "firing" else f"Ended: {when}")
    lines.append(f"Incident: {event.incident}")
    return lines


def _list_entry(event: Event) -> str:
    where = "" if event.network == DEFAULT_NETWORK else f" in {event.network}"
    heading = f"{moment(event.sample, event.time)} {_label(event)}{where}, {event.incident}"
    return f"{heading}: {event.summary}"


def _label(event: Event) -> str:
    return str(event.severity if event.status == "firing" else event.status).upper()


def _inert(line: str, markdown: bool) -> str:
    line = _MENTION_OR_LINK.sub(lambda found: found[0] + _ZERO_WIDTH_SPACE, plain(line))
    return _MARKDOWN.sub(lambda found: f"\\{found[0]}", line) if markdown else line
