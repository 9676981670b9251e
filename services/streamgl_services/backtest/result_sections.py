"""A backtest's result for people. The terminal and the report show the same sections."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from streamgl.backtesting.outcome import Outcome
from streamgl.backtesting.planting import NO_PEERS, SensorReach
from streamgl.backtesting.study import Study
from streamgl_services.backtest.suggested_toml import suggested_toml
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import counted, listed, moment, plain, spoken
from streamgl_services.web.sections import CodeBlock, ReportSection, ReportTable

Part = str | ReportTable | CodeBlock

SHOWN_INCIDENTS, SHOWN_CULPRITS, SHOWN_PEERS = 10, 5, 4
WIDTH = 100


def result_sections(
    studies: Mapping[str, Study], untested: Mapping[str, str], *, list_incidents: bool
) -> list[ReportSection]:
    """A report has a list of incidents of its own."""
    sections = []
    for network, study in studies.items():
        where = "" if network == DEFAULT_NETWORK else f" in {network}"
        if list_incidents and study.outcome.incidents:
            sections.append(ReportSection(f"Incidents{where}", list(_incidents(study))))
        sections.append(ReportSection(f"How often it would alert{where}", list(_rates(study))))
        if study.outcome.labels:
            sections.append(ReportSection(f"Labelled faults{where}", list(_labels(study))))
        sections.append(ReportSection(f"What it would see{where}", list(_sensors(study.sensors))))
    if untested:
        table = ReportTable(("network", "reason"), list(untested.items()))
        sections.append(ReportSection("Not tested", [table]))
    return [*sections, ReportSection("Suggested settings", _suggestions(studies))]


def as_text(sections: Sequence[ReportSection]) -> str:
    blocks = []
    for section in sections:
        title = plain(section.title)
        blocks += [f"{title}\n{'-' * len(title)}", *map(_part_as_text, section.parts)]
    return "\n\n".join(blocks)


def _part_as_text(part: Part) -> str:
    if isinstance(part, str):
        return textwrap.fill(plain(part), WIDTH, break_long_words=False, break_on_hyphens=False)
    if isinstance(part, CodeBlock):
        return part.code
    cells = [list(map(plain, row)) for row in (part.headings, *part.rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _rates(study: Study) -> Iterator[Part]:
    outcome, sizes = study.outcome, study.sizes
    tested = counted(study.tested_samples, "tested sample")
    if study.extent.period_ns:
        tested += f" ({_span(study.tested_samples, study)})"
    yield (
        f"{counted(len(outcome.incidents), 'incident')} in {tested}, which is "
        f"{_rate(outcome, study)} {_rate_unit(study)}. An incident was open for "
        f"{_percent(outcome.open_share)} of that time. The window was "
        f"{_span(sizes.window, study)}."
    )
    if culprits := outcome.culprits[:SHOWN_CULPRITS]:
        rows = [(c.name, f"{c.incidents:,}", _percent(c.open_share)) for c in culprits]
        yield ReportTable(("most often the suspect", "incidents", "time open"), rows)
    choices = {
        _span(every, study) + " (now)" * (other is outcome): other
        for every, other in study.outcomes.items()
    }
    if study.suggested:
        choices["suggested settings"] = study.suggested
    headings = ["--false-alarm-every", "incidents", _rate_unit(study), "time open"]
    headings += ["found", "missed", "unlabelled", "median delay"] * bool(outcome.labels)
    yield ReportTable(headings, [[name, *_figures(o, study)] for name, o in choices.items()])


def _figures(outcome: Outcome, study: Study) -> list[str]:
    cells = [f"{len(outcome.incidents):,}", _rate(outcome, study), _percent(outcome.open_share)]
    if outcome.labels:
        cells += [f"{n:,}" for n in (outcome.found, outcome.missed, len(outcome.unlabelled))]
        cells.append(_span(outcome.median_delay, study))
    return cells


def _labels(study: Study) -> Iterator[Part]:
    outcome = study.outcome
    yield (
        f"{outcome.found:,} of {counted(outcome.found + outcome.missed, 'tested fault')} opened "
        f"an incident. {counted(len(outcome.unlabelled), 'incident')} opened outside the labels."
    )
    rows = [
        (
            *(moment(sample, study.extent.time(sample)) for sample in (label.start, label.end)),
            label.verdict,
            _span(label.delay, study),
            label.incident.suspect if label.incident else "",
        )
        for label in outcome.labels
    ]
    yield ReportTable(("start", "end", "result", "delay", "suspect"), rows)


def _incidents(study: Study) -> Iterator[Part]:
    incidents = study.outcome.incidents
    rows = [
        (
            moment(incident.first.sample, incident.first.time),
            _span(incident.end.sample - incident.first.sample, study) if incident.end else "open",
            incident.latest.summary,
        )
        for incident in incidents[:SHOWN_INCIDENTS]
    ]
    yield ReportTable(("alerted", "length", "summary"), rows)
    if len(incidents) > len(rows):
        yield f"{len(incidents) - len(rows):,} more follow. --report and --json have them all."


def _sensors(sensors: Sequence[SensorReach]) -> Iterator[Part]:
    if compared := [sensor for sensor in sensors if sensor.compared_with]:
        trials = counted(sum(sensor.planted for sensor in sensors), "offset")
        yield (
            "The smallest offset is the lasting error, in the sensor's units, that would open an "
            f"incident with its name about 9 times in 10. It is estimated from {trials} that "
            "were planted in these readings."
        )
        rows = [(s.name, _offset(s), listed(s.compared_with, SHOWN_PEERS)) for s in compared]
        yield ReportTable(("sensor", "smallest offset", "compared with"), rows)
    by_note: dict[str, list[str]] = {}
    for sensor in sensors:
        if sensor.note:
            by_note.setdefault(sensor.note, []).append(sensor.name)
    if lone := by_note.pop(NO_PEERS, None):
        yield (
            f"Nothing vouches for {', '.join(lone)}. An offset there goes unseen, unless it comes "
            "as a sudden jump. Stuck and silent readings still alert."
        )
    if by_note:
        notes = [(listed(names, SHOWN_PEERS), note) for note, names in by_note.items()]
        yield ReportTable(("no figure for", "because"), notes)


def _offset(sensor: SensorReach) -> str:
    return "see below" if sensor.smallest_offset is None else f"{sensor.smallest_offset:,.10g}"


def _suggestions(studies: Mapping[str, Study]) -> list[Part]:
    if not (toml := suggested_toml(studies)):
        return ["None. No change that the incidents called for did clearly better here."]
    caveat = (
        "These assume that incidents outside any --labels were no real faults, so look at those "
        "first. Then add the lines to your --config file."
    )
    return [caveat, CodeBlock(toml.rstrip())]


def _rate(outcome: Outcome, study: Study) -> str:
    rate = study.per_month(outcome)
    rate = 1e4 * len(outcome.incidents) / study.tested_samples if rate is None else rate
    return f"{float(f'{rate:.2g}'):,.10g}"


def _rate_unit(study: Study) -> str:
    return "a month" if study.extent.period_ns else "in 10,000 samples"


def _percent(share: float) -> str:
    return f"{share:.1%}"


def _span(samples: float | None, study: Study) -> str:
    if samples is None:
        return ""
    if not samples:
        return "at once"
    length = study.extent.length(round(samples))
    return counted(length, "sample") if isinstance(length, int) else spoken(length)
