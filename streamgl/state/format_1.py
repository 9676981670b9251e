"""The migration from format 1, which release 0.1.0 wrote, to format 2."""

import numpy as np

from streamgl.arrays import State

_NEVER = 2**62  # a row after all others
_BLOCK_ROWS = 16  # for each landmark of the grid
_FOLLOWED_ROWS = 6  # of a chart's state are learned; the others are its running windows


def upgrade(tree: State) -> State:
    """Only a pipeline has changed. Claims, marks, checkpoints and their alert tables have not."""
    if "pipeline" in tree:
        return {**tree, "pipeline": _pipeline(tree["pipeline"])}
    return _pipeline(tree) if "grid" in tree else tree


def _renamed(tree: State, **new_names: str) -> State:
    return {new_names.get(key, key): value for key, value in tree.items()}


def _without(tree: State, *keys: str) -> State:
    return {key: value for key, value in tree.items() if key not in keys}


def _pipeline(old: State) -> State:
    # Format 1 has alerts and mutes either in the detector or, before there is one, beside it.
    detector = old["detector"]
    return {
        "network": old["network"],
        "recorded_period_ns": old["recorded_period"],
        "grid": _grid(old["grid"]),
        "detector": detector and _detector(detector),
        "alerts": _alerts(detector["alerts"] if detector else _from_table(old["early_alerts"])),
        "mutes": detector["mutes"] if detector else old["early_mutes"],
    }


def _grid(old: State) -> State:
    names = old["roster"]["names"]
    resampler = old["timeline"] and _resampler(old["timeline"], len(names))
    return {
        "names": names,
        "sensors": {
            **old["roster"]["table"],
            "first_heard": np.full(len(names), _NEVER),
            "last_block": np.full(len(names), resampler["clock"]["blocks"] if resampler else 0),
        },
        "inferences": old["openings"],
        "resampler": resampler,
    }


def _resampler(old: State, sensors: int) -> State:
    clock = _renamed(
        _without(old["clock"], "leap_from", "leap_to"),
        now="max_event_row",
        floor="watermark",
        wait="allowed_lateness",
        strikes="late_streak",
    )
    # Format 1 sampled no readings. One landmark without a value marks the end of its rows, so
    # that late readings for them are still taken for a replay.
    blocks, count = clock["rows_heard"] // _BLOCK_ROWS + 2, min(sensors, 1)
    landmarks = {"block": blocks, "row": clock["max_event_row"], "slot": 0, "value": np.nan}
    clock |= {"blocks": blocks, "upkeep_at": blocks + 1, "landmarks": count}
    clock |= {"landmark_rank": -_NEVER, "unused_streak": 0, "sensor_limit": 0}
    clock["usual_streak"] = max(clock["width"], clock["since_advance"])
    return {
        **old,
        "clock": clock,
        "landmarks": {name: np.full(count, value) for name, value in landmarks.items()},
    }


def _alerts(old: State) -> State:
    return {
        "open": [_without(alert, "returned") for alert in old["open"]],
        "incidents": [
            _renamed(incident, grew="last_joined", strayed="last_alert_by_sensor")
            for incident in old["incidents"]
        ],
        "ended": [
            {"sensors": sensors, "last_high": last_high} for sensors, last_high, _ in old["ended"]
        ],
    }


def _from_table(table: State) -> State:
    """The alerts of format 1's detector that stand for an alert table."""
    alerts, incidents = [], []
    for entry in table["open"]:
        event = entry["event"]
        if event["type"] != "incident":
            alerts.append({**entry, "last_high": 0, "hold": 0})
            continue
        sample, onset = event["sample"], event.get("onset", 0)
        ranks = {sensor: 1 / (1 + rank) for rank, sensor in enumerate(event["sensors"])}
        times = {"fired": sample, "grew": sample, "onset": onset, "latest_onset": onset}
        incidents.append(
            {"id": event["alert"], "event": event, "evidence": ranks, "strayed": {}, **times}
        )
    return {"open": alerts, "incidents": incidents, "ended": []}


def _detector(old: State) -> State:
    return {
        "sizes": old["sizes"],
        "time_axis": old["calendar"],
        "last_sample": old["sample"],
        "last_row_blank": old["blank"],
        "counts": _without(old["counts"], "graphs"),
        "baseline": _baseline(old["baseline"]),
        "graph": {**old["graph"], "announcements": old["counts"]["graphs"]},
        "context": {**old["context"], "explained_by_context": old["excused"]},
    }


def _baseline(old: State) -> State:
    sensors, history = old["roster"]["sensors"], old["roster"]["history"]
    return {
        "store": {
            "sensors": [_sensor(sensor) for sensor in sensors],
            "first_row": history["first"],
            "rows": history["rows"],
        },
        "model": old["model"] and _model(old["model"]),
        "hop_end": old["hop_end"],
        "fitted_until": dict.fromkeys(("edges", "run_lengths", "divergence"), old["absorbed"]),
    }


def _sensor(old: State) -> State:
    renamed = _renamed(_without(old, "counter"), due="refit_at", troubled="last_alerted")
    return {**renamed, "kind": "counter" if old["counter"] else "level"}


def _run_lengths(old: State) -> State:
    """The runs under way get their kind, and the sensors' range is where they have rested."""
    value, (low, high) = old["current"][0], old["ends"]
    kind = np.where(value == low, 1, np.where(value == high, 2, 0))
    return {**old, "current": np.vstack([old["current"], kind, low, high])}


def _model(old: State) -> State:
    blocks = [_regression(group) for group in old["divergence"]["groups"]]
    return {
        "names": old["names"],
        "sensor_tests": {
            "run_lengths": _run_lengths(old["runs"]),
            "divergence": {"budget": old["divergence"]["budget"], "blocks": blocks},
        },
        "edges": old["edges"] and _edge_test(old["edges"]),
    }


def _regression(old: State) -> State:
    """The first moments, the drift limit and the levels served only the former test for drift."""
    learned = _renamed(
        _without(old, "memory", "repeats", "running", "anchor", "levels"),
        centre="mean",
        spread="std",
        gate="outlier_limit",
    )
    return {
        **learned,
        "tails": _without(old["tails"], "drift"),
        "followed": old["running"][:_FOLLOWED_ROWS],
    }


def _edge_test(old: State) -> State:
    calibration = _renamed(
        old["baseline"]["calibration"], allowance="threshold_factor", away="pending_excursion"
    )
    labels = zip(old["findings"]["pairs"].tolist(), old["findings"]["entries"], strict=True)
    return {
        **_without(old, "baseline", "window", "findings", "iterate"),
        "whitener": _without(old["window"]["conditioner"], "memory"),
        "model": {**old["baseline"], "calibration": calibration},
        "labels": [{"pair": pair, **entry} for pair, entry in labels],
    }
