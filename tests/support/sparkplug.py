"""Sparkplug B messages as pysparkplug writes them, keyed by their MQTT topic."""

from pysparkplug import DataType, DBirth, DData, Metric


def topic_of(verb, device=None, node="gw"):
    parts = ("spBv1.0", "plant", f"{'D' if device else 'N'}{verb}", node, device)
    return "/".join(filter(None, parts)).encode()


def birth(time_ms, metrics):
    """``metrics`` maps each name to its alias, type and value."""
    listed = [
        Metric(time_ms - 86_400_000, name, DataType[kind], value=value, alias=alias)
        for name, (alias, kind, value) in metrics.items()
    ]
    return DBirth(time_ms, 0, tuple(listed)).encode()


def data(time_ms, values, kind="DOUBLE"):
    """``values`` are by alias. As the specification advises, no name and no type is sent."""
    listed = [Metric(time_ms, None, DataType[kind], value=v, alias=a) for a, v in values.items()]
    return DData(time_ms + 40, 1, tuple(listed)).encode()
