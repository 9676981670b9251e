"""Faults that a monitor could overlook, with nothing configured or after an operator's answer."""

import numpy as np
import pytest

from streamgl import fit
from tests.support.sites import COLD, HOT, Watch, exchangers, meander, spoil


def test_a_smooth_runaway_pages_without_a_peer():
    frame = exchangers(7000)
    frame["bearing"] = 55 + 2 * meander(np.random.default_rng(1), 7000, 200)
    frame["bearing"] += np.interp(np.arange(7000), (5000, 7000), (0, 40))
    watch = Watch(frame)
    assert watch.culprits == watch.standing == ["bearing"]


@pytest.mark.parametrize(("limit", "size"), [({"max": 95}, 30.0), ({"min": 60}, -30.0)])
def test_a_fixed_limit_holds_during_the_baseline_and_is_critical(limit, size):
    frame = spoil(exchangers(600), "hot1", 300, add=size)
    watch = Watch(frame, sensor_rules=[{"match": "hot1", **limit}])
    assert [page.severity for page in watch.pages] == ["critical"]
    assert watch.paged(300, 310) == ["hot1"]
    assert "sensor.out_of_range" in {event.type for event in watch.events}


@pytest.mark.parametrize("reading", [0.0, np.nan])
def test_a_sensor_that_dies_late_in_the_baseline_pages(reading):
    watch = Watch(spoil(exchangers(4700), "cold4", 3850, times=0.0, add=reading))
    assert watch.culprits == watch.standing == ["cold4"]


@pytest.mark.parametrize("code", [-9999.0, 65535.0])
def test_an_error_code_that_first_comes_after_the_baseline_is_one_warning(code):
    watch = Watch(spoil(exchangers(5800), "cold4", 5000, 5300, times=0.0, add=code))
    [page] = watch.pages
    assert (page.severity, watch.paged(5000, 5064)) == ("warning", ["cold4"])
    assert "error code" in page.summary


def test_a_meter_that_reads_zero_for_a_moment_is_no_fault():
    frame = exchangers(7000)
    frame["heat"] = 51_000 + frame.hot1.cumsum() / 100
    for row in (4600, 5500, 6300):
        spoil(frame, "heat", row, row + 1, times=0.0)
    assert Watch(frame).pages == []


def test_a_computed_total_does_not_take_the_blame_for_its_drifting_part():
    frame = spoil(exchangers(7000), "cold3", 5000, add=np.linspace(0, 4, 2000)).round(3)
    watch = Watch(frame.assign(total=frame[COLD].sum(axis=1)))
    assert watch.culprits == watch.paged(5000, 6500)[:1] == ["cold3"]


def test_a_monitor_and_fit_give_a_computed_total_the_same_edges():
    frame = exchangers(4200)
    frame["total"] = frame[COLD].sum(axis=1)
    for graph in (Watch(frame).monitor.graph, fit(frame)):
        linked = {name for e in graph.edges if "total" in e.sensors for name in e.sensors}
        assert linked == {"total", *COLD}


def test_a_running_sensor_that_reports_only_its_changes_is_held():
    frame, running = exchangers(10_000), np.arange(10_000) % 900 < 650
    spoil(spoil(frame, "hot2", 7400, 7600, add=10.0), "cold1", 9200, 9400, add=10.0)
    idle = np.random.default_rng(1).normal(18, 0.05, (10_000, 8))
    frame[HOT + COLD] = np.where(running[:, None], frame, idle)
    frame["pump"] = np.where(np.diff(running, prepend=False), running, np.nan)
    watch = Watch(frame, running="pump > 0")
    assert watch.culprits == ["hot2", "cold1"]
    assert watch.paged(7400, 7600) + watch.paged(9200, 9400) == ["hot2", "cold1"]


def test_accepting_a_gross_fault_that_was_just_mended_hides_no_smaller_one():
    frame = spoil(exchangers(7200), "hot2", 4900, 4980, add=100.0)
    watch = Watch(spoil(frame, "hot2", 7000, add=30.0), accept_at=5000)
    assert watch.paged(5000, 7100) == ["hot2"]


@pytest.mark.parametrize("wait", [20, 200])
def test_a_gross_fault_soon_after_a_small_step_was_accepted_pages(wait):
    frame = spoil(exchangers(5700), "hot2", 4900, add=5.0)
    watch = Watch(spoil(frame, "hot2", 5000 + wait, add=40.0), accept_at=5000)
    assert "hot2" in watch.paged(5000 + wait, 5400 + wait)


def test_of_two_sensors_that_only_have_each_other_the_summary_names_both():
    frame = spoil(exchangers(7000)[["hot1", "hot2"]], "hot2", 5000, add=np.linspace(0, 4, 2000))
    [incident] = Watch(frame).incidents
    assert set(incident.sensors) == {"hot1", "hot2"}
    assert f"tied to {incident.sensors[1]}" in incident.summary
