"""A few dozen sensors regressed on one another: the unit in which divergence is learned."""

from dataclasses import asdict, dataclass, field, replace
from functools import reduce

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors import control_charts
from streamgl.detect.sensors.control_charts import FOLLOWED, OFFSET, SCORE, Statistic
from streamgl.detect.sensors.control_limits import TailFit
from streamgl.detect.sensors.held_values import held_values, usual_holds
from streamgl.detect.sensors.moments import Moments, lagged_pairs, repaired, size_quantiles
from streamgl.detect.sensors.residuals import conditional_residuals, empty_memory
from streamgl.state.sensor_test_records import (
    ChartRecord,
    MomentsRecord,
    RegressionRecord,
    TailFitRecord,
)

FOLDS = 5
GATE = 4.0  # Gaussian residuals beyond this are outliers; heavy tails widen it
LEAST_SCALE = 0.15  # of the model's residual, which the ridge keeps above a perfect copy's
DRIFT_SPREADS = 3.0  # a slow fault moves a sensor by this many of its own standard deviations
DRIFT_RANGE = (0.5, 3.0)  # ... or its residual by this much, at least and at most
DRIFT_WANDERS = 8.0  # ... and by this many times what the baseline's folds wandered


@dataclass
class RegressionBlock:
    """``members`` index the network's sensors; ``targets`` marks those that this group scores.

    ``initial_moments`` is the baseline as first learned, and ``moments`` as followed since.
    """

    members: Ints
    targets: Mask
    mean: Floats
    std: Floats
    initial_moments: Moments
    moments: Moments
    outlier_limit: Floats
    scale: Floats
    exponent: Floats
    holds: Floats
    tails: TailFit
    memory: Floats
    repeats: Floats
    chart_state: Floats
    levels: Floats  # what was followed, as of the last hop
    precision: Floats = field(init=False)
    limits: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.precision = self.moments.precision()

    @classmethod
    def learn(
        cls, values: Floats, members: Ints, targets: Mask, *, follow: bool
    ) -> tuple["RegressionBlock", Floats]:
        """Learn from the network's (n, p) values. Also returns the out-of-sample residuals."""
        clean, guessed = repaired(values[:, members])
        centre, spread = clean.mean(axis=0), clean.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0)
        standard = np.ascontiguousarray((values[:, members] - centre) / spread)
        pairs, times = lagged_pairs((clean - centre) / spread, guessed)
        parts = [Moments.of(part) for part in np.array_split(pairs, FOLDS)]
        cuts = [0, *(part[0] for part in np.array_split(times, FOLDS)[1:]), len(values)]
        rests = [reduce(Moments.pooled, parts[:k] + parts[k + 1 :]) for k in range(FOLDS)]
        models = [(rest.precision(), rest.mean) for rest in rests]

        holds, repeats = usual_holds(standard), empty_memory(len(members))
        held = held_values(standard, holds, repeats)

        def out_of_sample(gate: Floats) -> tuple[Floats, Mask, Floats]:
            memory = empty_memory(len(members))
            folds = [
                conditional_residuals(standard[rows], held[rows], *model, gate, memory)
                for model, rows in zip(models, map(slice, cuts, cuts[1:]), strict=True)
            ]
            return np.hstack([f[0] for f in folds]), np.vstack([f[2] for f in folds]), memory

        first_pass = out_of_sample(np.full(len(members), 1.5 * GATE))[0][0]
        gate = GATE * np.maximum(1.0, size_quantiles(first_pass, 0.99)[0] / 2.58)
        misfits, stepped, memory = out_of_sample(gate)
        residuals = misfits[0]

        three_sigma = size_quantiles(residuals, 0.997)[0]
        bounded = np.nan_to_num(np.clip(residuals, -three_sigma, three_sigma))
        known = np.maximum((~np.isnan(residuals)).sum(axis=0), 1)
        scale = np.maximum(LEAST_SCALE, np.sqrt((bounded**2).sum(axis=0) / known))
        exponent = np.log(3 / control_charts.KNEE) / np.log(
            np.maximum(three_sigma / scale, 3) / control_charts.KNEE
        )
        running = control_charts.fresh_state(len(members))
        unlimited = np.full((len(Statistic), len(members)), np.inf)
        following = np.full(residuals.shape, follow)
        _, peaks = control_charts.running_scores(
            misfits, stepped, held, scale, exponent, unlimited, following, running
        )

        moments = reduce(Moments.pooled, parts)
        levels = [fold.mean(axis=0) / scale for fold in np.array_split(bounded, FOLDS)]
        wander = np.sqrt(np.mean(np.square(levels), axis=0))
        drift = np.clip(DRIFT_SPREADS * _shift_response(moments) / scale, *DRIFT_RANGE)
        tails = TailFit.of(peaks, residuals / scale, np.maximum(drift, DRIFT_WANDERS * wander))
        # The level followed so far belongs to the folds' models, not to the whole one.
        running = control_charts.fresh_state(len(members), running)
        running[OFFSET] = 0.0
        group = cls(
            members, targets, centre, spread, moments, moments, gate, scale,
            exponent, holds, tails, memory, repeats, running, running[FOLLOWED].copy(),
        )  # fmt: skip
        return group, residuals / scale

    def standardised(self, values: Floats) -> Floats:
        return (values.take(self.members, axis=1) - self.mean) / self.std

    def update(self, values: Floats, follow: Mask) -> tuple[Floats, Floats]:
        """Return the members' scoring layers and expected values for the network's next rows."""
        standard = self.standardised(values)
        held = held_values(standard, self.holds, self.repeats)
        misfits, expected, stepped = conditional_residuals(
            standard, held, self.precision, self.moments.mean, self.outlier_limit, self.memory
        )
        following = follow.take(self.members, axis=1)
        seen = misfits, stepped, held
        layers, _ = control_charts.running_scores(
            *seen, self.scale, self.exponent, self.limits, following, self.chart_state
        )
        return layers, expected * self.std + self.mean

    def rescored(self, values: Floats) -> tuple[Floats, Floats]:
        """Score past rows afresh, from the followed level or from none, whichever fits better.

        Returns the sudden statistics' scores (n, m) and the drift score (m,) of the whole stretch.
        """
        size, standard = len(self.members), self.standardised(values)
        held = held_values(standard, self.holds, empty_memory(size))
        misfits, _, stepped = conditional_residuals(
            standard,
            held,
            self.precision,
            self.moments.mean,
            self.outlier_limit,
            empty_memory(size),
        )
        residuals, seen = misfits[0], (misfits, stepped, held)
        residuals[0] = np.nan  # it has no past
        limits = self.limits.copy()
        limits[Statistic.DRIFT] = np.inf
        frozen = np.zeros(residuals.shape, dtype=bool)
        scores = []
        for keep_level in (1.0, 0.0):
            state = control_charts.fresh_state(size, self.levels)
            state[OFFSET] *= keep_level
            layers, _ = control_charts.running_scores(
                *seen, self.scale, self.exponent, limits, frozen, state
            )
            scores.append(layers[SCORE])
        level = np.nan_to_num(
            np.clip(residuals / self.scale, -control_charts.CAP, control_charts.CAP)
        )
        return np.minimum(*scores), np.abs(level.mean(axis=0)) / self.tails.drift

    def restart(self) -> None:
        self.memory = empty_memory(len(self.members))
        self.chart_state = control_charts.fresh_state(len(self.members), self.chart_state)

    def of_sensors(self, kept: Mask) -> "RegressionBlock":
        """The same model with the other members marginalised."""
        names = ("members", "targets", "mean", "std", "outlier_limit", "scale", "exponent", "holds")
        vectors = {name: getattr(self, name)[kept] for name in names}
        return replace(
            self,
            initial_moments=self.initial_moments.of_sensors(kept),
            moments=self.moments.of_sensors(kept),
            tails=self.tails.of_sensors(kept),
            memory=np.ascontiguousarray(self.memory[:, kept]),
            repeats=np.ascontiguousarray(self.repeats[:, kept]),
            chart_state=np.ascontiguousarray(self.chart_state[:, kept]),
            levels=self.levels[:, kept],
            **vectors,
        )

    def to_record(self) -> RegressionRecord:
        return RegressionRecord(
            members=self.members,
            targets=self.targets,
            mean=self.mean,
            std=self.std,
            initial_moments=MomentsRecord(**asdict(self.initial_moments)),
            moments=MomentsRecord(**asdict(self.moments)),
            outlier_limit=self.outlier_limit,
            scale=self.scale,
            exponent=self.exponent,
            holds=self.holds,
            tails=TailFitRecord(**asdict(self.tails)),
            followed=self.chart_state[FOLLOWED].copy(),
            levels=self.levels,
        )

    def running_record(self) -> ChartRecord:
        windows = self.chart_state[FOLLOWED.stop :].copy()
        return ChartRecord(self.memory.copy(), self.repeats.copy(), windows)

    @classmethod
    def from_record(cls, record: RegressionRecord, chart: ChartRecord | None) -> "RegressionBlock":
        size = len(record.members)
        block = cls(
            members=record.members,
            targets=record.targets,
            mean=record.mean,
            std=record.std,
            initial_moments=Moments(**structs.asdict(record.initial_moments)),
            moments=Moments(**structs.asdict(record.moments)),
            outlier_limit=record.outlier_limit,
            scale=record.scale,
            exponent=record.exponent,
            holds=record.holds,
            tails=TailFit(**structs.asdict(record.tails)),
            memory=empty_memory(size),
            repeats=empty_memory(size),
            chart_state=control_charts.fresh_state(size, record.followed),
            levels=record.levels,
        )
        if chart:
            block.memory[:], block.repeats[:] = chart.memory, chart.repeats
            block.chart_state[FOLLOWED.stop :] = chart.windows
        return block


def _shift_response(moments: Moments) -> Floats:
    """Each residual's lasting response to its own sensor shifting by one standard deviation."""
    precision = moments.precision()
    size = len(precision) // 2
    own = precision.diagonal()[:size]
    return np.asarray(np.abs(own + precision.diagonal(size)) / np.sqrt(own))
