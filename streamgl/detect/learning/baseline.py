"""All that is known to be normal for the sensors, as one value that learning replaces."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask, State
from streamgl.detect.learning.memory import Habits, Memory, Past
from streamgl.detect.models import LEVEL, MODELS, STEP, regression
from streamgl.detect.models.protocol import SILENT, STUCK
from streamgl.detect.scoring.charts import JUMP, SIGNED, STATISTICS
from streamgl.detect.scoring.limits import Peaks, noise_limits
from streamgl.detect.scoring.states import WITNESSES, States, fit_states
from streamgl.graph import Graph
from streamgl.state.stored import Stored, Value, check_indices, from_tree, to_tree

STEADY = 0.05
CALM_JUMP, RESTLESS_JUMP = 1.1, 1.5  # Gaussian noise jumps by about one scale in a baseline.
MATURE = 8  # With fewer stretches behind it, a sensor's least limits are wider,
CAUTION = 0.3  # by this power of the shortfall.

# These are added to a model's tail, for each statistic. What lasts only briefly surprises more
# often, and so do the steps of a wild sensor. They are fitted to healthy real recordings.
LEVEL_TAILS = np.array([0.25, 0.18, 0.11, 0.01, 0.0])
STEP_TAILS = np.array([0.16, 0.03, 0.01, 0.0, 0.03])
WILD_TAILS = np.array([0.03, 0.35, 0.27, 0.15, 0.35])
WILD_LEAST = 0.3  # In a wild plant, the least limits of steps are higher by this share.
LONGEST_DROPOUT = 56.0  # The others' gaps excuse no more missed readings than this.
HOLDING_TAIL = 0.5  # A sensor that holds its value when it likes may do so for very long.
# Errors that are slow fill a chart as one. So a level's least limit grows with the root of its
# error over that of a step, up to this ratio, and by this share more if the sensor is loose.
MOST_SLOWNESS, LOOSE_LEAST = 20.0, 0.5

_Record = TypeVar("_Record", bound=Value)


class Lineup(Value, frozen=True):
    """The modelled sensors. The models see ``(reading - centre) / unit``.

    ``turn`` is 360 degrees in that unit for an angle, and else 0. A sensor that has ``parts`` is
    computed from them, and so vouches for none. A ``settling`` one has changed, and is not yet
    relearned.
    """

    names: tuple[str, ...]
    centre: Floats
    unit: Floats
    turn: Floats
    parts: dict[str, tuple[str, ...]]
    settling: Mask

    @property
    def derived(self) -> Mask:
        return np.array([name in self.parts for name in self.names], bool)


class BaselineRecord(Stored):
    """Parameters and peaks go by the model's name. What is absent is fitted from the memory."""

    lineup: Lineup
    memory: Memory
    stretches: Floats
    peaks: dict[str, Floats]
    parameters: dict[str, State]
    habits: Habits | None = None
    states: States | None = None

    def __post_init__(self) -> None:
        """Compiled loops check no index, so a record that does not add up is refused here."""
        size, parts = len(self.lineup.names), (self.lineup, self.habits, self.states)
        arrays = [value for part in parts if part for value in structs.astuple(part)]
        arrays += [value for own in self.parameters.values() for value in own.values()]
        if any(isinstance(array, np.ndarray) and len(array) != size for array in arrays):
            raise ValueError(f"the baseline is not of its {size} sensors")
        named = [own["peers"] for own in self.parameters.values() if "peers" in own]
        for peers in [*named, self.states.witnesses] if self.states else named:
            check_indices(peers[peers != -1], size, "a peer")


