"""Handing freed memory back to the system."""

import ctypes
import time

TRIM_SECONDS = 5.0


class HeapTrimmer:
    """glibc has a heap for each thread and keeps each at its highest mark. As networks move between
    threads, the process would creep up to the sum of those marks. Other C libraries need nothing.
    """

    def __init__(self) -> None:
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._due = 0.0

    def trim_if_due(self) -> None:
        if self._trim and time.monotonic() >= self._due:
            self._trim(ctypes.c_size_t(0))
            self._due = time.monotonic() + TRIM_SECONDS
