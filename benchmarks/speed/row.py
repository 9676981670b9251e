"""One line of the printed table."""

import time
from collections.abc import Callable
from dataclasses import dataclass

HEADER = "| What | streamgl | Beside | Result | Goal | Met |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    beside: str
    result: float
    goal: float
    unit: str = "×"
    higher_is_better: bool = False

    @property
    def met(self) -> bool:
        return self.result >= self.goal if self.higher_is_better else self.result <= self.goal

    def __str__(self) -> str:
        result = f"{self.result:,.0f}" if self.result >= 100 else f"{self.result:.3g}"
        goal = f"{'≥' if self.higher_is_better else '≤'} {self.goal:,g}{self.unit}"
        cells = self.what, self.ours, self.beside, result + self.unit, goal
        return f"| {' | '.join(cells)} | {'yes' if self.met else 'NO'} |"


@dataclass(frozen=True)
class Figure:
    """A measurement without a goal."""

    what: str
    ours: str
    beside: str = ""

    def __str__(self) -> str:
        return f"| {self.what} | {self.ours} | {self.beside} | | | |"


class NotMeasuredError(Exception):
    """Something that a row needs is missing. The message says what to do."""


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
