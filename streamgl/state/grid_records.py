"""Stored records of the time grid."""

from streamgl.arrays import Floats, Ints
from streamgl.state.stored import Stored, check_indices


class ClockRecord(Stored):
    """The fields are described at `resample.dtypes.CLOCK`."""

    period: int
    phase: int
    lateness: int
    longest_wait: int
    far: int
    eager: int
    shared_stamps: int
    founding_row: int
    max_event_row: int
    watermark: int
    allowed_lateness: int
    late_streak: int
    struck_at: int
    worst_lag: int
    review_at: int
    purge_at: int
    first_row: int
    rewind_to: int
    since_advance: int
    unused_streak: int
    usual_streak: int
    landmarks: int
    landmark_rank: int
    blocks: int
    upkeep_at: int
    pending: int
    unsorted: int
    filled: int
    next: int
    offset: int
    width: int
    last_heard: int
    steady_heard: int
    usual_silence: int
    slowed: int
    late: int
    ahead: int
    duplicate: int
    joining: int
    overflow: int
    mixed_time: int
    sensor_limit: int
    fold_shift: int = 0
    fold_at: int = 0
    fold_row: int = 0


class SensorTableRecord(Stored):
    """One entry for each sensor. The fields are described at `resample.dtypes.SENSOR`."""

    column: Ints
    join: Ints
    first_heard: Ints
    last_block: Ints
    policy: Ints
    newest: Ints
    stray_since: Ints
    run: Ints
    run_clock: Ints
    run_first: Ints
    run_last: Ints
    strays: Ints
    cell_count: Ints
    cell_stamp: Ints
    cell_exact: Ints
    carry_stamp: Ints
    last_row: Ints
    last_stamp: Ints
    hold: Ints
    gaps: Ints
    unit_gaps: Ints
    on_change: Ints
    pace: Ints
    readings: Ints
    rows: Ints
    missing: Ints
    held: Ints
    merged: Ints
    cell_value: Floats
    cell_first: Floats
    cell_last: Floats
    carry_value: Floats
    last_value: Floats
    mean_gap: Floats
    gap_spread: Floats
    peak_gap: Floats
    edge_share: Floats
    least_change: Floats
    pauses: Floats
    least_changes: Floats
    repeats: Floats


class ReadingsRecord(Stored):
    """Readings that wait for their row. ``slots`` index the grid's sensors."""

    stamps: Ints
    slots: Ints
    values: Floats


class LandmarksRecord(Stored):
    """A sample of past readings, by which a replay is known."""

    block: Ints
    row: Ints
    slot: Ints
    value: Floats


class InferenceRecord(Stored):
    """The first readings, while the period is not yet known."""

    timed: bool
    next_look: int
    first_blank: int
    readings: ReadingsRecord


class ResamplerRecord(Stored):
    timed: bool
    clock: ClockRecord
    readings: ReadingsRecord
    landmarks: LandmarksRecord


class GridRecord(Stored):
    names: list[str]
    sensors: SensorTableRecord
    inferences: list[InferenceRecord]
    resampler: ResamplerRecord | None

    def __post_init__(self) -> None:
        waiting = [inference.readings for inference in self.inferences]
        if resampler := self.resampler:
            waiting.append(resampler.readings)
            if resampler.clock.pending != len(resampler.readings.slots):
                raise ValueError("the count of waiting readings is wrong")
        for readings in waiting:
            check_indices(readings.slots, len(self.names), "a waiting reading")
