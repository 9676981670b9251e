"""What a live run does for a network whose input has paused."""

import time
from collections.abc import Iterable, Iterator

from streamgl_services.local.executor import STATUS_SECONDS, Step
from streamgl_services.runtime.pipelines import PipelinePool

SCAN_SECONDS = 0.1  # of waiting between two passes over the networks


def with_pauses(steps: Iterable[Step | None], pipelines: PipelinePool) -> Iterator[Step | None]:
    """Add a status after each network's last readings, and later close its open rows.

    Only the time spent waiting for input counts, so a backlog is never taken for a pause.
    """
    waited = scanned = 0.0
    last_input = dict.fromkeys(pipelines, waited)
    close_at: dict[str, float] = {}
    resumed = time.monotonic()
    for step in steps:
        waited += time.monotonic() - resumed
        yield step
        if step:
            last_input[step.network] = waited
            close_at.pop(step.network, None)
        elif waited - scanned >= SCAN_SECONDS:
            scanned = waited
            for network in [n for n, at in last_input.items() if waited - at >= STATUS_SECONDS]:
                since = last_input.pop(network)
                yield Step(network, "status")
                if network in pipelines and (seconds := pipelines[network].pause_seconds()):
                    close_at[network] = since + seconds
            for network in [n for n, at in close_at.items() if waited >= at]:
                del close_at[network]
                yield Step(network, "close_rows")
        resumed = time.monotonic()
