"""A backtest's result for programs."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from streamgl.backtesting.outcome import Episode, LabelResult, Outcome
from streamgl.backtesting.study import Study
from streamgl_services.backtest.suggested_toml import as_setting, suggested_toml

Json = dict[str, Any]


def result_json(studies: Mapping[str, Study], untested: Mapping[str, str]) -> str:
    lists: dict[str, list[Json]] = {"sensors": [], "incidents": [], "labels": []}
    for network, study in studies.items():
        led = {culprit.name: culprit.incidents for culprit in study.outcome.culprits}
        own = {
            "sensors": [asdict(s) | {"incidents": led.get(s.name, 0)} for s in study.sensors],
            "incidents": [_incident(incident) for incident in study.outcome.incidents],
            "labels": [_label(label, study) for label in study.outcome.labels],
        }
        for key, entries in own.items():
            lists[key] += [entry | {"network": network} for entry in entries]
    return json.dumps(
        {
            "networks": [_network(network, study) for network, study in studies.items()],
            "untested": [{"name": name, "reason": reason} for name, reason in untested.items()],
            **lists,
            "suggested_settings": suggested_toml(studies),
        }
    )


def _network(name: str, study: Study) -> Json:
    period_ns = study.extent.period_ns
    return {
        "name": name,
        "period_seconds": period_ns and period_ns / 1e9,
        "samples": study.status.samples,
        "tested_samples": study.tested_samples,
        "sizes": asdict(study.sizes),
        **_figures(study.outcome, study),
        "culprits": [asdict(culprit) for culprit in study.outcome.culprits],
        "false_alarm_every": [
            {"value": as_setting(study.extent.length(every)), **_figures(outcome, study)}
            for every, outcome in study.outcomes.items()
        ],
        "suggested": study.suggested and _figures(study.suggested, study),
    }


def _figures(outcome: Outcome, study: Study) -> Json:
    return {
        "incidents": len(outcome.incidents),
        "incidents_per_month": study.per_month(outcome),
        "open_share": outcome.open_share,
        "found": outcome.found,
        "missed": outcome.missed,
        "unlabelled": len(outcome.unlabelled),
        "median_delay": outcome.median_delay,
    }


def _incident(incident: Episode) -> Json:
    first, latest, end = incident.first, incident.latest, incident.end
    return {
        "incident": first.alert,
        "status": end.status if end else "open",
        "severity": latest.severity,
        "sensors": latest.sensors,
        "summary": latest.summary,
        "onset": latest.onset,
        "onset_time": latest.onset_time,
        "fired": first.sample,
        "fired_time": first.time,
        "ended": end and end.sample,
        "ended_time": end and end.time,
    }


def _label(label: LabelResult, study: Study) -> Json:
    return {
        "start": label.start,
        "start_time": study.extent.time(label.start),
        "end": label.end,
        "end_time": study.extent.time(label.end),
        "verdict": label.verdict,
        "incident": label.incident and label.incident.first.alert,
        "delay": label.delay,
    }
