"""The migration from format 2, which release 0.2.0 wrote, to format 3, which has a new detector.

The sensors' models are not carried over, but the rows behind them are: see `format_2_memory`. The
detector fits what a record lacks, and gives each open alert a condition.
"""

import numpy as np

from streamgl.arrays import Floats, State
from streamgl.state import format_2_memory

_HOUR_NS = 3600 * 10**9
_DEAD = ("sensor.stuck", "sensor.silent")
_PEAKS = 6  # Format 3 keeps so many peaks of each statistic.
_LEADING_EVIDENCE = 30.0  # The new detector gathers about so much in a hundred samples.
_SCALES_AT_LIMIT = 4.0  # A score of 1 in the peer test was a deviation of about so many scales.
_HEADROOM = 1.5  # Format 2 widened what was accepted by this factor.
_EDGE_PEAK = 3.2  # This peak gives an edge about the limit that it had with a factor of 1.


def upgrade(tree: State) -> State:
    if "manifests" in tree:
        return _checkpoint(tree)
    if "pipeline" not in tree:
        return _pipeline(tree) if "grid" in tree else tree
    new = _without(tree, "incidents") | {"pipeline": _pipeline(tree["pipeline"])}
    if "incidents" in tree:  # It is a --state folder's snapshot, and no monitor's.
        alerts, mutes = new["pipeline"]["alerts"], new["pipeline"]["mutes"]
        events = [own["event"] for own in (*alerts["incidents"], *alerts["open"]) if own["event"]]
        new["overview"] = _overview(tree["incidents"], events) | {"mutes": mutes}
    return new


def _without(tree: State, *keys: str) -> State:
    return {key: value for key, value in tree.items() if key not in keys}


def _checkpoint(old: State) -> State:
    """Format 1 did not record which graph was published, so that one is published once more."""
    events = [entry["event"] for entry in old["alerts"]["open"]] if old.get("alerts") else []
    return _without(old, "incidents") | {
        "graph": old.get("graph") or {},
        "overview": _overview(old.get("incidents", []), events),
    }


def _overview(acceptable: list[str], events: list[State]) -> State:
    opened = [event["alert"] for event in events if event["type"] == "incident"]
    return {
        "alerting": bool(events),
        "open_incidents": opened,
        "acceptable_incidents": list(dict.fromkeys([*opened, *acceptable])),
    }


def _pipeline(old: State) -> State:
    grid, detector = old["grid"], old["detector"]
    if resampler := grid["resampler"]:
        clock = _without(resampler["clock"], "rows_heard")
        grid = grid | {"resampler": resampler | {"clock": clock}}
    return _without(old, "rebuildable") | {
        "grid": grid,
        "detector": detector and _engine(detector, old["alerts"]),
        "alerts": _alerts(old["alerts"]),
    }


def _alerts(old: State) -> State:
    incidents = [
        {
            **{key: own[key] for key in ("id", "onset", "latest_onset", "event")},
            "active": own["last_joined"],
            "evidence": {
                name: _LEADING_EVIDENCE * weight / (max(own["evidence"].values()) or 1.0)
                for name, weight in own["evidence"].items()
            },
            "grown_to": 0.0,
            "paged_size": 0.0,
            "ends_at": 0,
        }
        for own in old["incidents"]
    ]
    still_open = {incident["id"] for incident in incidents}
    return {
        "open": [
            {"event": own["event"], "fired": own["fired"], "grave": False, "size": 0.0}
            for own in old["open"]
        ],
        "incidents": incidents,
        "ended": [name for name in old.get("past", ()) if name not in still_open],
    }


