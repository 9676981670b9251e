"""Text for people: counts, lists, durations, and names with their control characters escaped."""

from datetime import datetime, timedelta

_UNITS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
_SHOWN_LENGTH = 60
_MIN_LEAD = 0.5  # samples; with a shorter lag, two sensors are in step


def plain(text: str) -> str:
    """Show control and other invisible characters as escapes."""
    if text.isprintable():
        return text
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in text
    )


def shown(value: object) -> str:
    """A short, printable quotation of someone else's data."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if not isinstance(value, str):
        return repr(value)[:_SHOWN_LENGTH]
    return f'"{plain(value[:_SHOWN_LENGTH])}{"…" if len(value) > _SHOWN_LENGTH else ""}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: tuple[str, ...] | list[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def spoken(span: timedelta) -> str:
    """A duration to two or three digits: 250 ms, 45 s, 2.5 h."""
    seconds = span.total_seconds()
    for unit, size in _UNITS:
        if seconds >= (size if size == 1 else 2 * size):
            return f"{round(seconds / size, 1 if seconds < 10 * size else None):g} {unit}"
    return f"{seconds * 1000:.3g} ms"


def lead_time(lag: float, period_ns: int | None) -> str | None:
    """By how much one sensor leads another, or None if they are in step."""
    if (samples := abs(lag)) < _MIN_LEAD:
        return None
    if not period_ns:
        return f"{samples:.1f} samples"
    return spoken(timedelta(seconds=samples * period_ns / 1e9))


def moment(sample: int, time: str | None) -> str:
    """An event's time to the second, or without time stamps its sample."""
    return f"{time[:19]}Z" if time else f"sample {sample}"


def elapsed(start: tuple[int, str | None], end: tuple[int, str | None]) -> str:
    """The span between two events, each given as its sample and its time."""
    if start[1] and end[1]:
        return spoken(datetime.fromisoformat(end[1]) - datetime.fromisoformat(start[1]))
    return counted(end[0] - start[0], "sample")
