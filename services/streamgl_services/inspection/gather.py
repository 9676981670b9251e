"""Reads a source once, and sums up each of its networks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from streamgl.readings import Readings
from streamgl_services.formats.files import Recording
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.readers.json_lines import note_decoding
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.formats.wire.records import RecordLike
from streamgl_services.inspection.network import NetworkTotals
from streamgl_services.inspection.results import Inspection, NetworkSummary
from streamgl_services.inspection.settings import settings_toml
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.text.display import plain

MAX_NETWORKS = 10_000  # more than this is a --network-field that names something else


def inspect_file(settings: Settings) -> Inspection:
    options = settings.input
    recording = Recording(settings.source, options, progress=settings.log_format == "text")
    networks, warnings = _summarise(recording, Router(settings), ends=not recording.live)
    found = recording.description
    settled = replace(options, **{key: own for key, own in found.settled.items() if own != "ymd"})
    picked = settings_toml(replace(settings, input=settled), networks)
    found = replace(found, warnings=(*found.warnings, *warnings))
    return Inspection(recording.name, found, networks, picked, {}, ())


def inspect_records(
    name: str,
    records: Sequence[RecordLike],
    settings: Settings,
    topics: Mapping[str, str],
    acls: Sequence[str],
    advice: Sequence[str] = (),
) -> Inspection:
    """Inspect a sample of a topic's records."""
    decoder, findings = RecordDecoder(settings.input), Findings()
    decoder.decode(records)
    decoded = (decoder := decoder.rewound()).decode(records)
    findings.format = ", ".join(found for found, _ in decoder.formats.most_common()) or "unknown"
    findings.rows = len(records)
    for sentence in advice:
        findings.warn(sentence)
    note_decoding(decoder, decoded, findings)
    for rejection in decoded.rejections:
        sentence = f"A record is rejected as {rejection.reason}: {plain(rejection.detail)}"
        findings.tally(rejection.reason, sentence)
    if not records:
        findings.warn("The topic holds no records yet.")
    networks, warnings = _summarise(decoded.readings, Router(settings), ends=False)
    for warning in warnings:
        findings.warn(warning)
    picked = settings_toml(settings, networks)
    return Inspection(name, findings.describe(), networks, picked, topics, tuple(acls))


def _summarise(
    batches: Iterable[tuple[str, Readings]], router: Router, ends: bool
) -> tuple[tuple[NetworkSummary, ...], list[str]]:
    totals: dict[str, NetworkTotals] = {}
    any_readings = too_many = False
    for source, batch in batches:
        any_readings = True
        for name, readings in router.route(source, batch):
            if name not in totals and len(totals) < MAX_NETWORKS:
                totals[name] = NetworkTotals(name, router.config_for(name))
            if name in totals:
                totals[name].add(readings)
            else:
                too_many = True
    for network in totals.values():
        network.finish()
    length = max((network.samples for network in totals.values()), default=0) if ends else None
    warnings = []
    if too_many:
        warnings.append(
            f"Only the first {MAX_NETWORKS:,} networks are shown. Check --network-field."
        )
    if any_readings and not totals:
        warnings.append("No network is selected. Check --networks and the [networks] tables.")
    # With a baseline from elsewhere, a run does not fit its sizes to the file.
    summaries = (
        totals[n].summary(None if router.baseline_for(n) else length) for n in sorted(totals)
    )
    return tuple(summaries), warnings