def _engine(old: State, alerts: State) -> State:
    learned, store = old["baseline"], old["baseline"]["store"]
    model, end = learned["model"], store["first_row"] + len(store["rows"])
    sensors = {own["name"]: _sensor(own) for own in store["sensors"]}
    baseline = model and _baseline(old, sensors)
    rows = np.hstack([_clock(old, np.arange(store["first_row"], end)), store["rows"]])
    return {
        **{key: old[key] for key in ("sizes", "time_axis", "last_sample", "last_row_blank")},
        "hop_start": learned["hop_end"],
        "live_from": learned.get("live_from"),
        "learner": {
            "store": store | {"sensors": list(sensors.values()), "rows": rows},
            "baseline": baseline,
            "running": None,
            "waiting_peaks": None,
            "troubles": _troubles(old, alerts),
            "mutes": [],
            "stretch_end": learned["hop_end"],
            "chosen_at": end,
        },
        "sensors": {
            "conditions": [],
            "episodes": _episodes(old, alerts) if model else [],
            "signs": {},
        },
        "edges": _edge_watch(old, baseline),
        "breaches": {},
        "graph": old["graph"],
        "gate": old.get("gate"),
        "report": old["counts"],
    }


def _clock(detector: State, rows: np.ndarray) -> Floats:
    """These rows' sample numbers and hours of the day, as if there had been no outage since."""
    store, axis = detector["baseline"]["store"], detector["time_axis"]
    clock = np.tile([-1.0, np.nan], (len(rows), 1))
    if detector["last_sample"] is not None:
        samples = detector["last_sample"] + 1 + rows - store["first_row"] - len(store["rows"])
        clock[:, 0] = np.maximum(samples, -1)
        if axis["origin_ns"] is not None and axis["period_ns"] is not None:
            clock[:, 1] = (axis["origin_ns"] + samples * float(axis["period_ns"])) / _HOUR_NS % 24
    return clock


def _sensor(old: State) -> State:
    return _without(old, "last_alerted", "rest_value", "rest_start", "has_fallen") | {
        "is_no_counter": old.get("has_fallen", False),
        "retired": old["reason"] == "it was accepted while stuck",
    }


def _troubles(detector: State, alerts: State) -> list[State]:
    """The held rows that may be faulty. A drift began long before the onset that was told."""
    store = detector["baseline"]["store"]
    first, end = store["first_row"], store["first_row"] + len(store["rows"])
    stops = {own["name"]: own["last_alerted"] + 1 for own in store["sensors"]}
    stops |= {name: end for own in alerts["open"] for name in own["event"]["sensors"]}
    return [{"sensor": n, "start": first, "stop": s} for n, s in stops.items() if s > first]


def _baseline(detector: State, sensors: dict[str, State]) -> State:
    """Also gives the ``sensors`` their sane ranges, and a time to be learned where one is due."""
    learned = detector["baseline"]
    names, tests = learned["model"]["names"], learned["model"]["sensor_tests"]
    own = [sensors[name] for name in names]
    is_angle = np.array([sensor["kind"] == "angle" for sensor in own], bool)
    settled = np.array([sensor["refit_at"] is None for sensor in own], bool)
    centre, unit = format_2_memory.units(tests, is_angle)
    until = learned["fitted_until"].get("peers", learned["store"]["first_row"])
    known = format_2_memory.known_in_reservoir(tests, len(names))
    if known.any() and known[settled].all():
        memory = format_2_memory.from_reservoir(tests["peers"], is_angle, unit, until)
        memory["hours"] = _clock(detector, memory["rows"])[:, 1].copy()
    else:
        timed = detector["time_axis"]["origin_ns"] is not None
        memory = format_2_memory.simulated(tests, centre, unit, learned["store"]["first_row"])
        memory["hours"] *= 1.0 if timed else np.nan

    settling = np.zeros(len(names), bool)
    for place, sensor in enumerate(own):
        values = centre[place] + unit[place] * memory["features"][:, place, 0].astype(float)
        values = values[~np.isnan(values)]
        if len(values) < format_2_memory.LEAST_ROWS:
            settling[place], sensor["refit_at"] = True, sensor["refit_at"] or learned["hop_end"]
        elif sensor["kind"] != "counter" and (gap := 20 * np.ptp(values)):
            sensor["sane"] = [float(values.min() - gap), float(values.max() + gap)]
    lineup = {"centre": centre, "unit": unit, "turn": 360.0 * is_angle / unit, "settling": settling}
    return {
        "lineup": {"names": names, "parts": {}, **lineup},
        "memory": memory,
        "stretches": np.zeros(len(names)),
        "peaks": _run_peaks(tests.get("run_lengths")),
        "parameters": {},
    }


