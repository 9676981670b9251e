"""Merges the partitions' records by the time of their readings.

A record leaves once every other partition has come past its time. A partition with unread records
is always waited for, and one that is read to its end until it has been silent for a while. One that
keeps sending from far behind the others has a wrong clock, and is left out of the merge. All that
depends on the wall clock, which is safe: the merged order is stored before any event rests on it.

It cannot order a backlog in which recordings of different days are interleaved.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.kafka.repartition.record_queue import (
    STEP_BACK_SECONDS,
    Hold,
    OrderedRun,
    RecordQueue,
)

log = logging.getLogger(__name__)

MOST_PATIENCES = 10  # for which a record is ever held by a partition that is read to its end
WRONG_CLOCK_PATIENCES = 2  # the same, if that partition keeps sending and is not catching up
CATCHING_UP = 2.0  # times real time; a clock that is merely slow advances at real time
TELL_AFTER_SECONDS = 2.0


class Merge:
    """``patience`` is the seconds for which a silent partition is waited for.

    ``now + epoch`` is the time since 1970. ``sender_of`` says in words who sent a record.
    """

    def __init__(
        self, patience: float, epoch: float = 0.0, sender_of: Callable[[Any], str] = str
    ) -> None:
        self.queues: list[RecordQueue] = []
        self._patience = patience
        self._limit = MOST_PATIENCES * patience
        self._epoch = epoch
        self._sender_of = sender_of
        self._last_input = self._last_take = -math.inf
        self._busy_since = -math.inf
        self._stepped_back_from = math.nan
        self._told: set[RecordQueue] = set()

    def add(self, queue: RecordQueue, records: Sequence[Any], stamps: Floats, now: float) -> None:
        self._note_input(now)
        late, pause = self._frontier() - stamps[0], now - queue.heard
        missed = self._is_idle(queue, now) and not queue.out_of_step
        if missed and self._patience < late < self._limit and pause < self._limit:
            queue.longest_pause = max(queue.longest_pause, pause)  # waiting would have helped
        queue.heard = now
        queue.append(records, stamps)
        if missed and self._frontier() - self._limit > queue.times()[-1] > -math.inf:
            self._give_up(queue, "behind")  # or each of its rare records would hold up the others

    def take(self, now: float) -> list[Any]:
        """The records that are due, in order."""
        if any(queue.lagging for queue in self.queues):
            self._note_input(now)
        last_take, self._last_take = self._last_take, now
        runs = {queue: queue.run() for queue in self.queues if not queue.out_of_step}
        if finished := self._start_over(runs):
            return _in_order(finished)
        reaches = {queue: self._reach(queue, run, now) for queue, run in runs.items()}
        horizon = min(reaches.values(), default=math.inf)
        parts = [
            _leave(queue, run.times[: np.searchsorted(run.times, horizon)])
            for queue, run in runs.items()
        ]
        awaited = [queue for queue in runs if reaches[queue] == horizon]
        if not any(queue.lagging for queue in awaited):
            held = [queue for queue in runs if queue.records and queue not in awaited]
            self._bound_delay(held, awaited, horizon, last_take, now)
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

    def _bound_delay(
        self,
        held: list[RecordQueue],
        awaited: list[RecordQueue],
        horizon: float,
        last_take: float,
        now: float,
    ) -> None:
        """Time the wait for partitions that are read to their end, and end it if it is too long."""
        sending = any(queue.heard > last_take for queue in awaited)
        for queue in held:
            if (hold := queue.hold) is None:
                queue.hold = Hold(len(queue.records) + queue.unread, horizon)
                continue
            hold.seconds += now - last_take
            if hold.horizon == -math.inf:
                hold.horizon = horizon
            if hold.seconds > TELL_AFTER_SECONDS:
                self._tell_of_wait(awaited)
            wrong_clock = sending and horizon - hold.horizon < CATCHING_UP * hold.seconds
            if hold.seconds <= (
                WRONG_CLOCK_PATIENCES * self._patience if wrong_clock else self._limit
            ):
                continue
            if queue.times()[-1] > now + self._epoch + self._patience:
                self._give_up(queue, "ahead of")
            else:
                for slow in awaited:
                    self._give_up(slow, "behind")

    def _tell_of_wait(self, awaited: list[RecordQueue]) -> None:
        """Once for each partition, so that a start with an empty one does not seem to hang."""
        for queue in awaited:
            if queue not in self._told and not queue.records:
                self._told.add(queue)
                message = "Waiting for %s. Once it is silent for %g s, the others go on."
                log.info(message, queue.name, self._patience)

    def _give_up(self, queue: RecordQueue, where: str) -> None:
        if queue.out_of_step or queue.latest is None:
            return
        queue.out_of_step, queue.hold = True, None
        log.warning(
            "The stamps in %s, last from %s, are far %s those in the other partitions. It is no "
            "longer merged by time, so it delays no other network, but its readings may be "
            "dropped from a network that it shares. Check that device's clock.",
            *(queue.name, self._sender_of(queue.latest), where),
        )

    def _out_of_step_records(self) -> list[Any]:
        """These leave at once, but do not overtake a backlog that was written before them."""
        waiting = [queue for queue in self.queues if queue.out_of_step and queue.records]
        backlogs = (queue for queue in self.queues if queue.lagging and not queue.out_of_step)
        bound = min(
            (queue.written[0] if queue.records else -math.inf for queue in backlogs),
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
