"""The details of a backtest for people. The terminal and the report show the same sections."""

from collections.abc import Iterator

from streamgl.backtesting import records
from streamgl.backtesting.outcome import FaultResult, Outcome
from streamgl.backtesting.records import Row
from streamgl.backtesting.study import Study
from streamgl.detect.alerts.wording import figure
from streamgl_services.backtest.joining import joining_advice
from streamgl_services.backtest.result import FileBacktest, delay, rate_unit, setting, span
from streamgl_services.backtest.suggested_toml import suggested_toml
from streamgl_services.backtest.verdict import CHANGES, FAULTS, PAGES, SENSORS, verdict
from streamgl_services.text.display import counted, listed, moment
from streamgl_services.web.sections import CodeBlock, Link, ReportSection, ReportTable

Part = str | ReportTable | CodeBlock

SHOWN_PEERS = 3


def network_sections(
    name: str, result: FileBacktest, most_pages: int | None = None
) -> list[ReportSection]:
    study = result.studies[name]
    sections = {
        FAULTS: _faults(study) if study.outcome.faults else (),
        PAGES: _pages(study, most_pages),
        SENSORS: _sensors(study),
        CHANGES: _changes(name, result),
    }
    return [ReportSection(title, own) for title, parts in sections.items() if (own := [*parts])]


def fleet_parts(result: FileBacktest) -> Iterator[Part]:
    """A row for each network and their total, and the advice that concerns several."""
    studies = list(result.studies.values())
    labelled = any(study.outcome.faults for study in studies)

    def cells(some: list[Study]) -> list[str]:
        outcomes = [study.outcome for study in some]
        rates = [len(own.outcome.pages) / own.months for own in some if own.has_enough_data]
        facts = {fact.section: fact.value for fact in verdict(some).facts}
        return [
            f"{sum(len(own.pages) for own in outcomes):,}",
            f"{sum(own.critical_pages for own in outcomes):,}",
            figure(sum(rates)) if rates else "too little data",
            *[facts.get(FAULTS, "")] * labelled,
            facts[SENSORS],
            facts[CHANGES],
        ]

    headings = ["network", "pages", "critical", rate_unit(studies[0])]
    headings += [*["faults found"] * labelled, "sensors covered", "to change"]
    rows: list[list[str | Link]] = [
        [Link(name, "network", name), *cells([own])] for name, own in result.studies.items()
    ]
    yield ReportTable(headings, [*rows, ["Total", *cells(studies)]])
    if result.untested:
        yield ReportTable(("not tested", "because"), list(result.untested.items()))
    for group in result.groups:
        yield from joining_advice(group, result)


def fault_title(number: int) -> str:
    return f"fault {number + 1}"


def fault_story(fault: FaultResult, study: Study) -> str:
    """What became of it, as a sentence."""
    if fault.pages:
        return fault.pages[0].summary
    if not fault.is_missed:
        return "It lies in the baseline, an outage, a stop or a mute, or outside the recording."
    if fault.incident:
        return "An earlier incident was open, and nobody was paged again."
    sensor, score = next(iter(study.series.peak_scores(fault.start, fault.end).items()))
    return f"Nobody was paged. The highest score was {score:.2f}, of {sensor}; the threshold is 1."


def _faults(study: Study) -> Iterator[Part]:
    rows = [
        (
            fault_title(number),
            Link(moment(fault.start, study.extent.time(fault.start)), "fault", number, fault.start),
            span(fault.end + 1 - fault.start, study),
            fault.verdict,
            delay(fault.delay, study),
            f"{len(fault.pages):,}",
            Link(fault.incident, "incident", fault.incident) if fault.incident else "",
        )
        for number, fault in enumerate(study.outcome.faults)
    ]
    yield ReportTable(("label", "start", "length", "result", "delay", "pages", "incident"), rows)


