"""Runs networks in turn on one thread, and takes on another when one of them is slow."""

import threading
import time
from collections.abc import Iterable

from streamgl_services.kafka.worker import Worker

SLOW_SECONDS = 0.2  # the longest that one network delays the others
MAX_THREADS = 4  # more would only fight for the interpreter's lock
ROUND_SECONDS = 2.0  # the longest that polling and committing wait for many fast networks


class Scheduler:
    """A job never runs on two threads at once. The threads do not hold up the process's exit."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: dict[Worker, None] = {}
        self._started: dict[Worker, float] = {}

    def run(self, jobs: Iterable[Worker]) -> None:
        """Return when every job is done, or is slow and left to finish by itself."""
        deadline = time.monotonic() + ROUND_SECONDS
        with self._changed:
            self._waiting.update((job, None) for job in jobs if job not in self._started)
            while (now := time.monotonic()) < deadline:
                patience = max(self._started.values(), default=-SLOW_SECONDS) + SLOW_SECONDS - now
                if patience > 0:
                    self._changed.wait(patience)
                elif self._waiting and len(self._started) < MAX_THREADS:
                    first = self._take()
                    threading.Thread(target=self._work, args=(first,), daemon=True).start()
                else:
                    return

    def dismiss(self, jobs: Iterable[Worker]) -> None:
        """Return once none of these jobs runs or waits."""
        leaving = set(jobs)
        with self._changed:
            for job in leaving:
                self._waiting.pop(job, None)
            self._changed.wait_for(lambda: leaving.isdisjoint(self._started))

    def _take(self) -> Worker:
        job = next(iter(self._waiting))
        del self._waiting[job]
        self._started[job] = time.monotonic()
        return job

    def _work(self, job: Worker) -> None:
        while True:
            job.work()
            with self._changed:
                slow = time.monotonic() - self._started.pop(job) > SLOW_SECONDS
                if slow or not self._waiting:
                    self._changed.notify_all()
                    return
                job = self._take()
