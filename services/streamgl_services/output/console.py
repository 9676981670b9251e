"""Events as a person reads them: each incident, and only the first of its alerts."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from streamgl.events import Event
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import counted, elapsed, listed, moment, plain

SHOWN_ALERTS = 3  # of one incident
SHOWN_SUSPECTS = 3
_INDENT = "    "


@dataclass
class _ShownIncident:
    opened: Event | None  # None if it opened before this run
    suspect: str | None = None
    headline: str = ""
    alerts: int = 0
    acknowledged: bool = False


class Console:
    """``print_line`` takes one line, and whether to print it bold."""

    def __init__(self, print_line: Callable[[str, bool], None]) -> None:
        self._print_line = print_line
        self._open: dict[tuple[str, str | None], _ShownIncident] = {}
        self._muted: set[str | None] = set()  # open alerts that may yet join an incident
        self._counts: Counter[str] = Counter()

    def write(self, events: Sequence[Event]) -> None:
        for _, together in groupby(events, lambda event: (event.network, event.sample)):
            for event in sorted(together, key=_reading_order):
                if event.type == "graph":
                    self._headline(event, "BASELINE", event.summary)
                elif event.type == "incident":
                    self._show_incident(event)
                elif event.status == "firing" or self._is_unmuted(event):
                    self._show_alert(event)

    def tally(self) -> str:
        incidents, alerts, muted = (self._counts[key] for key in ("incidents", "alerts", "muted"))
        words = f"{counted(incidents, 'incident')} with {counted(alerts, 'alert')}"
        if not incidents and not alerts:
            words = "no new incident" if self._counts["earlier"] else "no incident"
        if self._open:
            words += f", {len(self._open):,} still open"
        return words + (f", and {counted(muted, 'muted alert')}" if muted else "")

    def _show_incident(self, event: Event) -> None:
        key = event.network, event.incident
        incident = self._open.setdefault(key, _ShownIncident(None))
        suspect = event.sensors[0] if event.sensors else None
        if event.status == "firing":
            incident.opened, incident.headline = event, event.summary
            self._counts["incidents"] += 1
            self._headline(event, (event.severity or "incident").upper(), event.summary, bold=True)
            self._detail(f"incident {event.incident}, {_suspects(event)}")
        elif event.status != "updated":
            del self._open[key]
            self._counts["earlier"] += incident.opened is None
            self._headline(event, str(event.status).upper(), _ending(incident, event))
        elif event.acknowledged and (event.by or event.comment or not incident.acknowledged):
            self._headline(
                event, "ACK", f"incident {event.incident}{_signed(event.by, event.comment)}"
            )
        elif event.escalated or suspect != incident.suspect:
            incident.headline = event.summary
            self._headline(
                event,
                "WORSE" if event.escalated else "UPDATED",
                event.summary,
                bold=bool(event.escalated),
            )
            self._detail(f"incident {event.incident}, {_suspects(event)} ({event.severity})")
        incident.suspect, incident.acknowledged = suspect, bool(event.acknowledged)

    def _is_unmuted(self, event: Event) -> bool:
        """Whether a muted alert has outlasted its mute, and so joins an incident now."""
        if event.alert not in self._muted or (event.muted and event.status == "updated"):
            return False
        self._muted.remove(event.alert)
        return event.status == "updated"

    def _show_alert(self, event: Event) -> None:
        self._counts["muted" if event.muted else "alerts"] += 1
        if event.muted:
            self._muted.add(event.alert)
            return
        incident = self._open.setdefault((event.network, event.incident), _ShownIncident(None))
        incident.alerts += 1
        if incident.alerts <= SHOWN_ALERTS:
            if event.summary in incident.headline:
                return
            if incident.opened and incident.opened.sample == event.sample:
                self._detail(f"{event.type}: {event.summary}")
            else:
                self._detail(f"{_when(event)}{_where(event)}  {event.type}: {event.summary}")
        elif incident.alerts == SHOWN_ALERTS + 1:
            self._detail(f"more alerts join incident {event.incident}; --events has them all")

    def _headline(self, event: Event, label: str, text: str, *, bold: bool = False) -> None:
        self._print_line(plain(f"{_when(event)}{_where(event)}  {label:8}  {text}"), bold)

    def _detail(self, text: str) -> None:
        self._print_line(_INDENT + plain(text), False)


def _reading_order(event: Event) -> int:
    if event.type == "incident":
        return 0 if event.status in ("firing", "updated") else 2
    return 3 if event.type == "graph" else 1


def _when(event: Event) -> str:
    return moment(event.sample, event.time)


def _where(event: Event) -> str:
    return "" if event.network == DEFAULT_NETWORK else f"  {event.network}"


def _suspects(event: Event) -> str:
    noun = "suspect" if len(event.sensors) == 1 else "suspects"
    return f"{noun}: {listed(event.sensors, SHOWN_SUSPECTS)}"


def _signed(by: str | None, comment: str | None) -> str:
    return (f", by {by}" if by else "") + (f' ("{comment}")' if comment else "")


def _ending(incident: _ShownIncident, event: Event) -> str:
    words = f"incident {event.incident} ({listed(event.sensors[:1], 1)})"
    if opened := incident.opened:
        span = elapsed((opened.sample, opened.time), (event.sample, event.time))
        words += f" after {span} and {counted(incident.alerts, 'alert')}"
    words += _signed(event.by, event.comment)
    if event.onset is not None:  # alerts that joined may have moved it since the first line
        words += f". It began around {moment(event.onset, event.onset_time)}."
    return words
