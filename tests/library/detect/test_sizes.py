"""Every size is the distance from where the sensor would be without the fault."""

import re

import numpy as np
import pytest

from streamgl import backtest
from tests.support.sites import Watch, exchangers, meander, spoil


@pytest.mark.parametrize("size", [2.5, -8.0])
def test_the_figures_and_the_summary_give_the_planted_offset(size):
    [incident] = Watch(spoil(exchangers(5600), "hot2", 5000, add=size)).incidents
    assert incident.deviation == pytest.approx(size, rel=1 / 3)
    assert incident.reading - incident.expected == pytest.approx(incident.deviation, abs=0.01)
    told, side = re.match(r"hot2 reads ([\d.]+) .*?(above|below)", incident.summary).groups()
    assert float(told) == pytest.approx(abs(size), rel=1 / 3)
    assert side == ("above" if size > 0 else "below")


def test_the_size_of_a_drift_is_told_again_as_it_grows():
    frame = spoil(exchangers(7000), "hot2", 5000, add=np.linspace(0, 9, 2000))
    told = [event for event in Watch(frame).events if event.type == "sensor.diverged"]
    assert len(told) >= 4
    for event in told[1:]:
        assert event.deviation == pytest.approx(9 * (event.sample - 5000) / 2000, abs=0.6)
    assert told[-1].deviation >= 6


def test_the_charted_expected_value_does_not_follow_the_fault():
    healthy = exchangers(6000)
    expected = backtest(spoil(healthy.copy(), "hot2", 5000, add=6.0), baseline=4096).expected
    assert np.nanmean(np.abs(expected.hot2.to_numpy() - healthy.hot2.to_numpy())[5100:]) < 0.5


@pytest.mark.parametrize(("size", "culprits"), [(2.0, []), (4.0, ["hot2"])])
def test_a_tolerance_is_in_the_same_measure(size, culprits):
    frame = spoil(exchangers(5600), "hot2", 5000, add=size)
    assert Watch(frame, sensor_rules=[{"match": "hot2", "tolerance": 3}]).culprits == culprits


def test_a_slow_fall_does_not_hide_under_a_tolerance():
    frame = exchangers(7000)
    frame["oven"] = 180 + 0.3 * meander(np.random.default_rng(1), 7000, 1000)
    frame["oven"] += np.interp(np.arange(7000), (5000, 5360), (0, -37))
    watch = Watch(frame, sensor_rules=[{"match": "oven", "tolerance": 2}])
    assert watch.standing == ["oven"]
    assert "oven" in watch.paged(5000, 5120)
    assert watch.incidents[0].deviation == pytest.approx(-37, rel=1 / 3)


def severities(size, rows):
    watch = Watch(spoil(exchangers(5800), "hot2", 5000, 5000 + rows, add=size))
    return [(page.severity, bool(page.escalated)) for page in watch.pages]


def test_a_small_brief_fault_is_a_warning():
    assert severities(1.5, 60) == [("warning", False)]


def test_a_large_fault_is_critical_at_once():
    assert severities(20.0, 60) == [("critical", False)]


def test_a_small_fault_that_lasts_is_escalated():
    assert severities(1.5, 800) == [("warning", False), ("critical", True)]


def test_a_critical_fault_that_gets_far_worse_pages_again():
    frame = spoil(exchangers(6400), "hot2", 4500, add=5.0)
    first, second = Watch(spoil(frame, "hot2", 6000, add=80.0)).pages
    assert (second.alert, second.escalated) == (first.alert, True)
    assert 6000 <= second.sample <= 6064
