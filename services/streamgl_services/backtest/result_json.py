"""A backtest's result for programs."""

import json
from collections import defaultdict
from dataclasses import asdict

from streamgl.backtesting import records
from streamgl.backtesting.outcome import Episode, open_share
from streamgl.backtesting.records import Row
from streamgl.backtesting.study import Study
from streamgl_services.backtest.result import FileBacktest
from streamgl_services.backtest.suggested_toml import suggested_toml
from streamgl_services.backtest.verdict import total_verdict

_LISTS = (records.pages, records.incidents, records.labels, records.sensors, records.suggestions)


def result_json(result: FileBacktest) -> str:
    studies = result.studies
    total = total_verdict(result)
    lists = {
        rows.__name__: [
            _with_times(row, study) | {"network": network}
            for network, study in studies.items()
            for row in rows(study)
        ]
        for rows in _LISTS
    }
    return json.dumps(
        {
            "verdict": f"{total.answer}. {total.headline}",
            "networks": [_network(network, study) for network, study in studies.items()],
            "untested": [{"name": name, "reason": why} for name, why in result.untested.items()],
            "groups": [asdict(group) for group in result.groups],
            **lists,
            "suggested_settings": suggested_toml(studies, studies),
        }
    )


def _with_times(row: Row, study: Study) -> Row:
    moments = {key: sample for key, sample in row.items() if key in records.MOMENTS}
    return row | {
        f"{key}_time": None if sample is None else study.extent.time(sample)
        for key, sample in moments.items()
    }


def _network(name: str, study: Study) -> Row:
    period_ns, advised = study.extent.period_ns, study.advised_outcome
    tried = [(study.extent.length(study.sizes.false_alarm_every), study.outcome)]
    tried += [
        (own.value, own.outcome)  # type: ignore[misc]
        for own in study.suggestions
        if own.key == "false-alarm-every" and own.outcome
    ]
    return {
        "name": name,
        "period_seconds": period_ns and period_ns / 1e9,
        **records.summary(study),
        "culprits": _culprits(study),
        "false_alarm_every": [
            {"value": records.as_setting(value), **records.figures(study, outcome)}
            for value, outcome in sorted(tried, key=lambda pair: pair[0])
        ],
        "suggested": advised and records.figures(study, advised),
    }


def _culprits(study: Study) -> list[Row]:
    """The sensors that were an incident's first suspect, the most frequent first."""
    led: defaultdict[str, list[Episode]] = defaultdict(list)
    for incident in study.outcome.incidents:
        led[incident.suspect].append(incident)
    rows: list[Row] = [
        {"name": name, "incidents": len(own), "open_share": open_share(own, study.tested)}
        for name, own in led.items()
    ]
    return sorted(rows, key=lambda row: (-row["incidents"], -row["open_share"]))