def _run_peaks(runs: State | None) -> dict[str, Floats]:
    """The longest runs so far: between a sensor's ends, at either end, and of missing readings."""
    if not runs:
        return {}
    between, low, high, missing = np.maximum(runs["longest"], runs["seen"])
    longest = {"stuck": between, "rest": np.maximum(low, high), "silent": missing}
    return {name: np.tile(own[:, None, None], (1, 1, _PEAKS)) for name, own in longest.items()}


def _episodes(detector: State, alerts: State) -> list[State]:
    """The past incidents' alerts, which can still be accepted, and then what has been."""
    model = detector["baseline"]["model"]
    sizes, window = dict.fromkeys(model["names"], _SCALES_AT_LIMIT), detector["sizes"]["window"]
    if peers := model["sensor_tests"].get("peers"):
        fit = peers["fit"]
        for name, vouches, scales in zip(sizes, fit["vouches"], fit["scales"], strict=True):
            sizes[name] *= float(np.median(scales)) if vouches[-1] else 1.0

    def episode(sensors: list[str], kind: str, length: float, peaks: dict[str, float]) -> State:
        found = {"sensors": sensors, "kind": kind, "incident": None, "onset": -round(length)}
        if sensors[1:]:  # The state of an edge's episode is its time scale and its statistic.
            return found | {"stop": 0, "peak": peaks.get("edges", 1.0), "state": [1.0, 0.0]}
        size = sizes.get(sensors[0], 0.0) * max(peaks.get("peers", 1.0), 1.0)
        return found | {"stop": 0, "peak": size}

    episodes = [
        episode(own["sensors"], own["type"], own["length"], own["peaks"]) | {"incident": incident}
        for incident, past in alerts.get("past", {}).items()
        for own in past
    ]
    for name, widened in detector.get("accepted", {}).items():
        accepted = {key: value / _HEADROOM for key, value in widened.items()}
        lengths = {kind: accepted.pop(kind) for kind in _DEAD if kind in accepted}
        lengths |= {"sensor.diverged": window} if accepted else {}
        episodes += [
            episode([name], kind, length, accepted) | {"normal": "operator"}
            for kind, length in lengths.items()
        ]
    return episodes


def _edge_watch(detector: State, baseline: State | None) -> State:
    lineup: State = baseline["lineup"] if baseline else {"names": [], "centre": np.zeros(0)}
    names, centre, unit = lineup["names"], lineup["centre"], lineup.get("unit", np.ones(0))
    test, none = baseline and detector["baseline"]["model"]["edges"], np.empty((0, len(names)))
    finest = {"scale": test and _scale(test, centre, unit), "steps": none, "rest": none}
    return {
        "names": names,
        "centre": centre,
        "unit": unit,
        "rungs": [finest | {"untested": 0}],
        "conditions": [],
        "edges": detector["graph"]["edges"],
    }


def _scale(test: State, centre: Floats, unit: Floats) -> State:
    """The newest of the fullest reference spectra stands for the past windows."""
    model, filters, size = test["model"], test["whitener"], len(centre)
    layer = max(reversed(model["reference"]["layers"]), key=lambda own: own["known"].sum())
    factors = model["calibration"]["threshold_factor"]
    widest = np.maximum(factors, factors.T).max(axis=1, initial=1.0)
    top = np.zeros((size, 3, _PEAKS), np.float32)
    top[:, 0] = (_EDGE_PEAK * widest * (widest > 1))[:, None]
    return {
        "whitener": filters
        | {"centre": (filters["centre"] - centre) / unit, "scale": filters["scale"] / unit},
        "lags": model["lags"],
        "length": model["window"],
        "rows": 0,
        "past": None,
        "peaks": {"top": top, "stretches": np.full(size, layer["samples"] / model["window"])},
        "recent_peaks": np.full((size, 3, 3), np.nan),
        "clean_from": np.zeros(size, np.int64),
        "reference": layer["coherence"],
    }
