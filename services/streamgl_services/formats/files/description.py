"""What was understood of a file, and what was left out of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from streamgl_services.cells.sensor_names import folded_name
from streamgl_services.text.display import shown

Report = Callable[[str, bool], None]  # a sentence, and whether it is a warning

MAX_REPORTED = 20  # warnings sent to a log; a wide file can have one for every column
MAX_FINDINGS = 5000  # keeps memory bounded on a stream that never ends


@dataclass(frozen=True)
class Description:
    """``notes`` are decisions on good evidence; ``warnings`` tell of data left out or doubted.

    Both are sentences, safe to print. ``set_aside`` maps a column's name to the reason.
    ``settled`` holds the options that the rows had to settle, such as ``date_order``.
    """

    format: str
    rows: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    set_aside: dict[str, str]
    settled: dict[str, Any]
    encoding: str | None = None  # of a text file


class Findings:
    """Collects a description, and reports each finding once however often the file is read."""

    def __init__(self, report: Report | None = None) -> None:
        self.format = "unknown"
        self.rows = 0
        self.settled: dict[str, Any] = {}
        self.encoding: str | None = None
        self._report = report
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, None] = {}
        self._tallies: dict[str, tuple[str, int]] = {}
        self._set_aside: dict[str, str] = {}
        self._reported: set[str] = set()
        self._names: set[str] = set()
        self._by_folded_name: dict[str, str] = {}

    def restart(self) -> None:
        """Begin counting again, for another pass over the same file."""
        self.rows = 0
        self._tallies.clear()

    def note(self, text: str) -> None:
        if text not in self._notes and len(self._notes) < MAX_FINDINGS:
            self._notes[text] = None
            if self._report:
                self._report(text, False)

    def warn(self, text: str) -> None:
        if len(self._warnings) < MAX_FINDINGS:
            self._warnings[text] = None
            self._report_warning(text, text)

    def tally(self, kind: str, first: str, count: int = 1) -> None:
        """Count a fault that may recur. The sentence about its first case stands for all."""
        if kind in self._tallies or len(self._tallies) < MAX_FINDINGS:
            first, before = self._tallies.get(kind, (first, 0))
            self._tallies[kind] = (first, before + count)
            self._report_warning(kind, first)

    def set_aside(self, name: str, reason: str) -> None:
        if name not in self._set_aside and len(self._set_aside) < MAX_FINDINGS:
            self._set_aside[name] = reason
            if self._report and len(self._set_aside) <= MAX_REPORTED:
                self._report(f"{shown(name)} is set aside: {reason}.", False)

    def compare_spellings(self, names: Iterable[str]) -> None:
        """Warn of names from the rows that differ only in case, spaces or full stops."""
        for name in set(names) - self._names if len(self._names) < 100 * MAX_FINDINGS else ():
            self._names.add(name)
            if (twin := self._by_folded_name.setdefault(folded_name(name), name)) != name:
                both = " and ".join(map(shown, sorted((twin, name))))
                self.warn(f"{both} are read as two sensors. If they are one, give it one spelling.")

    def undo_set_aside(self, name: str) -> None:
        self._set_aside.pop(name, None)

    def describe(self) -> Description:
        counted = [
            first if count == 1 else f"{first} ({count:,} in all)"
            for first, count in self._tallies.values()
        ]
        warnings = (*self._warnings, *counted)
        return Description(
            self.format,
            self.rows,
            tuple(self._notes),
            warnings,
            dict(self._set_aside),
            dict(self.settled),
            self.encoding,
        )

    def _report_warning(self, kind: str, text: str) -> None:
        if not self._report or kind in self._reported or len(self._reported) > MAX_REPORTED:
            return
        self._reported.add(kind)
        if len(self._reported) > MAX_REPORTED:
            text = "There are more warnings about this file: streamgl inspect lists them."
        self._report(text, True)
