"""What a sender needs of a place to deliver to."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence

from streamgl.events import Event

_REJECTIONS = (400, 413, 422)  # HTTP statuses that blame the message and not the endpoint


class DeliveryError(Exception):
    """Its text is ours, and safe to show. ``rejected`` means that other messages may pass."""

    def __init__(self, cause: str | int) -> None:
        super().__init__(f"HTTP status {cause}" if isinstance(cause, int) else cause)
        self.rejected = cause in _REJECTIONS


class Endpoint(ABC):
    """``name`` stands for the URL in logs and metrics, and ``fingerprint`` in stored state."""

    for_people: bool  # if so, a flood of events is merged into lists

    def __init__(self, number: int, url: str) -> None:
        self.name = f"{number}-{scheme_of(url)}"
        # Slow and short, so that stored state is of little use for guessing a password.
        secret = url.encode(errors="replace")
        self.fingerprint = hashlib.pbkdf2_hmac("sha256", secret, b"streamgl", 100_000, 4).hex()

    @abstractmethod
    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        """Deliver one message, or raise `DeliveryError`."""


def scheme_of(url: str) -> str:
    return url.partition("://")[0].lower()
