"""Each reading is judged against similar past states, on the plant's own time."""

import numpy as np
import pytest

from tests.support.sites import COLD, DAY, HOT, Watch, exchangers, meander, roof, spoil, workshop

INVERTERS = ["east", "south", "west", "shed"]


@pytest.mark.parametrize("rating", [np.inf, 7.0], ids=["free", "clipped at noon"])
def test_nights_and_a_rated_limit_are_normal(rating):
    assert Watch(roof(28, rating=rating)).pages == []


def test_shifts_and_weekends_are_normal():
    assert Watch(workshop(16, 60)).pages == []


def test_set_points_that_have_been_seen_are_normal():
    frame = exchangers(9000)
    frame[HOT] += 12.0 * (np.arange(9000) // 700 % 3)[:, None]
    assert Watch(frame).pages == []


def test_an_error_that_is_normal_in_a_wild_state_alerts_in_a_calm_one():
    frame, rng = exchangers(8000), np.random.default_rng(1)
    wild = np.arange(8000) // 500 % 2 == 1
    for name in HOT:
        frame[name] += wild * (25 + 2.5 * meander(rng, 8000, 10))
    watch = Watch(spoil(frame, "hot2", 7100, 7400, add=2.0))
    assert watch.culprits == ["hot2"]
    assert watch.paged(7100, 7300)


def test_a_state_that_was_never_seen_is_judged_leniently():
    frame = exchangers(7000)
    frame[HOT] += np.interp(np.arange(7000), (5000, 6000), (0, 16))[:, None]
    beyond = (frame[HOT] - frame[HOT].iloc[:5000].max()).clip(lower=0)
    frame[HOT] += beyond * [0, 0.05, 0.1, -0.05]  # Up there the probes no longer agree.
    assert Watch(frame).pages == []


def test_an_inverter_that_sleeps_on_after_sunrise_pages_that_morning():
    frame = roof(20)
    frame.loc[frame.sun < 20, INVERTERS] = np.nan
    watch = Watch(spoil(frame, "west", 18 * DAY, add=np.nan))
    assert watch.culprits == watch.paged(18 * DAY, 18 * DAY + DAY * 9 // 24) == ["west"]


def test_an_inverter_that_stays_at_zero_after_sunrise_pages_that_morning():
    watch = Watch(spoil(roof(20), "west", 18 * DAY, times=0.0))
    assert watch.culprits == ["west"]
    assert "west" in watch.paged(18 * DAY, 18 * DAY + DAY * 10 // 24)


def test_a_fast_logger_learns_the_shifts_within_two_days_and_still_finds_a_fault():
    """Its baseline ends before the first shift has begun."""
    day = 86400 // 5
    fault = 3 * day + day // 2
    watch = Watch(spoil(workshop(4, 5).iloc[: fault + 2000].copy(), "suction", fault, times=0.8))
    assert len(watch.paged(0, 2 * day)) <= 4  # Each of the two starts and stops may page.
    # Two shifts are few windows to know a weak link by, so one edge may still alert.
    later = [e.type for e in watch.events if e.status == "firing" and 2 * day <= e.sample < fault]
    assert later in ([], ["edge.lost", "incident"])
    assert watch.paged(fault, fault + 2000)[:1] == ["suction"]


def test_a_fast_logger_knows_the_shifts_again_after_a_weekend():
    day = 86400 // 20
    assert Watch(workshop(9, 20)).paged(2 * day, 9 * day) == []


def test_a_fault_just_after_the_baseline_pages():
    assert Watch(spoil(exchangers(4300), "hot2", 4200, add=5.0)).paged(4200, 4232) == ["hot2"]


def test_a_network_that_slows_down_stays_watched():
    frame, rows = spoil(exchangers(12_000), "cold3", 11_000, add=5.0), np.arange(12_000)
    assert "cold3" in Watch(frame[(rows < 6000) | (rows % 5 == 0)]).paged(11_000, 11_500)


def test_a_sensor_that_slows_down_stays_watched():
    frame, rows = spoil(exchangers(7500), COLD[0], 6800, add=10.0), np.arange(7500)
    frame.loc[(rows > 4800) & (rows % 10 > 0), COLD[0]] = np.nan
    assert COLD[0] in Watch(frame).paged(6800, 7300)
