"""The answer to "should I put this on call?", for one network or for several together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from streamgl.backtesting.outcome import open_share
from streamgl.backtesting.study import Study
from streamgl.detect.alerts.wording import figure
from streamgl_services.backtest.result import FileBacktest, rate_unit, setting, span
from streamgl_services.text.display import counted, listed

MOST_PAGES = 8  # a month, outside the labels; with two a week, people begin to ignore them
LEAST_PAGES = 3  # fewer may be bad luck
MOST_OPEN = 0.5  # of the time; a fault that joins an open incident may page nobody
LEAST_FOUND = 0.8  # of the labelled faults
CONCLUSIVE_MONTHS = 0.5  # even without a page, a shorter time cannot rule out `MOST_PAGES`
PAGES, FAULTS, SENSORS, CHANGES = "Pages", "Labelled faults", "What it would see", "What to change"


@dataclass(frozen=True)
class Fact:
    """``section`` is the title of the one that has the details."""

    term: str
    value: str
    detail: str
    section: str


@dataclass(frozen=True)
class Verdict:
    """``tone`` is a class of the page: good, waiting or warning."""

    tone: str
    answer: str
    headline: str
    facts: Sequence[Fact]
    notes: Sequence[str]


def total_verdict(result: FileBacktest) -> Verdict:
    return verdict(list(result.studies.values()), len(result.groups), len(result.untested))


def verdict(studies: Sequence[Study], joins: int = 0, untested: int = 0) -> Verdict:
    """``joins`` counts the groups of networks that should be watched as one."""
    outcomes = [study.outcome for study in studies]
    rated = [study for study in studies if study.has_enough_data]
    pages, found = sum(len(own.pages) for own in outcomes), sum(own.found for own in outcomes)
    faults, unit = found + sum(own.missed for own in outcomes), rate_unit(studies[0])
    tested = span(len((longest := max(studies, key=lambda own: own.months)).tested), longest)
    if rated and pages:
        rate = sum(len(study.outcome.pages) / study.months for study in rated)
        critical = sum(study.outcome.critical_pages / study.months for study in rated)
        headline = f"It would page about {figure(rate)} times {unit}"
        split = f"{figure(critical)} critical, {figure(rate - critical)} warning"
        facts = [Fact(f"Pages {unit}", figure(rate), split, PAGES)]
    else:
        critical = sum(own.critical_pages for own in outcomes)
        headline = f"It sent {counted(pages, 'page') if pages else 'no page'} in {tested}"
        split = f"{critical:,} critical, {pages - critical:,} warning" * bool(pages)
        facts = [Fact(f"Pages in {tested}", f"{pages:,}", split, PAGES)]
    if any(own.faults for own in outcomes):
        headline += f", and found {found:,} of {counted(faults, 'labelled fault')}" * bool(faults)
        outside = counted(sum(own.unlabelled_pages for own in outcomes), "page")
        value = f"{found:,} of {faults:,}" if faults else "none tested"
        facts.append(Fact("Faults found", value, f"{outside} outside the labels", FAULTS))
    facts += [_coverage(studies), _changes(studies, joins)]
    tone, answer = _answer(studies, found < LEAST_FOUND * faults)
    if untested and tone == "good":
        tone, answer = "waiting", "Quiet, but not all tested"
    notes = studies[0].notes if len(studies) == 1 else []
    return Verdict(tone, answer, f"{headline}.", facts, [*notes, *_doubts(studies, untested)])


def _answer(studies: Sequence[Study], misses: bool) -> tuple[str, str]:
    rated = [study for study in studies if study.has_enough_data]
    if not rated:
        return "warning", "Too little data"
    often = sum(study.outcome.unlabelled_pages / study.months for study in rated) > MOST_PAGES
    noisy = often and sum(study.outcome.unlabelled_pages for study in rated) >= LEAST_PAGES
    if noisy or misses:
        flaws = ["pages often"] * noisy + ["misses faults"] * misses
        return "warning", f"Not ready for on call: it {' and '.join(flaws)}"
    if any(open_share(study.outcome.unlabelled, study.tested) > MOST_OPEN for study in rated):
        return "warning", "Not ready for on call: an incident is open most of the time"
    if not any(sensor.paging_offset for study in studies for sensor in study.sensors):
        return "warning", "Quiet, but no sensor is covered"
    if often or any(not own.has_enough_data or own.months < CONCLUSIVE_MONTHS for own in studies):
        return "waiting", "Too short a recording to be sure"
    return "good", "Quiet enough for on call"


def _coverage(studies: Sequence[Study]) -> Fact:
    sensors = [sensor for own in studies for sensor in own.sensors if sensor.role != "context"]
    paging = sum(sensor.paging_offset is not None for sensor in sensors)
    named = sum(sensor.smallest_offset is not None for sensor in sensors)
    value = f"{paging:,} of {len(sensors):,}"
    return Fact("Sensors covered", value, f"{named:,} would also be named first", SENSORS)


def _changes(studies: Sequence[Study], joins: int) -> Fact:
    advice = list(dict.fromkeys(setting(own) for study in studies for own in study.advised))
    count = sum(len(study.advised) for study in studies)
    dropped = sum(len(study.suggestions) for study in studies) - count
    parts = [counted(count, "setting")] * bool(count) + ["join networks"] * bool(joins)
    parts += ["more data"] * (not any(study.has_enough_data for study in studies))
    detail = listed(advice, 2) or f"{counted(dropped, 'idea')} dropped" * bool(dropped)
    return Fact("To change", ", ".join(parts) or "nothing", detail, CHANGES)


def _doubts(studies: Sequence[Study], untested: int) -> Iterator[str]:
    short = sum(not study.has_enough_data for study in studies)
    if short and len(studies) > 1:
        yield f"{counted(short, 'network')} had too little data for a rate."
    if brief := [own for own in studies if own.has_enough_data and own.months < CONCLUSIVE_MONTHS]:
        yield f"The rate is scaled up from only {span(len(brief[0].tested), brief[0])}."
    if any(own.outcome.missed > 1 for own in studies):
        yield (
            "After the baseline the monitor sees no label. As it would live, it may learn a fault "
            "that it missed, and so miss the next of that kind."
        )
    if untested:
        yield f"{counted(untested, 'network')} could not be tested."
    if any(own.outcome.pages for own in studies) and not any(own.outcome.faults for own in studies):
        yield "No fault is labelled, so every page counts as false. Look at them: some may be real."
