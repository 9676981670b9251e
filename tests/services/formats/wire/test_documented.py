"""The tables of docs/input.md say what the decoder does."""

import re
import shlex
from pathlib import Path

import pytest

from streamgl_services.formats.wire import REASONS, detect_format
from streamgl_services.settings.input import WIRE_FORMATS
from tests.services.formats.wire.decoding import NOW, readings, values

DOCS = Path(__file__).parents[4] / "docs"
PAGE, RUNBOOK = ((DOCS / name).read_text() for name in ("input.md", "operations.md"))
BINARY = ("avro", "sparkplug")
EXAMPLES = re.findall(r"^\| `(\w+)` \| `(.*3\.1.*)` \| `(.*)` \|$", PAGE, re.MULTILINE)


def test_every_format_and_reason_is_listed():
    assert {name for name, _, _ in EXAMPLES} == set(WIRE_FORMATS) - set(BINARY)
    assert [name for name in BINARY if f"| `{name}` |" not in PAGE] == []
    assert [reason for reason in REASONS if f"`{reason}`" not in RUNBOOK] == []


@pytest.mark.parametrize(("name", "text", "sensor"), EXAMPLES)
def test_example_is_detected_or_can_be_named(name, text, sensor):
    assert detect_format(text.encode()) == name
    assert readings(text) == readings(text, format=name) == [("default", sensor, NOW, 3.1)]


def test_naming_options_give_the_names_shown():
    [line] = re.findall(r"Effect on `(.*)`", PAGE)
    rows = re.findall(r"^\| `(--[a-z-]+ [^`]+)` \| `([^`]+)`", PAGE, re.MULTILINE)
    assert len(rows) == 3
    for flags, sensor in rows:
        flag, value = shlex.split(flags)
        assert values(line, **{flag[2:].replace("-", "_"): value}) == {sensor: 3.1}


def test_lists_give_the_names_shown():
    rows = re.findall(
        r"^\| [A-Z][^|]+\| `(.*)` \| `(.*)` \|$",
        PAGE.split("## Lists")[1].split("\n## ")[0],
        re.MULTILINE,
    )
    assert len(rows) == 9
    for text, sensor in rows:
        assert values(text) == {sensor: 3.1}
