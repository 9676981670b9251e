"""Internal: the demo's cooling-water plant, in which faults come and go on a schedule."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats


@dataclass(frozen=True)
class Instrument:
    """A sensor that follows ``driver`` after ``lag`` samples, and keeps ``memory`` of its past."""

    name: str
    mean: float
    scale: float
    memory: float
    driver: str | None = None
    gain: float = 0.0
    lag: int = 1


# One driver each, so that the dependency graph is exactly this tree.
INSTRUMENTS = (
    Instrument("pump_speed", 1480, 4, 0.6),
    Instrument("pump_current", 42, 0.3, 0.2, "pump_speed", 0.8),
    Instrument("motor_temp", 68, 0.1, 0.7, "pump_current", 0.5, 2),
    Instrument("vibration", 2.8, 0.05, 0.2, "pump_speed", 0.7),
    Instrument("bearing_temp", 55, 0.1, 0.7, "vibration", 0.6, 2),
    Instrument("flow", 310, 2, 0.3, "pump_speed", 0.8, 2),
    Instrument("discharge_pressure", 4.2, 0.02, 0.2, "flow", 0.6),
    Instrument("filter_dp", 0.35, 0.005, 0.3, "flow", 0.5),
    Instrument("return_temp", 34, 0.08, 0.5, "flow", -0.5, 3),
    Instrument("fan_speed", 720, 3, 0.3, "return_temp", 0.5),
    Instrument("fan_power", 11, 0.08, 0.2, "fan_speed", 0.6),
    Instrument("supply_temp", 24, 0.05, 0.5, "fan_speed", -0.5, 2),
    Instrument("basin_level", 1.8, 0.01, 0.7),
    Instrument("makeup_valve", 35, 0.8, 0.3, "basin_level", -0.7),
)
SENSORS = tuple(instrument.name for instrument in INSTRUMENTS)


@dataclass(frozen=True)
class Fault:
    """``kind`` is noisy, stuck, silent, offset or uncoupled. ``length`` is in samples."""

    kind: str
    sensor: str
    length: int
    story: str


FAULTS = (
    Fault("noisy", "discharge_pressure", 240, "a loose wire makes discharge_pressure noisy"),
    Fault("uncoupled", "makeup_valve", 800, "makeup_valve stops following basin_level"),
    Fault("stuck", "flow", 300, "the flow meter freezes"),
    Fault("offset", "bearing_temp", 300, "a bearing runs hot"),
    Fault("silent", "fan_speed", 300, "fan_speed stops reporting"),
)
RECOVERY = 800  # samples after each fault: more than the default window, which must forget it
NOISE = 8.0  # of a noisy sensor, in its own innovations
OFFSET = 25.0
OFFSET_RISE = 40  # samples
_LONGEST_LAG = max(instrument.lag for instrument in INSTRUMENTS)
_SETTLING = 100  # samples that are thrown away, as the state starts at zero


class Plant:
    """Endless samples, the same however they are read. Faults start at ``first_fault``."""

    def __init__(self, first_fault: int | None, seed: int = 0) -> None:
        self._first_fault = first_fault
        self._rng = np.random.default_rng(seed)
        # The second half is an unseen twin of the plant, which drives a sensor that is uncoupled.
        self._past = np.zeros((_LONGEST_LAG, 2, len(SENSORS)))
        self._shown = np.zeros(len(SENSORS))
        self._drivers = np.array([SENSORS.index(i.driver or i.name) for i in INSTRUMENTS])
        self._ages = np.array([i.lag - 1 for i in INSTRUMENTS])
        self._gains = np.array([i.gain for i in INSTRUMENTS])
        self._memories = np.array([i.memory for i in INSTRUMENTS])
        self.position = -_SETTLING
        self.read(_SETTLING)

    def fault_at(self, sample: int) -> tuple[Fault, int] | None:
        """The fault that is present at a sample, and for how many samples it has been."""
        if self._first_fault is None or sample < self._first_fault:
            return None
        age = (sample - self._first_fault) % sum(fault.length + RECOVERY for fault in FAULTS)
        for fault in FAULTS:
            if 0 <= age < fault.length:
                return fault, age
            age -= fault.length + RECOVERY
        return None

    def read(self, count: int) -> Floats:
        """The next (count, len(SENSORS)) samples, in engineering units."""
        rows = np.empty((count, len(SENSORS)))
        for row, noise in enumerate(self._rng.standard_normal((count, 3, len(SENSORS)))):
            rows[row] = self._shown = self._step(noise)
            self.position += 1
        scaled = rows * [i.scale for i in INSTRUMENTS] + [i.mean for i in INSTRUMENTS]
        return np.asarray(np.round(scaled, 4))

    def _step(self, noise: Floats) -> Floats:
        fault, age = self.fault_at(self.position) or (None, 0)
        drive = self._past[self._ages, :, self._drivers].T
        if fault and fault.kind == "uncoupled":
            index = SENSORS.index(fault.sensor)
            drive[0, index] = drive[1, index]
        state = self._memories * self._past[0] + self._gains * drive + noise[:2]
        self._past[1:] = self._past[:-1]
        self._past[0] = state
        shown: Floats = state[0]
        if fault:
            index = SENSORS.index(fault.sensor)
            shown[index] = {
                "noisy": shown[index] + NOISE * noise[2, index],
                "stuck": self._shown[index],
                "silent": np.nan,
                "offset": shown[index] + OFFSET * min(1, (age + 1) / OFFSET_RISE),
                "uncoupled": shown[index],
            }[fault.kind]
        return shown