@dataclass(frozen=True)
class Baseline:
    """``parameters`` has an entry for each of MODELS.

    A false incident is allowed once in ``quiet_rows``. Peaks come from ``stretch`` rows each.
    """

    lineup: Lineup
    memory: Memory
    habits: Habits
    parameters: tuple[Value, ...]
    states: States
    peaks: Peaks
    quiet_rows: int
    stretch: int

    @classmethod
    def fitted(
        cls, lineup: Lineup, memory: Memory, peaks: Peaks, quiet_rows: int, stretch: int
    ) -> "Baseline":
        everyone = np.arange(len(lineup.names))
        return cls(
            lineup, memory, *_fit(lineup, memory, everyone, None), peaks, quiet_rows, stretch
        )

    def refitted(self, sensors: Ints, *, choose: bool) -> "Baseline":
        """With these sensors fitted to the memory, and if ``choose`` to newly chosen peers."""
        habits, parameters, states = _fit(
            self.lineup, self.memory, sensors, None if choose else self
        )
        return replace(
            self,
            habits=_merged(self.habits, of_sensors(habits, sensors), sensors),
            parameters=tuple(
                _merged(*both, sensors) for both in zip(self.parameters, parameters, strict=True)
            ),
            states=_merged(self.states, states, sensors),
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.lineup.names

    @cached_property
    def wildness(self) -> float:
        """The median sensor's, from 0 if its steps are Gaussian to 1 if they have a heavy tail."""
        return float(np.median(self.states.wild)) if self.names else 0.0

    @cached_property
    def restlessness(self) -> float:
        """Its wildness, as far as its states do not explain it: healthy sensors have jumped."""
        jumps = np.median(self.peaks.top[:, STEP, JUMP, 1]) if self.names else 0.0
        return float(np.clip((jumps - CALM_JUMP) / (RESTLESS_JUMP - CALM_JUMP), 0, self.wildness))

    @property
    def is_steady(self) -> bool:
        """A steady machine has no seasons, so any lasting error in it is a fault."""
        return self.wildness < STEADY

    @cached_property
    def places(self) -> Mapping[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @cached_property
    def everyone(self) -> Ints:
        return np.arange(len(self.names))

    @cached_property
    def charted(self) -> Mask:
        return np.array([model.charted for model in MODELS])

    @cached_property
    def peers(self) -> Ints:
        """The sensors that tell each one's level, as (p, any), padded with -1."""
        return MODELS[LEVEL].peers(self.parameters[LEVEL])

    @cached_property
    def relies_on(self) -> Mask:
        """(p, p): whether any model of the first sensor uses the second."""
        relies = np.zeros((len(self.names), len(self.names) + 1), bool)
        for model, parameters in zip(MODELS, self.parameters, strict=True):
            relies[self.everyone[:, None], model.peers(parameters)] = True
        return relies[:, :-1]

    @cached_property
    def limits(self) -> Floats:
        """(p, models, STATISTICS). The network's budget is shared evenly among its sensors."""
        quiet = self.quiet_rows * max(len(self.names), 1)
        noise = noise_limits(quiet * STATISTICS)
        least = np.array([np.maximum(model.least, noise * model.charted) for model in MODELS])
        youth = np.maximum(MATURE / np.maximum(self.peaks.stretches, 0.2), 1) ** CAUTION
        states = self.states
        least = youth[:, None, None] * least
        slowness = np.nan_to_num(
            states.overall[:, LEVEL] / states.overall[:, STEP], nan=MOST_SLOWNESS / 4
        )
        least[:, LEVEL] *= (
            np.sqrt(slowness.clip(1, MOST_SLOWNESS)) * (1 + LOOSE_LEAST * states.loose)
        )[:, None]
        least[:, STEP] *= 1 + WILD_LEAST * self.wildness
        # Dropouts mostly come from a radio or a gateway that the sensors share.
        silent = [model.alert for model in MODELS].index(SILENT)
        gaps = np.quantile(self.peaks.top[:, silent, 0, 0], 0.75) if self.names else 0.0
        least[:, silent] = np.maximum(least[:, silent], np.minimum(2.5 * gaps, LONGEST_DROPOUT))
        limits = self.peaks.limits(quiet / self.stretch, self._tails, least)
        limits[(self.peers < 0).all(axis=1), LEVEL] = np.inf
        limits[:, LEVEL, SIGNED] = np.inf
        limits[self.lineup.settling[:, None] & self.charted] = np.inf
        return limits

    @cached_property
    def _tails(self) -> Floats:
        states = self.states
        tails = np.zeros((len(self.names), 1, STATISTICS)) + [[model.tail] for model in MODELS]
        tails[:, LEVEL] += LEVEL_TAILS
        tails[:, STEP] += STEP_TAILS + np.outer(states.wild, WILD_TAILS)
        stuck = [model.alert == STUCK for model in MODELS]
        tails[:, stuck] += HOLDING_TAIL * (states.loose * states.holding)[:, None, None]
        return tails

    @cached_property
    def bearable(self) -> Floats:
        """The highest peaks that would leave the limits as they are."""
        quiet = self.quiet_rows * max(len(self.names), 1)
        return self.limits / self.peaks.margins(quiet / self.stretch, self._tails)

    def related(self, graph: Graph) -> dict[str, set[str]]:
        """For each sensor, those that may share a fault with it: its peers and its neighbours."""
        related: dict[str, set[str]] = {name: set() for name in self.names}
        pairs = [(self.names[i], self.names[j]) for i, j in np.argwhere(self.relies_on).tolist()]
        for first, second in (*pairs, *(edge.sensors for edge in graph.edges)):
            related.setdefault(first, set()).add(second)
            related.setdefault(second, set()).add(first)
        return related

    @property
    def nbytes(self) -> int:
        parts = self.memory, *self.parameters, self.states, self.peaks
        return sum(array.nbytes for part in parts for array in structs.astuple(part))

    def to_record(self) -> BaselineRecord:
        return BaselineRecord(
            self.lineup,
            self.memory,
            self.peaks.stretches,
            {model.name: self.peaks.top[:, k].copy() for k, model in enumerate(MODELS)},
            {model.name: to_tree(own) for model, own in zip(MODELS, self.parameters, strict=True)},
            self.habits,
            self.states,
        )

    @classmethod
    def from_record(cls, record: BaselineRecord, quiet_rows: int, stretch: int) -> "Baseline":
        peaks = Peaks(no_peaks(len(record.lineup.names)).top, record.stretches)
        for k, model in enumerate(MODELS):
            peaks.top[:, k] = record.peaks.get(model.name, 0)
        same_models = list(record.parameters) == [model.name for model in MODELS]
        if not (same_models and record.habits and record.states):
            return cls.fitted(record.lineup, record.memory, peaks, quiet_rows, stretch)
        parameters = tuple(from_tree(record.parameters[m.name], m.record) for m in MODELS)
        learned = record.habits, parameters, record.states, peaks
        return cls(record.lineup, record.memory, *learned, quiet_rows, stretch)


def no_peaks(size: int) -> Peaks:
    return Peaks.empty(size, len(MODELS), STATISTICS)


def of_sensors(record: _Record, columns: Ints) -> _Record:
    """These sensors' rows of every array. Column -1 gets zeros."""
    arrays = (
        np.concatenate([a, np.zeros((1, *a.shape[1:]), a.dtype)]) for a in structs.astuple(record)
    )
    return type(record)(*(array[columns] for array in arrays))


def _merged(old: _Record, new: _Record, sensors: Ints) -> _Record:
    arrays = [array.copy() for array in structs.astuple(old)]
    for array, rows in zip(arrays, structs.astuple(new), strict=True):
        array[sensors] = rows
    return type(old)(*arrays)


def _fit(
    lineup: Lineup, memory: Memory, sensors: Ints, earlier: Baseline | None
) -> tuple[Habits, tuple[Value, ...], States]:
    past = Past.of(memory, lineup.turn, ~lineup.derived & ~lineup.settling)
    fits = [
        model.fit(past, sensors, earlier.parameters[k] if earlier else None)
        for k, model in enumerate(MODELS)
    ]
    parameters = tuple(own for own, _ in fits)
    witnesses = (
        earlier.states.witnesses[sensors] if earlier else _witnesses(past, sensors, parameters)
    )
    errors = np.array([errors for _, errors in fits if errors is not None])
    return past.habits, parameters, fit_states(past, sensors, witnesses, errors)


def _witnesses(past: Past, sensors: Ints, parameters: tuple[Value, ...]) -> Ints:
    """The sensors that tell each one's state: its peers, and then the others most like it."""
    alike = regression.likely_peers(past.readings, past.helpful & (past.turn == 0), WITNESSES)
    ranked = np.hstack([*(MODELS[k].peers(parameters[k]) for k in (LEVEL, STEP)), alike[sensors]])
    witnesses = np.full((len(sensors), WITNESSES), -1)
    for own, row in zip(witnesses, ranked.tolist(), strict=True):
        chosen = [k for k in dict.fromkeys(row) if k >= 0 and not past.turn[k]][:WITNESSES]
        own[: len(chosen)] = chosen
    return witnesses
