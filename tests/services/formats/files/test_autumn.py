"""Files with local stamps, through the night on which daylight saving ends."""

import json
import random

import numpy as np
import pandas as pd
import pytest

from streamgl_services.formats.files import Recording
from streamgl_services.settings.input import InputOptions
from tests.library.resample.streams import gridded


def rows(minutes, zone="Europe/Berlin"):
    times = pd.date_range("2024-10-24", "2024-10-28", freq=f"{minutes}min", tz=zone)
    return [(f"{time:%F %T}", k + 0.5, -k - 0.5) for k, time in enumerate(times)]


def wide(rows):
    return "time,s0,s1\n" + "".join(f"{time},{a},{b}\n" for time, a, b in rows)


def tag_after_tag(rows):
    lines = (f"{row[0]},{tag},{row[k]}\n" for k, tag in enumerate(("s0", "s1"), 1) for row in rows)
    return "time,tag,value\n" + "".join(lines)


def side_by_side(rows):
    return "time,s0,time,s1\n" + "".join(f"{time},{a},{time},{b}\n" for time, a, b in rows)


def records(rows):
    return "".join(json.dumps({"time": time, "s0": a, "s1": b}) + "\n" for time, a, b in rows)


def newest_first(rows):
    return wide(rows[::-1])


@pytest.fixture
def samples(tmp_path, small_chunks):
    def read(text, **options):
        (path := tmp_path / "export").write_text(text)
        return gridded([readings for _, readings in Recording(path, InputOptions(**options))])

    return read


@pytest.mark.parametrize("minutes", [5, 30, 60])
@pytest.mark.parametrize("spell", [wide, newest_first, tag_after_tag, side_by_side, records])
def test_both_passes_through_the_hour_become_samples(samples, spell, minutes):
    written = rows(minutes)
    found = samples(spell(written))
    np.testing.assert_array_equal(found.values, [row[1:] for row in written])
    assert found.times == [pd.Timestamp(row[0]).value for row in written]
    assert any("--timezone" in note for note in found.grid.notes)


def test_records_with_a_zone_get_their_true_times(samples):
    found = samples(records(rows(5)), timezone="Europe/Berlin")
    assert np.isfinite(found.values).all()
    assert set(np.diff(found.times)) == {300 * 10**9}


@pytest.mark.parametrize("disorder", ["shuffled", "overlapping", "one row late"])
def test_disorder_on_that_night_adds_no_hour(samples, disorder):
    written = rows(5, "UTC")
    at = [row[0] for row in written].index("2024-10-27 02:50:00")
    mixed = {
        "shuffled": random.Random(0).sample(written, len(written)),
        "overlapping": written[:at] + written[at - 8 :],
        "one row late": [*written[: at - 8], *written[at - 7 : at], written[at - 8], *written[at:]],
    }
    found = samples(wide(mixed[disorder]))
    np.testing.assert_array_equal(found.values, [row[1:] for row in written])
