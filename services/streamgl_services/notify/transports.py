"""From URLs to endpoints, and Apprise's services. No text that could hold a URL leaves here."""

import logging
import re
import warnings
from collections.abc import Sequence
from typing import Any

import apprise

from streamgl.errors import InputError
from streamgl.events import Event
from streamgl_services.notify.endpoint import DeliveryError, Endpoint
from streamgl_services.notify.messages import compose
from streamgl_services.notify.outbox import kind_of
from streamgl_services.notify.pagers import PAGERS
from streamgl_services.notify.webhooks import Webhook

RATE_LIMIT_SECONDS = 120.0  # after status 429, as Apprise does not pass on Retry-After
_STATUS_IN_LOG = re.compile(r"\berror=([1-5]\d\d)\b")
_UNANSWERED = re.compile(r"Socket Exception: .*timed out\. \(read timeout")
_LIBRARY_LOGS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_TEAMS_CONNECTOR = re.compile(r"https://([\w.-]+\.webhook|outlook)\.office(365)?\.com/", re.I)
_RECIPIENT_LISTS = ("targets", "channels", "topics", "rooms", "users", "groups", "devices")
# These render Markdown even in what Apprise sends as plain text, and so leaves unescaped.
_ALWAYS_MARKDOWN = ("NotifyDiscord", "NotifyMattermost")
_APPRISE_TYPES = {
    "critical": apprise.NotifyType.FAILURE,
    "warning": apprise.NotifyType.WARNING,
    "info": apprise.NotifyType.INFO,
    "over": apprise.NotifyType.SUCCESS,
}
_ASSET = apprise.AppriseAsset(
    app_id="streamgl",
    app_desc="streamgl",
    async_mode=False,
    interpret_emojis=False,
    service_timeout=0,  # else it sends on a shared pool, which the exit would wait for
)


def open_endpoints(urls: Sequence[tuple[str, str]]) -> list[Endpoint]:
    """Each URL comes with the place where it was given, for errors. Nothing is sent."""
    for name in _LIBRARY_LOGS:  # their messages quote URLs, even as warnings
        logging.getLogger(name).handlers = [logging.NullHandler()]
        logging.getLogger(name).propagate = False
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    warnings.filterwarnings("ignore", module="urllib3")
    return [each for number, given in enumerate(urls, 1) for each in _endpoints(number, *given)]


def _endpoints(number: int, url: str, place: str) -> Sequence[Endpoint]:
    scheme = url.partition("://")[0].lower()
    name = f"{number}-{scheme}"
    if _TEAMS_CONNECTOR.match(url):
        raise InputError(
            f"{place} is a Teams connector, which would take the events and show nobody. "
            "Make a Workflows webhook in Teams, and give its address."
        )
    # Apprise knows the https:// addresses of services, which would not understand an event.
    is_webhook = scheme == "http" or (scheme == "https" and url.endswith("#event"))
    service: Any = None if is_webhook else apprise.Apprise.instantiate(url, _ASSET)
    if service is None and scheme in ("http", "https"):
        return [Webhook(name, url, place)]
    if service is None:
        raise InputError(
            f"{place} is neither http(s):// nor a URL that Apprise takes. Check its scheme "
            "and its parts with `apprise --dry-run URL`; they are not shown here."
        )
    if pager := PAGERS.get(type(service).__name__):
        return [pager(name, url, place, service)]
    lists = [key for key in _RECIPIENT_LISTS if getattr(service, key, None)]
    if len(service) < 2 or len(lists) != 1 or not isinstance(getattr(service, lists[0]), list):
        return [_AppriseService(name, url, service)]
    # Apprise fails a whole call if one recipient refuses, so each gets an endpoint of its own.
    endpoints = []
    for index, recipient in enumerate(getattr(service, lists[0]), 1):
        own = apprise.Apprise.instantiate(url, _ASSET)
        setattr(own, lists[0], [recipient])
        endpoints.append(_AppriseService(f"{name}-{index}", f"{url} {recipient}", own))
    return endpoints


class _AppriseService(Endpoint):
    def __init__(self, name: str, identity: str, service: Any) -> None:
        super().__init__(name, identity)
        # Left alone, a long message is refused for ever. Split, it is a flood of its own.
        if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
            service.overflow_mode = apprise.OverflowMode.TRUNCATE
        self._service = service
        self._keyed = "dedup" in service.template_args  # it opens and closes alerts by a key
        self.takes_lists, self.wakes_people = not self._keyed, self._keyed
        self._markdown = (
            type(service).__name__ in _ALWAYS_MARKDOWN and service.resolve_format("text") == "text"
        )
        self._apprise = apprise.Apprise(service, _ASSET)

    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        service = self._service
        if self._keyed:
            if kind_of(events[0]) in ("ack", "mute"):  # anything but an end would open an alert
                return
            service.dedup = events[0].alert
            if service.action == "trigger":
                service.action = "map"
        message = compose(events, page_url, markdown=self._markdown, room=service.body_maxlen)
        kind = _APPRISE_TYPES[message.level]
        with self._apprise.notify(
            message.body, message.title, kind, body_format="text", log_level=logging.DEBUG
        ) as result:
            if result:
                return
            entries = list(result.logs())
        # Apprise tells the cause only in its log, whose debug lines also quote the message.
        log = " ".join(entry.message for entry in entries if entry.level != "DEBUG")
        partly = len(service) > 1 or service.overflow_mode == apprise.OverflowMode.SPLIT
        if found := _STATUS_IN_LOG.search(log):
            status = int(found[1])
            pause = RATE_LIMIT_SECONDS if status == 429 else 0.0
            raise DeliveryError(status, pause=pause, may_repeat=partly)
        if any(_UNANSWERED.match(entry.message) for entry in entries):
            raise DeliveryError("no answer in time", may_repeat=not self._keyed)
        if "connection error" in log.lower():
            raise DeliveryError("no connection")
        raise DeliveryError("Apprise failed", may_repeat=partly)
