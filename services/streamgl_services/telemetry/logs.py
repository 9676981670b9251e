"""Logs on standard error, as text or JSON, with repeats held back."""

import json
import logging
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime

from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import plain

BURST = 10  # lines of one kind in each spell; the rest are counted
SPELL_SECONDS = 60.0
_REMEMBERED_KINDS = 1000  # a library that formats its own messages makes each a new kind


def configure_logs(log_format: str = "text", level: str = "info", *, stamped: bool = False) -> None:
    """``stamped`` puts the time before each line of text; JSON always has it."""
    handler = _Handler()
    handler.setFormatter(_JsonFormatter() if log_format == "json" else _TextFormatter(stamped))
    handler.addFilter(RateLimit())
    # Other libraries stay at warning: their debug output can hold credentials.
    others = logging.ERROR if level == "error" else logging.WARNING
    logging.basicConfig(handlers=[handler], level=others, force=True)
    logging.getLogger("streamgl_services").setLevel(level.upper())
    logging.captureWarnings(True)


@dataclass
class _Spell:
    start: float
    lines: int = 0


class RateLimit(logging.Filter):
    """Passes a few lines of a kind each minute, then says how many it held back.

    It limits warnings, errors, and notes that a thousand networks might each repeat.
    """

    def __init__(self) -> None:
        super().__init__()
        self._spells: dict[tuple[str, str], _Spell] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        is_note = hasattr(record, "network") and not hasattr(record, "event")
        if not (is_note or logging.INFO < record.levelno < logging.CRITICAL):
            return True
        kind = record.name, record.getMessage() if record.msg == "%s" else str(record.msg)
        spell = self._spells.pop(kind, None) or _Spell(record.created)
        if record.created - spell.start >= SPELL_SECONDS:
            record.held_back = max(0, spell.lines - BURST)
            spell = _Spell(record.created)
        self._spells[kind] = spell
        if len(self._spells) > _REMEMBERED_KINDS:
            del self._spells[next(iter(self._spells))]
        spell.lines += 1
        record.last_of_burst = spell.lines == BURST
        return spell.lines <= BURST


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            with above_progress_bar():
                sys.stderr.write(f"{self.format(record)}\n")
                sys.stderr.flush()
        except (OSError, ValueError):
            pass  # nobody is reading the log any more, which is no reason to stop monitoring
        except Exception:
            self.handleError(record)


def above_progress_bar() -> AbstractContextManager[object]:
    """For writing a line to the terminal."""
    bars = sys.modules.get("tqdm")
    return bars.tqdm.external_write_mode() if bars else nullcontext()


class _TextFormatter(logging.Formatter):
    def __init__(self, stamped: bool) -> None:
        super().__init__()
        self._stamped = stamped

    def format(self, record: logging.LogRecord) -> str:
        words = [record.getMessage()]
        if (network := getattr(record, "network", DEFAULT_NETWORK)) != DEFAULT_NETWORK:
            words.insert(0, f"[{network}]")
        if record.levelno != logging.INFO:
            words.insert(0, f"{_level(record)}:")
        if self._stamped:
            words.insert(0, _time(record))
        if held_back := getattr(record, "held_back", 0):
            words.append(f"({held_back:,} more like this were held back)")
        if getattr(record, "last_of_burst", False):
            words.append("(more like this are held back for a minute)")
        lines = [" ".join(words)]
        if record.exc_info:
            lines += [f"  {line}" for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(map(plain, lines))


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": _level(record),
            "message": record.getMessage(),
            "network": getattr(record, "network", None),
            "event": getattr(record, "event", None),
            "held_back": getattr(record, "held_back", None) or None,
            "traceback": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({key: value for key, value in entry.items() if value is not None})


def _time(record: logging.LogRecord) -> str:
    time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
    return time.replace("+00:00", "Z")


def _level(record: logging.LogRecord) -> str:
    return logging.getLevelName(min(record.levelno, logging.ERROR)).lower()
