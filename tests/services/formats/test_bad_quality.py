"""A bad quality ends a held value, whichever way the readings come in."""

import json

import numpy as np
import pytest

from streamgl_services.formats.files import Recording
from streamgl_services.formats.wire import encode_readings
from tests.library.resample.streams import gridded
from tests.services.formats.wire.decoding import SECONDS, decode

# The set point s1 reports three times, beside s0, which reports at every step.
CHANGES = {0: (5.5, "Good"), 60: (0.0, "Bad"), 80: (7.5, "Good")}
HELD = [5.5] * 60 + [np.nan] * 20 + [7.5] * 20
ROWS = [
    (SECONDS + step, name, *reading)
    for step in range(100)
    for name, reading in (("s0", (step + 0.5, "Good")), ("s1", CHANGES.get(step)))
    if reading
]
FORMS = {
    "long table": ("time,tag,value,quality\n", lambda *row: ",".join(map(str, row))),
    "wide table": (
        "time,s0,s1,s1_quality\n",
        lambda t, name, v, q: f"{t},{v},," if name == "s0" else f"{t},,{v},{q}",
    ),
    "json": ("", lambda t, n, v, q: json.dumps({"ts": t, "tag": n, "value": v, "quality": q})),
    "nested": ("", lambda t, n, v, q: json.dumps({"ts": t, n: {"value": v, "quality": q}})),
}


def held(batches):
    return gridded([readings for _, readings in batches], hold=("s1",)).values[:, 1]


@pytest.mark.parametrize("form", FORMS)
def test_a_held_value_is_missing_from_a_bad_reading_to_the_next_good_one(tmp_path, form):
    header, spell = FORMS[form]
    (path := tmp_path / "export").write_text(header + "".join(spell(*row) + "\n" for row in ROWS))
    np.testing.assert_array_equal(held(Recording(path)), HELD)
    published = [data for _, found in Recording(path) for _, data in encode_readings(found)]
    np.testing.assert_array_equal(held(decode(*published).readings), HELD)


def test_a_bad_quality_tag_in_line_protocol_ends_it_too():
    lines = (f"m,tag={name},quality={q} value={v} {t}" for t, name, v, q in ROWS)
    np.testing.assert_array_equal(held(decode(*lines, sensor_field="tag").readings), HELD)
