"""A backtest's result for the report, as backtest.js reads it."""

import numpy as np

from streamgl.backtesting.study import Study
from streamgl_services.backtest.result import FileBacktest, delay
from streamgl_services.backtest.result_sections import (
    fault_story,
    fault_title,
    fleet_parts,
    network_sections,
)
from streamgl_services.backtest.verdict import total_verdict, verdict
from streamgl_services.telemetry.downsampling import Rows
from streamgl_services.web.report import BacktestView
from streamgl_services.web.sections import ReportSection
from streamgl_services.web.views import Json

# So many readings are kept unthinned, in all missed faults and around all pages. Each takes 16
# bytes of the report.
FAULT_READINGS, PAGE_READINGS = 600_000, 200_000
MARGIN = 150  # samples before and after a fault that are charted with it
CHARTED_SENSORS = 9


def result_view(result: FileBacktest) -> BacktestView:
    studies = result.studies
    fleet = ReportSection("Networks", list(fleet_parts(result))) if result.is_fleet else None
    missed = sum(study.outcome.missed for study in studies.values())
    pages = sum(len(study.outcome.pages) for study in studies.values())
    shares = FAULT_READINGS // max(missed, 1), PAGE_READINGS // max(pages, 1)
    return BacktestView(
        {"verdict": total_verdict(result), "fleet": fleet, "margin": MARGIN},
        {name: _network(name, result) for name in studies},
        {name: _whole_readings(study, *shares) for name, study in studies.items()},
    )


def _network(name: str, result: FileBacktest) -> Json:
    study = result.studies[name]
    outcome = study.outcome
    return {
        "verdict": verdict([study]),
        "sections": network_sections(name, result),
        "unlabelled": [own.first.alert for own in outcome.unlabelled] if outcome.faults else [],
        "faults": [
            {
                "title": fault_title(number),
                "start": fault.start,
                "end": fault.end,
                "verdict": fault.verdict,
                "story": fault_story(fault, study),
                "delay": delay(fault.delay, study),
                "pages": len(fault.pages),
                "incident": fault.incident,
                "incidents": [page.alert for page in fault.pages],
                "sensors": list(study.series.peak_scores(fault.start, fault.end))[:CHARTED_SENSORS],
            }
            for number, fault in enumerate(outcome.faults)
        ],
    }


def _whole_readings(study: Study, for_a_fault: int, for_a_page: int) -> Rows[str]:
    """The rows around each missed fault and each page, as far as each may have so many readings."""
    series, outcome = study.series, study.outcome
    stretches = [(own.start, own.end, for_a_fault) for own in outcome.faults if own.is_missed]
    stretches += [
        (own.event.sample, own.event.sample + MARGIN, for_a_page) for own in outcome.pages
    ]
    kept = np.zeros(len(series.samples), bool)
    for start, end, most in stretches:
        around = kept[series.rows(start - MARGIN, end + MARGIN)]
        around[: most // len(series.sensors)] = True
    channels = [table[kept] for table in (series.values, series.expected, series.scores)]
    with np.errstate(over="ignore"):  # A reading past float32 is drawn as a gap.
        cells = np.stack(channels, axis=1).astype(np.float32)
    return Rows(series.samples[kept], series.sensors, cells, 1)
