"""The memory that the networks of one process may take."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from streamgl.errors import LimitError

MEMORY_SHARE = 0.5  # of the machine; the rest is for the interpreter, buffers and a solve's scratch
RESTORE_SHARE = 0.9  # beyond this, restoring a network would get the whole process killed
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class MemoryBudget:
    """Thread-safe. ``limit`` keeps new networks out, and never ends one that was admitted."""

    def __init__(self, limit: int | None) -> None:
        self._limit = limit or default_max_memory()
        self._ceiling = max(self._limit, int(RESTORE_SHARE * machine_memory()))
        self._used = 0
        self._lock = threading.Lock()

    def add(self, size: int) -> None:
        with self._lock:
            self._used += size

    def check(self, *, admitted: bool) -> None:
        """``admitted`` is for a network that an earlier process was monitoring."""
        if admitted and self._used > self._ceiling:
            raise LimitError(
                f"The networks need more than the {self._ceiling / 1e6:,.1f} MB that this machine "
                "can give. Add memory or a replica, or choose with --networks or --sensors."
            )
        if not admitted and self._used > self._limit:
            raise LimitError(
                f"The networks need more than the {self._limit / 1e6:,.1f} MB allowed. "
                "Raise --max-memory, choose with --networks or --sensors, or add a replica."
            )


def default_max_memory() -> int:
    return int(MEMORY_SHARE * machine_memory())


def machine_memory() -> int:
    """The machine's memory, or the container's if that is less."""
    limits = [16 << 30]  # where the system will not say
    with suppress(AttributeError, OSError, ValueError):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
