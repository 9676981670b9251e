"""Logs where the library is, once a single call to it has taken long."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from streamgl.progress import progress_reported_to
from streamgl_services.settings import DEFAULT_NETWORK

log = logging.getLogger(__name__)

FIRST_SECONDS, REPEAT_SECONDS = 5.0, 10.0


def progress_logged(
    network: str = DEFAULT_NETWORK, clock: Callable[[], float] = time.monotonic
) -> AbstractContextManager[None]:
    start = clock()
    due = start + FIRST_SECONDS

    def tell(step: str) -> None:
        nonlocal due
        if (now := clock()) >= due:
            due = now + REPEAT_SECONDS
            log.info(
                "Still working after %.0f s: %s.", now - start, step, extra={"network": network}
            )

    return progress_reported_to(tell)
