"""One cause gives one incident, which ends only on evidence."""

import numpy as np

from tests.support.sites import DAY, Watch, exchangers, roof, spoil, workshop


def test_a_passing_offset_is_one_incident_that_ends_after_it():
    watch = Watch(spoil(exchangers(6000), "hot3", 5000, 5400, add=5.0))
    [incident] = watch.incidents
    assert watch.paged(5000, 5064) == ["hot3"]
    assert (incident.status, incident.reason) == ("resolved", "recovered")
    assert 5400 <= incident.sample <= 5700


def test_a_weak_inverter_does_not_recover_at_night():
    watch = Watch(spoil(roof(26), "south", 19 * DAY, times=0.75))
    assert watch.culprits == watch.standing == ["south"]
    assert "south" in watch.paged(19 * DAY, 20 * DAY)


def test_a_mended_inverter_recovers_on_the_next_day_and_not_before():
    [incident] = Watch(spoil(roof(23), "south", 18 * DAY, 21 * DAY, times=0.75)).incidents
    assert incident.status == "resolved"
    assert 21 * DAY + DAY // 5 <= incident.sample <= 22 * DAY + DAY // 2


def test_a_fault_that_shows_only_at_work_outlasts_the_weekend():
    day = 288
    watch = Watch(spoil(workshop(24, 300), "suction", 17 * day, times=0.8))
    assert watch.culprits == watch.standing == ["suction"]


def test_an_offset_stays_open_while_its_peers_are_away():
    frame = spoil(exchangers(9000), "hot3", 4600, add=3.0)
    watch = Watch(spoil(frame, ["hot1", "hot2", "hot4"], 5200, add=np.nan))
    assert watch.culprits.count("hot3") == watch.standing.count("hot3") == 1


def test_a_condition_that_soon_returns_belongs_to_the_same_incident():
    frame = exchangers(6200)
    for start in (5000, 5250, 5500):
        spoil(frame, "hot3", start, start + 200, add=4.0)
    assert Watch(frame).culprits == ["hot3"]


def test_what_comes_at_the_same_hour_each_day_becomes_routine():
    frame, day = workshop(28, 300), 288
    for start in range(16 * day + 30, len(frame), day):
        spoil(frame, "power", start, start + 12, add=8.0)
    watch = Watch(frame)
    assert "routine" in [incident.reason for incident in watch.incidents]
    assert watch.paged(21 * day, len(frame)) == []
    assert "power" in Watch(spoil(frame, "power", 27 * day + 230, add=8.0)).paged(
        27 * day, 28 * day
    )


def test_a_loose_contact_never_becomes_routine():
    frame, starts = exchangers(14_000), (4500, 5630, 7010, 8200, 9740, 10_850, 12_100, 13_500)
    for start in starts:
        spoil(frame, "cold2", start, start + 40, add=-6.0)
    watch = Watch(frame)
    assert "routine" not in [incident.reason for incident in watch.incidents]
    alerts = [e.sample for e in watch.events if e.sensors == ("cold2",) and e.status == "firing"]
    assert all(any(0 <= sample - start < 40 for sample in alerts) for start in starts)


def test_a_jump_soon_after_another_sensor_fell_silent_is_its_own_critical_incident():
    frame = spoil(exchangers(5400), "cold2", 5000, add=np.nan)
    watch = Watch(spoil(frame, "hot3", 5040, add=30.0))
    assert watch.culprits == ["cold2", "hot3"]
    assert [incident.severity for incident in watch.incidents] == ["warning", "critical"]
    assert watch.paged(5000, 5100) == ["cold2", "hot3"]


def test_two_unrelated_offsets_are_two_incidents():
    frame = spoil(exchangers(5600), "cold2", 5000, add=4.0)
    assert Watch(spoil(frame, "hot3", 5100, add=4.0)).standing == ["cold2", "hot3"]


def test_a_sensor_that_was_a_little_off_pages_again_when_it_dies():
    frame = spoil(exchangers(6000), "hot2", 5000, add=0.9)
    watch = Watch(spoil(frame, "hot2", 5200, add=np.nan))
    assert watch.paged(5000, 5200) == watch.paged(5200, 5264) == watch.standing == ["hot2"]


def test_a_fault_that_returns_after_long_pauses_soon_stays_one_incident():
    frame = exchangers(9000)
    for start in 5000 + np.cumsum(np.random.default_rng(0).integers(200, 260, 12)):
        spoil(frame, "hot2", start, start + 20, add=5)
    watch = Watch(frame)
    assert set(watch.culprits) == {"hot2"}
    assert len(watch.incidents) <= 3
