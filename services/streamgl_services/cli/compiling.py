"""A first start waits for numba, and says so."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger(__name__)


@contextmanager
def compiling_announced() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, compiling: Any) -> None:
            if self.told:
                return
            self.told = True
            kept = compiling.data["dispatcher"].stats.cache_path is not None
            log.info(
                "Compiling for this processor, which can take 15 s. %s",
                "Later starts are quick."
                if kept
                else "Set NUMBA_CACHE_DIR to a writable folder, and later starts are quick.",
            )

        def on_end(self, compiling: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
