"""Merges the partitions' records by the time of their readings.

A record leaves once every other partition has come past its time. A partition with unread records
is always waited for, and one that is read to its end until it has been silent for a while. That
depends on the wall clock, which is safe: the merged order is stored before any event rests on it.
"""

import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.kafka.repartition.record_queue import (
    STEP_BACK_SECONDS,
    OrderedRun,
    RecordQueue,
)

log = logging.getLogger(__name__)

PATIENCES_TO_GIVE_UP = 10  # on a partition that keeps sending, but from far behind or ahead
TELL_AFTER_SECONDS = 2.0


class Merge:
    """``patience`` is the seconds for which a silent partition is waited for."""

    def __init__(self, patience: float) -> None:
        self.queues: list[RecordQueue] = []
        self._patience = patience
        self._limit = PATIENCES_TO_GIVE_UP * patience
        self._last_input = -math.inf
        self._busy_since = -math.inf
        self._stepped_back_from = math.nan
        self._told: set[RecordQueue] = set()

    def add(self, queue: RecordQueue, records: Sequence[Any], stamps: Floats, now: float) -> None:
        self._note_input(now)
        late, pause = self._frontier() - stamps[0], now - queue.heard
        if (
            self._patience < late < self._limit
            and pause < self._limit
            and self._is_idle(queue, now)
        ):
            queue.longest_pause = max(queue.longest_pause, pause)  # waiting would have helped
        queue.heard = now
        queue.append(records, stamps)

    def take(self, now: float) -> list[Any]:
        """The records that are due, in order."""
        if any(queue.lagging for queue in self.queues):
            self._note_input(now)
        runs = {queue: queue.run() for queue in self.queues if not queue.out_of_step}
        if finished := self._start_over(runs):
            return _in_order(finished)
        reaches = {queue: self._reach(queue, run, now) for queue, run in runs.items()}
        horizon = min(reaches.values(), default=math.inf)
        at_live_edge = all(not queue.lagging for queue in runs if reaches[queue] == horizon)
        parts = []
        for queue, run in runs.items():
            count = int(np.searchsorted(run.times, horizon))
            if count or not (len(run.times) and at_live_edge):
                queue.blocked_since = None
            elif queue.blocked_since is None:
                queue.blocked_since = now
            parts.append(_leave(queue, run.times[:count]))
        self._tell_of_wait([queue for queue in runs if reaches[queue] == horizon], now)
        self._give_up_if_stalled(runs, now)
        return _in_order(parts) + self._out_of_step_records()

    def _note_input(self, now: float) -> None:
        """After a silence of all partitions, the first to send waits for the rest again."""
        if now - self._last_input > self._patience:
            self._busy_since = now
        self._last_input = now

    def _reach(self, queue: RecordQueue, run: OrderedRun, now: float) -> float:
        """The time before which this partition is taken to have nothing more."""
        latest = float(run.times[-1]) if len(run.times) else queue.clock
        if run.ended or queue.full:  # more records of that very time cannot be waited for
            return math.nextafter(latest, math.inf)
        return math.inf if queue.closed or self._is_idle(queue, now) else latest

    def _is_idle(self, queue: RecordQueue, now: float) -> bool:
        patience = min(max(self._patience, 2 * queue.longest_pause), self._limit)
        return not queue.lagging and now - max(queue.heard, self._busy_since) > patience

    def _frontier(self) -> float:
        clocks = (queue.clock for queue in self.queues if not queue.out_of_step)
        return max(clocks, default=-math.inf)

    def _start_over(self, runs: dict[RecordQueue, OrderedRun]) -> list["_Part"]:
        """Partitions whose time steps back from about the same point go back together."""
        for queue, run in runs.items():
            if run.ended and not len(run.times):
                self._stepped_back_from = queue.clock
        parts = []
        for queue, run in runs.items():
            end = run.times[-1] if len(run.times) else queue.clock
            if run.ended and abs(end - self._stepped_back_from) < STEP_BACK_SECONDS:
                parts.append(_leave(queue, run.times))
                queue.clock = -math.inf
        return parts

    def _tell_of_wait(self, awaited: list[RecordQueue], now: float) -> None:
        """Once for each partition, so that a start with an empty one does not seem to hang."""
        if self._longest_wait(now) > TELL_AFTER_SECONDS:
            for queue in awaited:
                if queue not in self._told and not queue.records:
                    self._told.add(queue)
                    message = "Waiting for %s. Once it is silent for %g s, the others go on."
                    log.info(message, queue.name, self._patience)

    def _longest_wait(self, now: float) -> float:
        since = (queue.blocked_since for queue in self.queues if queue.blocked_since is not None)
        return now - min(since, default=now)

    def _give_up_if_stalled(self, runs: dict[RecordQueue, OrderedRun], now: float) -> None:
        if self._longest_wait(now) <= self._limit:
            return
        places = {
            queue: float(run.times[0]) if len(run.times) else queue.clock
            for queue, run in runs.items()
            if queue.records or (queue.clock > -math.inf and not self._is_idle(queue, now))
        }
        written = [queue.written[0] for queue in places if queue.records]
        # Kafka's own time has one vote, which settles a tie between two partitions.
        middle = np.median([*places.values(), min(written)])
        stray = max(places, key=lambda queue: abs(places[queue] - middle))
        stray.out_of_step, stray.blocked_since = True, None
        log.warning(
            "The stamps in %s are far from those in the other partitions, and have held them up "
            "or waited for %g s. It is no longer merged by time, so its readings may be dropped. "
            "Check the clocks of its devices, or pass a longer --lateness.",
            *(stray.name, self._limit),
        )

    def _out_of_step_records(self) -> list[Any]:
        """These leave in the order of writing, as if all records were in one partition."""
        waiting = [queue for queue in self.queues if queue.out_of_step and queue.records]
        if not waiting:
            return []
        bound = min(
            (
                queue.written[0] if queue.records else -math.inf
                for queue in self.queues
                if not queue.out_of_step and (queue.records or queue.lagging)
            ),
            default=math.inf,
        )
        records = []
        for queue in waiting:
            times = queue.times()
            written = np.maximum.accumulate(queue.written[: len(times)])
            if count := int(np.searchsorted(written, bound, side="right")):
                records += queue.pop(count)
                if abs(times[count - 1] - self._frontier()) < self._patience:
                    queue.out_of_step, queue.clock = False, float(times[count - 1])
                    log.info("The stamps in %s agree with the others again.", queue.name)
        return records


def merge_all(partitions: Iterable[tuple[Sequence[Any], Floats]]) -> list[Any]:
    """Merge whole partitions, given as their records and those records' stamps."""
    merge, merged = Merge(math.inf), []
    for records, stamps in partitions:
        merge.queues.append(queue := RecordQueue("", 0.0))
        queue.append(records, stamps)
        queue.lagging, queue.closed = False, True
    while any(queue.records for queue in merge.queues):
        merged += merge.take(0.0)
    return merged


_Part = tuple[list[Any], Floats, Floats]  # records, their times, and when they were written


def _leave(queue: RecordQueue, times: Floats) -> _Part:
    written = np.maximum.accumulate(queue.written[: len(times)])
    if len(times):
        queue.clock = float(times[-1])
    return queue.pop(len(times)), times, written


def _in_order(parts: list[_Part]) -> list[Any]:
    if not parts:
        return []
    lists, times, written = zip(*parts, strict=True)
    records = [record for each in lists for record in each]
    order = np.lexsort((np.concatenate(written), np.concatenate(times)))
    return [records[index] for index in order.tolist()]
