"""The merge of partitions by time, on a simulated clock."""

from typing import NamedTuple

import numpy as np
import pytest

from streamgl.readings import Readings
from streamgl_services.kafka.repartition.merge import Merge, merge_all
from streamgl_services.kafka.repartition.merged_records import pack_readings, unpack_readings
from streamgl_services.kafka.repartition.record_queue import RecordQueue

PATIENCE, YEAR = 30.0, 3e7
LOADED = 1.8e9  # when a recording was loaded into Kafka, long after its stamps


class Record(NamedTuple):
    true_time: float
    stamp: float
    timestamp: float
    value: bytes = b"x"


def records_at(times, error=0.0, written=None):
    """``error`` is added to the stamps. They are written as they occur, or all at ``written``."""
    errors = np.broadcast_to(error, len(times))
    return [Record(t, t + e, 1000 * (written or t)) for t, e in zip(times, errors, strict=True)]


def stamps(records):
    return np.array([record.stamp for record in records])


def merging(count):
    merge = Merge(PATIENCE)
    merge.queues += [RecordQueue(f"partition {n}", 0.0) for n in range(count)]
    return merge


def through_backlog(partitions, rng, room=400):
    """Partitions are fetched in random turns and sizes, while their queues have room."""
    merge, unread, merged = merging(len(partitions)), [list(p) for p in partitions], []
    for _ in range(10_000):
        for queue, rest in zip(merge.queues, unread, strict=True):
            if rest and not queue.full and rng.random() < 0.5:
                count = int(rng.integers(1, 200))
                merge.add(queue, rest[:count], stamps(rest[:count]), 0.0)
                del rest[:count]
            queue.lagging, queue.closed = bool(rest), not rest
            queue.full = bool(rest) and len(queue.records) >= room
        merged += merge.take(0.0)
        for queue in merge.queues:
            queue.full &= len(queue.records) >= room
        if len(merged) == sum(map(len, partitions)):
            return merged
    raise AssertionError("The merge stalled.")


def live(partitions, seconds):
    """Each record arrives when it is written. Yields it with the time at which it leaves."""
    merge = merging(len(partitions))
    for now in range(seconds):
        for queue, records in zip(merge.queues, partitions, strict=True):
            queue.lagging = False
            if due := [record for record in records if int(record.timestamp / 1000) == now]:
                merge.add(queue, due, stamps(due), now)
        yield from ((record, now) for record in merge.take(now))


def worst_lateness(merged):
    """Among the records with a right stamp: how far one came behind the newest before it."""
    times = np.array([record.true_time for record in merged if record.stamp == record.true_time])
    return (np.maximum.accumulate(times) - times).max()


@pytest.mark.parametrize("seed", range(5))
def test_a_backlog_of_uneven_partitions_comes_out_sorted(seed):
    rng = np.random.default_rng(seed)
    spans = [(0, 3000, 3000), (0, 3000, 40), (2000, 9000, 5000), (0, 0, 0), (5, 5, 900)]
    times = [np.sort(rng.uniform(*span).round()) for span in spans]
    partitions = [records_at(each, written=LOADED + n) for n, each in enumerate(times)]
    assert [r.stamp for r in through_backlog(partitions, rng)] == sorted(np.concatenate(times))


TIMES = np.repeat(np.arange(2000.0), 2)
EVERY_OTHER, SPIKES = np.arange(4000) % 2, np.isin(np.arange(4000), (0, 1, 700, 2222))


@pytest.mark.parametrize(
    ("error", "written"),
    [
        pytest.param(YEAR * SPIKES, LOADED, id="stamps far ahead in a recording"),
        pytest.param(-YEAR * SPIKES, LOADED, id="stamps far behind in a recording"),
        pytest.param(np.where(SPIKES, np.nan, 0), LOADED, id="unreadable records"),
        pytest.param(3600 * EVERY_OTHER, None, id="a device an hour ahead"),
        pytest.param(-YEAR * EVERY_OTHER, None, id="a device a year behind"),
        pytest.param(43_200 * (abs(TIMES - 900) < 40), None, id="a clock that leaps and returns"),
    ],
)
def test_wrong_stamps_in_one_partition_make_no_right_reading_late(error, written):
    partitions = [records_at(TIMES, error, written), records_at(TIMES, written=written)]
    assert worst_lateness(through_backlog(partitions, np.random.default_rng(0))) <= 3


def test_a_second_recording_of_the_same_days_is_merged_like_the_first():
    error = -2000 * (TIMES >= 1000) + 1000
    partitions = [records_at(TIMES[::step], error[::step], LOADED) for step in (1, 2, 2)]
    for merged in (
        through_backlog(partitions, np.random.default_rng(0)),
        merge_all((records, stamps(records)) for records in partitions),
    ):
        times = np.array([record.true_time for record in merged])
        for recording in (times[times < 1000], times[times >= 1000]):
            assert (np.maximum.accumulate(recording) - recording).max() == 0


def arriving(arrivals, seconds, room=10**9):
    """``arrivals`` has each partition's records by second. Yields as `live` does."""
    merge, unread = merging(len(arrivals)), [[] for _ in arrivals]
    for now in range(seconds):
        for queue, rest, records in zip(merge.queues, unread, arrivals, strict=True):
            rest += records.get(now, [])
            if due := rest[: max(room - len(queue.records), 0)]:
                merge.add(queue, due, stamps(due), now)
                del rest[: len(due)]
            queue.unread, queue.lagging = len(rest), bool(rest)
            queue.full = len(queue.records) >= room
        yield from ((record, now) for record in merge.take(now))


