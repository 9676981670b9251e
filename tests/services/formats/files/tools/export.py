"""One made-up recording, in the layouts that loggers, historians and spreadsheets write.

A row is a format string. ``t`` is its time in UTC, ``east`` and ``west`` the same time at +01:00
and -05:00. ``a`` and ``b`` are the two readings, ``ac`` and ``bc`` have a decimal comma, ``n``
counts from 1, and ``unix`` and ``serial`` are the time as a number.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2024, 3, 15, 10, tzinfo=UTC)
STEP = timedelta(minutes=10)


def readings(count):
    noise = np.random.default_rng(5).normal(size=(count, 2))
    return (noise * [2, 15] + [9, 20]).round(2).T.tolist()


@dataclass(frozen=True)
class Export:
    """With several ``rows``, each is one series, and the series follow each other."""

    head: str
    rows: str | tuple[str, ...]
    names: tuple[str, str]
    foot: str = ""
    encoding: str = "utf-8"
    newest_first: bool = False
    constants: tuple[str, ...] = ()

    def content(self, count):
        first, second = readings(count)
        order = range(count)[:: -1 if self.newest_first else 1]
        forms = [self.rows] if isinstance(self.rows, str) else self.rows
        lines = [form.format(**_fields(k, first[k], second[k])) for form in forms for k in order]
        text = "\n".join(filter(None, [self.head, *lines, self.foot]))
        return f"{text}\n".encode(self.encoding)


def _fields(row, a, b):
    time = START + row * STEP
    serial = 25569 + time.timestamp() / 86400
    return {
        "t": time,
        "east": time + timedelta(hours=1),
        "west": time - timedelta(hours=5),
        "end": time + STEP,
        "unix": int(time.timestamp()),
        "serial": serial,
        "serial_ms": f"{serial * 1e6:.4f}".replace(".", ","),
        "n": row + 1,
        "elapsed": row * 600,
        "a": a,
        "b": b,
        "ac": str(a).replace(".", ","),
        "bc": str(b).replace(".", ","),
    }
