"""An inspection as text for a person, and as JSON."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from streamgl.events import format_time
from streamgl_services.inspection.results import Inspection, NetworkSummary, SensorSummary
from streamgl_services.text.display import counted, listed, plain, spoken

_HEADINGS = ("sensor", "readings", "mean", "min", "max", "missing", "held", "merged", "")
_NAMES_LISTED = 12


def render_json(inspection: Inspection) -> str:
    found = inspection.description
    document: dict[str, Any] = {
        "source": inspection.source,
        "format": found.format,
        "encoding": found.encoding,
        "rows": found.rows,
        "start": _time(inspection.start),
        "end": _time(inspection.end),
        "networks": [_network_json(network) for network in inspection.networks],
        "sensors": [_sensor_json(s, n.name) for n in inspection.networks for s in n.sensors],
        "set_aside": [{"name": name, "reason": why} for name, why in found.set_aside.items()],
        "notes": found.notes,
        "warnings": found.warnings,
        "settings": inspection.settings,
    }
    if inspection.topics:
        document |= {"topics": dict(inspection.topics), "acls": inspection.acls}
    return json.dumps(document, indent=2, allow_nan=False)


def render_text(inspection: Inspection) -> str:
    return "\n".join(plain(line).rstrip() for line in _lines(inspection)) + "\n"


def _time(nanoseconds: int | None) -> str | None:
    return None if nanoseconds is None else format_time(nanoseconds)


def _seconds(nanoseconds: int | None) -> float | None:
    return None if nanoseconds is None else nanoseconds / 1e9


def _span(nanoseconds: int) -> str:
    return spoken(timedelta(seconds=min(nanoseconds / 1e9, timedelta.max.days * 86400)))


def _network_json(network: NetworkSummary) -> dict[str, Any]:
    return {
        "name": network.name,
        "start": _time(network.start),
        "end": _time(network.end),
        "period_seconds": _seconds(network.period),
        "samples": network.samples,
        "sizes": network.sizes and asdict(network.sizes),
        "dropped": dict(network.dropped),
        "notes": network.notes,
        "warnings": network.warnings,
    }


def _sensor_json(sensor: SensorSummary, network: str) -> dict[str, Any]:
    health = sensor.health
    return {
        "name": sensor.name,
        "network": network,
        "readings": sensor.readings,
        "mean": sensor.mean,
        "min": sensor.low,
        "max": sensor.high,
        "selected": sensor.selected,
        "missing": health and health.missing,
        "held": health and health.held,
        "merged": health and health.merged,
        "reporting": health and health.reporting,
        "period_seconds": health and _seconds(health.period_ns),
    }


def _lines(inspection: Inspection) -> Iterator[str]:
    found = inspection.description
    amount = counted(found.rows, "sampled record" if inspection.topics else "row")
    encoding = f" in {found.encoding}" if found.encoding else ""
    yield f"{inspection.source}: {found.format}{encoding}, {amount}"
    yield from _remarks(found.notes, found.warnings)
    by_reason: dict[str, list[str]] = {}
    for name, reason in found.set_aside.items():
        by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"  Set aside: {listed(names, _NAMES_LISTED)} ({reason})"
    for network in inspection.networks:
        yield ""
        yield from _network_lines(network)
    if inspection.topics:
        yield from ("", "Topics")
        yield from _table(list(inspection.topics.items()), left=(0, 1))
        yield from ("", "ACLs", *(f"  {line}" for line in inspection.acls))
    if inspection.settings:
        yield from ("", "# The settings that run would pick. Save from here on for --config.")
        yield from inspection.settings.splitlines()


def _remarks(notes: Sequence[str], warnings: Sequence[str]) -> list[str]:
    return [*(f"  {note}" for note in notes), *(f"  Warning: {warning}" for warning in warnings)]


def _network_lines(network: NetworkSummary) -> Iterator[str]:
    sensors = counted(sum(sensor.selected for sensor in network.sensors), "sensor")
    every = f", one every {_span(network.period)}" if network.period else ""
    yield f"Network {network.name}: {sensors}, {counted(network.samples, 'sample')}{every}"
    if network.start is None or network.end is None:
        yield "  There are no time stamps: rows are consecutive samples."
    else:
        length = _span(network.end - network.start)
        yield f"  From {_time(network.start)} to {_time(network.end)} ({length})."
    if network.sizes and network.period:
        baseline, window = (
            n * network.period for n in (network.sizes.baseline, network.sizes.window)
        )
        yield f"  The baseline takes {_span(baseline)}, and the window covers {_span(window)}."
    if network.dropped:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in network.dropped.items())
        yield f"  Readings left out of the grid: {counts}."
    yield from _remarks(network.notes, network.warnings)
    yield ""
    yield from _table([_HEADINGS, *map(_sensor_row, network.sensors)], left=(0, len(_HEADINGS) - 1))


def _sensor_row(sensor: SensorSummary) -> tuple[str, ...]:
    health, remarks = sensor.health, []
    if not sensor.selected:
        remarks.append("not selected")
    if sensor.low == sensor.high:
        remarks.append("constant")
    if health and health.reporting == "on change":
        remarks.append("reports on change")
    elif health and health.reporting == "slower":
        remarks.append(f"every {_span(health.period_ns)}" if health.period_ns else "slower")
    shares = map(_share, (health.missing, health.held, health.merged)) if health else ("-",) * 3
    numbers = (f"{number:.6g}" for number in (sensor.mean, sensor.low, sensor.high))
    return (sensor.name, f"{sensor.readings:,}", *numbers, *shares, ", ".join(remarks))


def _share(share: float) -> str:
    return "0" if share == 0 else "<0.1%" if share < 0.0005 else f"{share:.1%}"


def _table(rows: Sequence[Sequence[str]], left: Sequence[int]) -> Iterator[str]:
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), 60) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            c.ljust(widths[k]) if k in left else c.rjust(widths[k]) for k, c in enumerate(row)
        )
        yield "  " + "  ".join(padded)