def device(error, seconds, every=1, own_kafka_stamp=False):
    times = range(0, seconds, every)
    return {t: [Record(t, t + error, 1000 * (t + error * own_kafka_stamp))] for t in times}


def test_a_partition_that_is_a_little_behind_is_waited_for():
    merged = [record for record, _ in arriving([device(0, 600), device(-45, 600)], 600)]
    assert [record.stamp for record in merged] == sorted([*range(554), *range(-45, 554)])


@pytest.mark.parametrize("error", [-1200, -200, 200, 1200])
@pytest.mark.parametrize("own_kafka_stamp", [False, True])
@pytest.mark.parametrize(("every", "room"), [(1, 10**9), (1, 40), (50, 10**9)])
def test_a_wrong_clock_delays_the_others_once_and_is_named(
    error, own_kafka_stamp, every, room, caplog
):
    arrivals = [device(error, 900, every, own_kafka_stamp), device(0, 900), device(0, 900)]
    left = [(r.true_time, now - r.true_time) for r, now in arriving(arrivals, 900, room)]
    assert len(left) >= sum(map(len, arrivals)) - 3
    assert max(delay for _, delay in left) <= 2 * PATIENCE + 2 * every + 2
    assert max(delay for time, delay in left if time > 200) <= 2
    assert caplog.text.count("The stamps in") == caplog.text.count("The stamps in partition 0") == 1


def test_a_slow_clock_that_the_daemon_finds_in_a_backlog_is_given_up_too():
    plant, slow = device(0, 3000), device(-1200, 3000)
    for records in (plant, slow):
        records[2000] = [records.pop(t)[0] for t in range(2001)]
    delays = {r.true_time: now - r.true_time for r, now in arriving([plant, slow], 3000, 400)}
    assert max(delays[t] for t in range(2100, 2990)) <= 2


def test_a_gateway_that_is_catching_up_is_waited_for():
    stored = {t: records_at(np.arange(10.0 * t, 10 * t + 10) - 1800) for t in range(200)}
    arrivals = [device(0, 400), stored | {t: records_at([t]) for t in range(200, 400)}]
    merged = [record for record, _ in arriving(arrivals, 400)]
    assert (worst_lateness(merged), merged[-1].stamp) == (0, 398)


def test_silent_partitions_hold_the_others_once_and_for_the_patience_only():
    partitions = [records_at(np.arange(300.0)), records_at(np.arange(100.0)), []]
    delays = {record.stamp: now - record.stamp for record, now in live(partitions, 400)}
    assert len(delays) == 300
    assert max(delays.values()) <= PATIENCE + 1
    assert {delays[t] for t in (*range(35, 95), *range(135, 295))} == {1}


def test_a_backlog_waits_for_an_empty_partition_only_once(caplog):
    caplog.set_level("INFO")
    merge, unread, merged = merging(2), records_at(np.arange(4000.0)), []
    busy, empty = merge.queues
    empty.lagging = False
    for now in range(50):
        if unread and len(busy.records) < 400:
            merge.add(busy, unread[:400], stamps(unread[:400]), now)
            del unread[:400]
        busy.lagging, busy.full = bool(unread), len(busy.records) >= 400
        merged += merge.take(now)
    assert len(merged) >= 3999
    assert caplog.text.count("Waiting for partition 1") == 1


def test_after_a_long_silence_the_first_partition_to_send_waits_for_the_rest():
    partitions = [records_at(np.arange(500.0), written=at) for at in (1000, 1020)]
    merged = [record for record, _ in live(partitions, 1060)]
    assert (len(merged), worst_lateness(merged)) == (1000, 0)


def test_a_collector_that_flushes_every_minute_is_waited_for_after_its_first_miss():
    times = np.arange(600.0)
    bursts = [Record(t, t, 1000 * (t // 60 + 1) * 60) for t in times]
    merged = [record for record, now in live([records_at(times), bursts], 600) if now > 65]
    assert (len(merged) > 700, worst_lateness(merged)) == (True, 0)


@pytest.mark.parametrize("error", [YEAR, -YEAR])
@pytest.mark.parametrize("others", [1, 3])
def test_a_partition_with_a_wrong_clock_is_given_up_and_taken_back(error, others, caplog):
    times = np.arange(500.0)
    partitions = [records_at(times, error * (times < 400)), *[records_at(times)] * others]
    delays = [(record.true_time, now - record.true_time) for record, now in live(partitions, 500)]
    assert len(delays) >= 498 * len(partitions)
    assert max(delay for time, delay in delays if time > 305) <= 2
    assert "stamps in partition 0," in caplog.text
    assert caplog.text.count("are far") == 1


def test_packed_readings_come_back_exactly_and_fit_the_limit():
    rng = np.random.default_rng(0)
    sensors = tuple(f"sensor é {n}" * 9 for n in range(300))
    values = np.where(rng.random(5000) < 0.1, np.nan, rng.standard_normal(5000))
    readings = Readings(
        sensors, rng.integers(2**62, size=5000), values, True, np.arange(5000) % 300
    )
    packed = list(pack_readings(readings, 10_000))
    parts = list(map(unpack_readings, packed))
    assert max(map(len, packed)) <= 10_000
    assert [part.sensors[c] for part in parts for c in part.columns] == [*sensors * 17][:5000]
    np.testing.assert_array_equal(np.concatenate([p.stamps for p in parts]), readings.stamps)
    np.testing.assert_array_equal(np.concatenate([p.values for p in parts]), values)
