"""What a sender needs of a place to deliver to."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence

from streamgl.events import Event

_REJECTIONS = (400, 413, 422)  # HTTP statuses that blame the message and not the endpoint


class DeliveryError(Exception):
    """Its text is ours, and safe to show. ``rejected`` means that other messages may pass.

    ``pause`` is how many seconds the endpoint wants to be left alone. ``may_repeat`` means that
    somebody may have got the message, and would get it again with another attempt.
    """

    def __init__(self, cause: str | int, *, pause: float = 0.0, may_repeat: bool = False) -> None:
        super().__init__(f"HTTP status {cause}" if isinstance(cause, int) else cause)
        self.rejected = cause in _REJECTIONS
        self.pause = pause
        self.may_repeat = may_repeat


class Endpoint(ABC):
    """``name`` stands for the URL in logs and metrics, and ``fingerprint`` in stored state."""

    takes_lists = False  # if so, a flood of events is merged into lists
    wakes_people = False  # if so, it is spared the incidents of a backlog that are over

    def __init__(self, name: str, identity: str) -> None:
        self.name = name
        # Slow and short, so that stored state is of little use for guessing a password.
        secret = identity.encode(errors="replace")
        self.fingerprint = hashlib.pbkdf2_hmac("sha256", secret, b"streamgl", 100_000, 4).hex()

    @abstractmethod
    def send(self, events: Sequence[Event], page_url: str | None) -> None:
        """Deliver one message, or raise `DeliveryError`."""
