"""Whether the process is alive and connected: the answers of /healthz and /readyz."""

import threading
from collections.abc import Callable

STALL_SECONDS = 120.0  # well over a large solve or a restore, well under a person's patience


class Health:
    """Thread-safe. Problems are shown to anyone who can reach the port: keep secrets out."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._beats: dict[str, tuple[float, float]] = {}
        self._unready: str | None = "starting"

    def heartbeat(self, part: str = "main loop", within: float | None = STALL_SECONDS) -> None:
        """Promise another beat ``within`` seconds. None withdraws the promise."""
        with self._lock:
            if within is None:
                self._beats.pop(part, None)
            else:
                self._beats[part] = (self._clock(), within)

    def set_ready(self) -> None:
        self._unready = None

    def set_unready(self, reason: str) -> None:
        self._unready = reason

    def problems(self) -> list[str]:
        now = self._clock()
        with self._lock:
            return [
                f"the {part} has made no progress for {now - beat:.0f} s"
                for part, (beat, within) in self._beats.items()
                if now - beat > within
            ]

    def obstacles(self) -> list[str]:
        """Why the process is not ready. An unhealthy one never is."""
        unready = self._unready
        return [*self.problems(), *([] if unready is None else [unready])]
