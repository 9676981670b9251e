"""Paging services, on which one page follows an incident from its start to its end.

The URLs are Apprise's, but the requests are ours: Apprise cannot acknowledge a page on most of
them, nor close one on Opsgenie after a restart. A page's key is the incident's id, so a request
may be repeated, and any replica can close the page that another opened.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar
from urllib.parse import quote

import apprise
from apprise.plugins.jira import JIRA_API_LOOKUP
from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP
from apprise.plugins.pagerduty import PAGERDUTY_API_LOOKUP

from streamgl.events import Event
from streamgl_services.notify.endpoint import Endpoint
from streamgl_services.notify.messages import Message, compose, link_to
from streamgl_services.notify.outbox import kind_of
from streamgl_services.notify.webhooks import check_address, post


class Pager(Endpoint):
    """``service`` is Apprise's reading of the URL. ``?api=`` replaces the service's address."""

    wakes_people = True
    markdown = False  # whether the service renders a page's details as Markdown
    regions: ClassVar[Mapping[str, str]] = {}  # its addresses, if it has several

    def __init__(self, name: str, url: str, place: str, service: Any) -> None:
        super().__init__(name, url)
        self._service = service
        self._given: dict[str, Any] = apprise.plugins.url_to_dict(url)  # type: ignore[no-untyped-call]
        own = self.regions[service.region_name] if self.regions else service.notify_url
        self._api: str = self._given["qsd"].get("api") or own.format_map(vars(service))
        check_address(self._api, f"{place}, in its api=,")

    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        (event,) = events
        kind, message = kind_of(event), compose(events, page_url, markdown=self.markdown)
        if kind == "worse":
            self._rearm(event, message)
        if kind in ("start", "worse", "reminder"):
            self._open(event, message, link_to(event, page_url))
        elif kind in ("ack", "end"):
            self._answer(event, message, close=kind == "end")

    def _rearm(self, event: Event, message: Message) -> None:
        """These services only log a second trigger of an open page, and wake nobody for it."""
        self._answer(event, message, close=True)

    def _post(self, body: dict[str, Any], path: str = "", **headers: str) -> None:
        post(self._api + path, _given(body), headers, verify=self._service.verify_certificate)

    def _links(self, link: str | None) -> list[dict[str, str]]:
        urls = (link, self._service.click)
        return [{"href": url} for url in urls if url and url.startswith("http")]

    @abstractmethod
    def _open(self, event: Event, message: Message, link: str | None) -> None: ...

    @abstractmethod
    def _answer(self, event: Event, message: Message, *, close: bool) -> None:
        """Close the page, or acknowledge it. Neither is an error if it is not open."""


class _PagerDuty(Pager):
    """Events API v2."""

    regions = PAGERDUTY_API_LOOKUP

    def _open(self, event: Event, message: Message, link: str | None) -> None:
        service = self._service
        payload = {
            "summary": message.headline[:1024],
            "severity": service.severity or event.severity,
            "source": (self._given.get("source") or event.network)[:255],
            "component": self._given.get("component") or "".join(event.sensors[:1]),
            "group": service.group,
            "class": service.class_id,
            "custom_details": {"details": message.body, **service.details},
        }
        links = self._links(link)
        self._enqueue(event, "trigger", payload=_given(payload), links=links, client="streamgl")

    def _answer(self, event: Event, message: Message, *, close: bool) -> None:
        self._enqueue(event, "resolve" if close else "acknowledge")

    def _enqueue(self, event: Event, action: str, **more: Any) -> None:
        key = self._service.integration_key
        self._post({"routing_key": key, "dedup_key": event.alert, "event_action": action, **more})


class _Opsgenie(Pager):
    """Alert API v2."""

    regions = OPSGENIE_API_LOOKUP

    def _open(self, event: Event, message: Message, link: str | None) -> None:
        service = self._service
        alert = {
            "alias": event.alert,
            "message": message.headline[:130],
            "description": message.body[:15_000],
            "priority": f"P{service.priority}",
            "responders": service.targets,
            "tags": self._given.get("tags"),
            "entity": service.entity,
            "details": service.details,
        }
        self._request("", alert)

    def _rearm(self, event: Event, message: Message) -> None:
        """Requests may be handled out of order here, so a close could hit the new page."""
        self._act("unacknowledge", event, message)

    def _answer(self, event: Event, message: Message, *, close: bool) -> None:
        self._act("close" if close else "acknowledge", event, message)

    def _act(self, action: str, event: Event, message: Message) -> None:
        path = f"/{quote(str(event.alert), safe='')}/{action}?identifierType=alias"
        self._request(path, {"note": message.body[:25_000]})

    def _request(self, path: str, body: dict[str, Any]) -> None:
        body |= {"source": "streamgl", "user": self._service.user}
        self._post(body, path, Authorization=f"GenieKey {self._service.apikey}")


class _Jira(_Opsgenie):
    """Jira Service Management has Opsgenie's API at another address."""

    regions = JIRA_API_LOOKUP


class _SplunkOnCall(Pager):
    """The REST endpoint of what was VictorOps."""

    def _open(self, event: Event, message: Message, link: str | None) -> None:
        self._tell(str(event.severity).upper(), event, message)

    def _answer(self, event: Event, message: Message, *, close: bool) -> None:
        self._tell("RECOVERY" if close else "ACKNOWLEDGEMENT", event, message)

    def _tell(self, message_type: str, event: Event, message: Message) -> None:
        body = {
            "message_type": message_type,
            "entity_id": event.alert,
            "entity_display_name": message.headline[:255],
            "state_message": message.body[:20_000],
            "monitoring_tool": "streamgl",
        }
        self._post(body)


class _Ilert(Pager):
    """Events API."""

    markdown = True

    def _open(self, event: Event, message: Message, link: str | None) -> None:
        service = self._service
        priority = service.priority and service.priority.upper()
        more = {"priority": priority, "routingKey": service.routing_key, "labels": service.labels}
        self._tell("ALERT", event, message, links=self._links(link), **more)

    def _answer(self, event: Event, message: Message, *, close: bool) -> None:
        self._tell("RESOLVE" if close else "ACCEPT", event, message)

    def _tell(self, event_type: str, event: Event, message: Message, **more: Any) -> None:
        body = {
            "integrationKey": self._service.key,
            "eventType": event_type,
            "alertKey": event.alert,
            "summary": message.headline[:255],
            "details": message.body,
        }
        self._post(body | more)


# By the name of Apprise's class, which several schemes and a pasted https:// address may share.
PAGERS: dict[str, type[Pager]] = {
    "NotifyPagerDuty": _PagerDuty,
    "NotifyOpsgenie": _Opsgenie,
    "NotifyJira": _Jira,
    "NotifySplunk": _SplunkOnCall,
    "NotifyILert": _Ilert,
}


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value}
