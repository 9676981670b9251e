"""Reads a source once, and sums up each of its networks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from streamgl.config import MonitorConfig
from streamgl.stream.readings import Readings
from streamgl_services.formats.files import read_file
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.options import InputOptions
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.formats.wire.records import RecordLike
from streamgl_services.inspection.network import NetworkTotals
from streamgl_services.inspection.results import Inspection, NetworkSummary
from streamgl_services.inspection.settings import settings_toml
from streamgl_services.plain import plain

ConfigFor = Callable[[str], MonitorConfig]
Route = Callable[[str, Readings], Iterable[tuple[str, Readings]]]

MAX_NETWORKS = 10_000  # more than this is a --network-field that names something else


def inspect_file(
    path: str,
    options: InputOptions,
    config_for: ConfigFor,
    route: Route | None = None,
    progress: bool = False,
) -> Inspection:
    recording = read_file(path, options, progress=progress)
    networks, warnings = _summarise(recording, config_for, route, ends=not recording.live)
    found = recording.description
    settled = replace(options, date_order=options.date_order or found.date_order)
    settings = settings_toml(settled, config_for(""), networks)
    found = replace(found, warnings=(*found.warnings, *warnings))
    return Inspection(recording.name, found, networks, settings, {}, ())


def inspect_records(
    name: str,
    records: Sequence[RecordLike],
    options: InputOptions,
    config_for: ConfigFor,
    route: Route | None = None,
    topics: Mapping[str, str] | None = None,
    acls: Sequence[str] = (),
) -> Inspection:
    """Inspect a sample of a topic's records."""
    decoder, findings = RecordDecoder(options), Findings()
    decoded = decoder.decode(records)
    findings.format = ", ".join(found for found, _ in decoder.formats.most_common()) or "unknown"
    findings.rows = len(records)
    for rejection in decoded.rejections:
        sentence = f"A record is rejected as {rejection.reason}: {plain(rejection.detail)}"
        findings.tally(rejection.reason, sentence)
    for (_, sensor), reason in decoder.set_aside.items():
        findings.set_aside(sensor, plain(reason))
    if not records:
        findings.warn("The topic holds no records yet.")
    networks, warnings = _summarise(decoded.readings, config_for, route, ends=False)
    for warning in warnings:
        findings.warn(warning)
    settings = settings_toml(options, config_for(""), networks)
    return Inspection(name, findings.describe(), networks, settings, topics or {}, tuple(acls))


def _summarise(
    batches: Iterable[tuple[str, Readings]], config_for: ConfigFor, route: Route | None, ends: bool
) -> tuple[tuple[NetworkSummary, ...], list[str]]:
    totals: dict[str, NetworkTotals] = {}
    heard = crowded = False
    for source, batch in batches:
        heard = True
        for name, readings in route(source, batch) if route else [(source, batch)]:
            if name not in totals and len(totals) < MAX_NETWORKS:
                totals[name] = NetworkTotals(name, config_for(name))
            if name in totals:
                totals[name].add(readings)
            else:
                crowded = True
    for network in totals.values():
        network.finish()
    length = max((network.samples for network in totals.values()), default=0) if ends else None
    warnings = []
    if crowded:
        warnings.append(
            f"Only the first {MAX_NETWORKS:,} networks are shown. Check --network-field."
        )
    if heard and not totals:
        warnings.append("No network is selected. Check --networks and the [networks] tables.")
    return tuple(totals[name].summary(length) for name in sorted(totals)), warnings
