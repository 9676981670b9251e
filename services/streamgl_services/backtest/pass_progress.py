"""Shows how far each pass of a backtest has come: a bar on a terminal, else lines in the log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

log = logging.getLogger(__name__)

LINE_SECONDS = 10.0

ShowProgress = Callable[[str, str, float], None]  # a title, the pass, and the share that is done


@contextmanager
def progress_shown(log_format: str) -> Iterator[ShowProgress]:
    if log_format != "text" or not sys.stderr.isatty() or not log.isEnabledFor(logging.INFO):
        yield _in_the_log()
        return
    with tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}", leave=False) as bar:

        def show(title: str, step: str, share: float) -> None:
            bar.set_description(f"{title}, {step}", refresh=False)
            bar.n = share
            bar.refresh()

        yield show


def _in_the_log() -> ShowProgress:
    due = 0.0

    def show(title: str, step: str, share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + LINE_SECONDS
            log.info("%s, %s: %.0f%%.", title, step, 100 * share)

    return show
