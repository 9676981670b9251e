"""One line of the printed table."""

import time
from collections.abc import Callable
from dataclasses import dataclass

HEADER = "| What | streamgl | Beside |\n|---|---|---|"


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    beside: str = ""

    def __str__(self) -> str:
        return f"| {self.what} | {self.ours} | {self.beside} |"


class NotMeasuredError(Exception):
    """Something that a row needs is missing. The message says what to do."""


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"


def rates(what: str, ours: float, bare: float) -> Row:
    """Both are records in a second of processor time."""
    return Row(what, f"{ours:,.0f} records/s", f"A bare loop: {bare:,.0f}, so {ours / bare:.2f}×")


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"


def least_time(work: Callable[[], object], repeats: int = 5) -> float:
    """Processor seconds. Other programs only ever add to them, so the least is the best guess."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
