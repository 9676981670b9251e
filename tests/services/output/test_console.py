from streamgl.events import Event
from streamgl_services.output.console import Console


def event(kind, sample, status="firing", sensors=("flow",), **more):
    defaults = {"id": "e", "network": "default", "time": None, "incident": "i1", "summary": kind}
    return Event(type=kind, sample=sample, status=status, sensors=sensors, **defaults | more)


def shown(*events):
    lines = []
    console = Console(lambda line, _bold: lines.append(line))
    console.write(events)
    return lines, console.tally()


def test_forty_pair_alerts_read_as_one_incident():
    alerts = [event("edge.lost", 10) for _ in range(40)]
    opened = event("incident", 10, severity="critical", summary="flow went its own way")
    lines, tally = shown(*alerts, opened, event("incident", 70, "resolved"))
    assert lines[0] == "sample 10  CRITICAL  flow went its own way"
    assert lines[-1] == "sample 70  RESOLVED  incident i1 (flow) after 60 samples and 40 alerts"
    assert len(lines) < 8
    assert tally == "1 incident with 40 alerts"


def test_an_update_shows_only_if_the_first_suspect_changes():
    lines, tally = shown(
        event("incident", 1, sensors=("a", "b")),
        event("incident", 2, "updated", ("a", "c")),
        event("incident", 3, "updated", ("c", "a")),
    )
    assert [line.split()[1] for line in lines if "UPDATED" in line] == ["3"]
    assert "1 still open" in tally


def test_an_alert_that_the_headline_quotes_is_not_repeated():
    alert = event("sensor.stuck", 5, summary="flow is stuck")
    lines, tally = shown(alert, event("incident", 5, summary="flow is stuck. It began at 1."))
    assert "".join(lines).count("flow is stuck") == 1
    assert tally.startswith("1 incident with 1 alert")


def test_muted_alerts_are_only_counted():
    muted = event("sensor.stuck", 1, muted=True, incident=None)
    assert shown(muted) == ([], "no incident, and 1 muted alert")


def test_names_reach_the_terminal_as_text():
    name = "x\x1b]0;title\x07\n"
    lines, _ = shown(event("incident", 1, sensors=(name,), network=name, summary=name))
    assert lines
    assert all(line.isprintable() for line in lines)


def test_the_closing_line_gives_the_onset_that_later_alerts_moved():
    lines, _ = shown(
        event("incident", 50, onset=45),
        event("incident", 60, "updated", onset=20),
        event("incident", 90, "resolved", onset=20),
    )
    assert lines[-1].endswith("after 40 samples and 0 alerts. It began around sample 20.")


def test_an_alert_that_outlasts_its_mute_counts_for_its_incident():
    lines, _ = shown(
        event("sensor.stuck", 1, alert="a1", muted=True, incident=None),
        event("sensor.stuck", 5, "updated", alert="a1"),
        event("incident", 5),
        event("incident", 9, "resolved"),
    )
    assert lines[-1].endswith("after 4 samples and 1 alert")
