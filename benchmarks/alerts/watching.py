"""Running the monitor on an array, and reading its events."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamgl import Event, Monitor
from streamgl.arrays import Floats, Mask


def watch(samples: Floats, names: Sequence[str] = (), **settings: Any) -> list[Event]:
    return Monitor(**settings).update(
        dict(zip(names, samples.T, strict=True)) if names else samples
    )


def fired(events: Sequence[Event], kind: str) -> list[Event]:
    return [event for event in events if event.status == "firing" and event.type.startswith(kind)]


def open_samples(events: Sequence[Event], kind: str, length: int) -> Mask:
    """At which samples an alert of this kind is open."""
    changes = np.zeros(length, dtype=int)
    for event in events:
        if event.type.startswith(kind) and event.status != "updated":
            changes[event.sample] += 1 if event.status == "firing" else -1
    return np.cumsum(changes) > 0


def print_row(*cells: object, header: bool = False) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")
