"""Webhooks and Apprise's services. No text that could hold a URL leaves this module."""

import logging
import re
import warnings
from collections.abc import Sequence

import apprise
import requests

from streamgl.errors import InputError
from streamgl.events import Event
from streamgl_services.notify.endpoint import DeliveryError, Endpoint, scheme_of
from streamgl_services.notify.messages import compose, link_to

TIMEOUT_SECONDS = 10.0  # of a webhook, to connect and again to answer
_STATUS_IN_LOG = re.compile(r"\berror=([1-5]\d\d)\b")
_LIBRARY_LOGS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_REQUEST_FAILURES = (
    (requests.exceptions.SSLError, "TLS failed"),
    (requests.Timeout, "no answer in time"),
    (requests.ConnectionError, "no connection"),
)
# These render Markdown even in what Apprise sends as plain text, and so leaves unescaped.
_ALWAYS_MARKDOWN = ("discord", "mmost", "mmosts")
_APPRISE_TYPES = {
    "critical": apprise.NotifyType.FAILURE,
    "warning": apprise.NotifyType.WARNING,
    None: apprise.NotifyType.SUCCESS,
}


def open_endpoints(urls: Sequence[tuple[str, str]]) -> list[Endpoint]:
    """Each URL comes with the place where it was given, for errors. Nothing is sent."""
    for name in _LIBRARY_LOGS:  # their messages quote URLs, even as warnings
        logging.getLogger(name).handlers = [logging.NullHandler()]
        logging.getLogger(name).propagate = False
    warnings.filterwarnings("ignore", module="urllib3")
    return [
        (_Webhook if scheme_of(url) in ("http", "https") else _AppriseService)(number, url, place)
        for number, (url, place) in enumerate(urls, 1)
    ]


class _Webhook(Endpoint):
    for_people = False

    def __init__(self, number: int, url: str, place: str) -> None:
        try:
            requests.Request("POST", url).prepare()
        except (requests.RequestException, ValueError):
            raise InputError(f"{place} has no valid host and port.") from None
        super().__init__(number, url)
        self._url = url

    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        (event,) = events
        link = link_to(event, page_url)
        try:
            with requests.post(
                self._url,
                json=event.to_dict() | ({"link": link} if link else {}),
                headers={"User-Agent": "streamgl", "Idempotency-Key": event.id},
                timeout=TIMEOUT_SECONDS,
                allow_redirects=False,  # most redirects turn a POST into a GET without the event
                stream=True,  # the body of the answer is never read
            ) as response:
                status = response.status_code
        except requests.RequestException as error:
            causes = (cause for kind, cause in _REQUEST_FAILURES if isinstance(error, kind))
            raise DeliveryError(next(causes, type(error).__name__)) from None
        if not 200 <= status < 300:
            raise DeliveryError(status)


class _AppriseService(Endpoint):
    for_people = True

    def __init__(self, number: int, url: str, place: str) -> None:
        asset = apprise.AppriseAsset(
            app_id="streamgl",
            app_desc="streamgl",
            async_mode=False,
            interpret_emojis=False,
            service_timeout=0,  # else it sends on a shared pool, which the exit would wait for
        )
        service = apprise.Apprise.instantiate(url, asset)
        if service is None:
            raise InputError(
                f"{place} is neither http(s):// nor a URL that Apprise takes. Check its scheme "
                "and its parts with `apprise --dry-run URL`; they are not shown here."
            )
        super().__init__(number, url)
        if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
            service.overflow_mode = apprise.OverflowMode.SPLIT  # or a long one is refused for ever
        self._markdown = (
            scheme_of(url) in _ALWAYS_MARKDOWN and service.resolve_format("text") == "text"
        )
        self._apprise = apprise.Apprise(service, asset)

    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        message = compose(events, page_url, markdown=self._markdown)
        kind = _APPRISE_TYPES[message.severity]
        with self._apprise.notify(message.body, message.title, kind, body_format="text") as result:
            if result:
                return
            log = " ".join(entry.message for entry in result.logs())
        if status := _STATUS_IN_LOG.search(log):
            raise DeliveryError(int(status[1]))
        raise DeliveryError("no connection" if "connection" in log.lower() else "Apprise failed")