def _pages(study: Study, most: int | None) -> Iterator[Part]:
    outcome, labelled = study.outcome, bool(study.outcome.faults)
    yield (
        f"{counted(len(outcome.pages), 'page')} for {counted(len(outcome.incidents), 'incident')} "
        f"in the {span(len(study.tested), study)} that were tested. An incident was open for "
        f"{outcome.open_share:.1%} of that time."
    )
    rows = [
        [
            Link(moment(event.sample, event.time), "incident", event.alert, event.sample),
            f"{event.severity}{', escalated' * bool(event.escalated)}",
            *["outside" if n is None else Link(fault_title(n), "fault", n)] * labelled,
            event.summary,
        ]
        for event, n in ((page.event, page.fault) for page in outcome.pages[:most])
    ]
    if rows:
        yield ReportTable(["sent", "severity", *["label"] * labelled, "words"], rows)
    if len(outcome.pages) > len(rows):
        yield f"And {len(outcome.pages) - len(rows):,} more. --report and --json have them all."


def _sensors(study: Study) -> Iterator[Part]:
    units = {sensor.name: sensor.unit for sensor in study.status.sensors}

    def size(sensor: Row, key: str, otherwise: str) -> str:
        return figure(sensor[key], units[sensor["name"]]) if sensor[key] else otherwise

    rows = [
        (
            Link(sensor["name"], "select", [sensor["name"]]),
            size(sensor, "paging_offset", "no figure"),
            size(sensor, "smallest_offset", "no figure"),
            size(sensor, "smallest_paged", ""),
            listed(sensor["compared_with"], SHOWN_PEERS) or "its own past",
        )
        for sensor in records.sensors(study)
        if sensor["planted"] or sensor["paging_offset"]
    ]
    if rows:
        yield (
            "A sudden, lasting offset of this size pages, or also names its sensor first, about 9 "
            f"times in 10. That is measured with {sum(s.planted for s in study.sensors):,} offsets "
            "planted all over these readings. At a good moment a much smaller one pages too."
        )
        if untried := sum(not own.planted and bool(own.paging_offset) for own in study.sensors):
            yield (
                f"The recording is too short to try every sensor. The sizes of {untried:,} are "
                "estimated from their alert limits and the trials on the others."
            )
        headings = ("sensor", "pages at", "named first at", "least that paged", "compared with")
        yield ReportTable(headings, rows)
    by_note: dict[str, list[str]] = {}
    for sensor in study.sensors:
        if sensor.note:
            by_note.setdefault(sensor.note, []).append(sensor.name)
    if by_note:
        notes = [(", ".join(names), note) for note, names in by_note.items()]
        yield ReportTable(("no figure for", "because"), notes)


def _changes(name: str, result: FileBacktest) -> Iterator[Part]:
    study = result.studies[name]
    if advised := study.advised_outcome:
        yield (
            "These settings did better here. They take every page outside the labels for a false "
            "one, so look at those first. Then add the lines to your --config file."
        )
        yield CodeBlock(suggested_toml(result.studies, [name]).rstrip())
        headings = ["settings", "pages", "critical", "time open"]
        headings += ["found", "missed", "median delay"] * bool(advised.faults)
        compared = {"as given": study.outcome, "advised": advised}
        yield ReportTable(headings, [[k, *_figures(own, study)] for k, own in compared.items()])
    elif not study.has_enough_data:
        yield "Give it a longer recording."
    elif not study.suggestions:
        yield "Nothing." + " The pages show no pattern to tune out." * bool(study.outcome.pages)
    rows = [(setting(s), s.reason, s.hides, s.dropped) for s in study.suggestions if s.dropped]
    if rows:
        yield ReportTable(("not advised", "considered because", "would hide", "dropped"), rows)


def _figures(outcome: Outcome, study: Study) -> list[str]:
    cells = [f"{len(outcome.pages):,}", f"{outcome.critical_pages:,}", f"{outcome.open_share:.1%}"]
    if outcome.faults:
        cells += [f"{outcome.found:,}", f"{outcome.missed:,}", delay(outcome.median_delay, study)]
    return cells
