"""All that a release offered is still there. Add to the product, never take from surfaces/."""

import json

import pytest

from tests.compatibility.freeze import NETWORK, SAVED_AT, SIZES, readings, write_table
from tests.compatibility.served import served
from tests.compatibility.surface import SURFACES, breaks, declared

RELEASED = {path.stem: json.loads(path.read_text()) for path in sorted(SURFACES.glob("*.json"))}


def broken(now):
    return [
        f"{release}, {line}"
        for release, surface in RELEASED.items()
        for section, facts in now.items()
        for line in breaks(surface[section], facts)
        # The manual says that the page's own JSON may change in any release.
        if "GET /api/" not in line or ": status" in line
    ]


def test_commands_settings_python_names_events_and_alert_rules_are_kept(tmp_path):
    assert "0.1.0" in RELEASED
    assert broken(declared(tmp_path)) == []


def test_routes_metrics_topics_and_printed_json_are_kept(broker, topic, tmp_path):
    table = write_table(tmp_path / "before.csv", readings()[:SAVED_AT], 0)
    assert broken(served(broker, topic, table, NETWORK, SIZES)) == []


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (["f: keyword a", "f: requires a", "f: keyword b", "g: requires c"], []),
        (["f: keyword a"], []),
        (["f: keyword b"], ["gone: f: keyword a"]),
        (["f: keyword a", "f: requires b"], ["new: f: requires b"]),
    ],
)
def test_additions_pass_but_removals_and_new_requirements_do_not(now, expected):
    assert breaks(["f: keyword a", "f: requires a"], now) == expected
