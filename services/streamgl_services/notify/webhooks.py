"""Posting JSON, and the endpoint that gets each event that way. No error quotes a URL."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from streamgl.errors import InputError
from streamgl.events import Event
from streamgl_services.notify.endpoint import DeliveryError, Endpoint
from streamgl_services.notify.messages import link_to

TIMEOUT_SECONDS = 10.0  # to connect, and again to answer
_FAILURES = (
    (requests.exceptions.SSLError, "TLS failed"),
    (requests.Timeout, "no answer in time"),
    (requests.ConnectionError, "no connection"),
)


class Webhook(Endpoint):
    def __init__(self, name: str, url: str, place: str) -> None:
        check_address(url, place)
        super().__init__(name, url)
        self._url = url

    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        (event,) = events
        link = link_to(event, page_url)
        body = event.to_dict() | ({"link": link} if link else {})
        post(self._url, body, {"Idempotency-Key": event.id})


def check_address(url: str, place: str) -> None:
    try:
        requests.Session().get_adapter(str(requests.Request("POST", url).prepare().url))
    except (requests.RequestException, ValueError):
        raise InputError(f"{place} has no valid host and port.") from None


def post(
    url: str, body: Mapping[str, Any], headers: Mapping[str, str], *, verify: bool = True
) -> None:
    """Raises `DeliveryError` unless the answer has a 2xx status."""
    try:
        with requests.post(
            url,
            json=body,
            headers={"User-Agent": "streamgl", **headers},
            timeout=TIMEOUT_SECONDS,
            verify=verify,
            allow_redirects=False,  # most redirects turn a POST into a GET without the event
            stream=True,  # the body of the answer is never read
        ) as response:
            status, retry_after = response.status_code, response.headers.get("Retry-After", "0")
    except requests.RequestException as error:
        causes = (cause for kind, cause in _FAILURES if isinstance(error, kind))
        raise DeliveryError(next(causes, type(error).__name__)) from None
    if not 200 <= status < 300:
        pause = 0.0
        with suppress(InvalidHeader):
            pause = Retry().parse_retry_after(retry_after)
        raise DeliveryError(status, pause=pause)
