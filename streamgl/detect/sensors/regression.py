"""A few dozen sensors regressed on one another: the unit in which divergence is learned."""

from dataclasses import asdict, dataclass, field, replace
from functools import reduce

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors import control_charts
from streamgl.detect.sensors.control_charts import FOLLOWED, OFFSET, Statistic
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
WILD = 100.0  # standard deviations; no quiet reading lies this far from its stretch


@dataclass(frozen=True)
class BlockCharts:
    """A block's running state, with a column for each member.

    ``trusted_memory`` is that of the residuals without the ``faulty`` sensors.
    """

    memory: Floats
    trusted_memory: Floats
    repeats: Floats
    state: Floats
    faulty: Mask

    @classmethod
    def empty(cls, followed: Floats) -> "BlockCharts":
        size = followed.shape[1]
        state, faulty = control_charts.fresh_state(size, followed), np.zeros(size, bool)
        return cls(empty_memory(size), empty_memory(size), empty_memory(size), state, faulty)

    def given(self, faulty: Mask) -> "BlockCharts":
        """A copy for the next rows. A new alert empties the others' windows of its effect."""
        trusted, state = self.trusted_memory.copy(), self.state.copy()
        if (faulty != self.faulty).any():
            trusted = np.where(faulty, empty_memory(len(faulty)), self.memory)
        if (faulty & ~self.faulty).any():
            state = np.where(faulty, state, control_charts.fresh_state(len(faulty), state))
        return BlockCharts(self.memory.copy(), trusted, self.repeats.copy(), state, faulty)


@dataclass
class RegressionBlock:
    """``members`` index the network's sensors; ``targets`` marks those that this group scores."""

    members: Ints
    targets: Mask
    mean: Floats
    std: Floats
    moments: Moments
    outlier_limit: Floats
    scale: Floats
    exponent: Floats
    holds: Floats
    tails: TailFit
    charts: BlockCharts
    before: BlockCharts = field(init=False)  # the last update
    precision: Floats = field(init=False)
    limits: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.precision = self.moments.precision()

    @classmethod
    def learn(
        cls, values: Floats, members: Ints, targets: Mask, *, follow: bool
    ) -> "RegressionBlock":
        """Learn from the network's (n, p) values. The limits come from held-out residuals."""
        clean, guessed = repaired(values[:, members])
        mean, std = clean.mean(axis=0), clean.std(axis=0)
        std = np.where(std > 0, std, 1.0)
        standard = np.ascontiguousarray((values[:, members] - mean) / std)
        pairs, times = lagged_pairs((clean - mean) / std, guessed)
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
        outlier_limit = GATE * np.maximum(1.0, size_quantiles(first_pass, 0.99)[0] / 2.58)
        misfits, stepped, memory = out_of_sample(outlier_limit)
        residuals = misfits[0]

        three_sigma = size_quantiles(residuals, 0.997)[0]
        bounded = np.nan_to_num(np.clip(residuals, -three_sigma, three_sigma))
        known = np.maximum((~np.isnan(residuals)).sum(axis=0), 1)
        scale = np.maximum(LEAST_SCALE, np.sqrt((bounded**2).sum(axis=0) / known))
        exponent = np.log(3 / control_charts.KNEE) / np.log(
            np.maximum(three_sigma / scale, 3) / control_charts.KNEE
        )
        state = control_charts.fresh_state(len(members))
        unlimited = np.full((len(Statistic) + 1, len(members)), np.inf)
        unlimited[-1] = 0.0  # the limits themselves will allow for these steps
        following = np.full(residuals.shape, follow)
        seen = misfits, np.zeros(residuals.shape), stepped, held
        _, peaks = control_charts.running_scores(
            *seen, scale, exponent, unlimited, following, state
        )
        # The level followed so far belongs to the folds' models, not to the whole one.
        state[OFFSET] = 0.0
        charts = replace(BlockCharts.empty(state), memory=memory, repeats=repeats)
        moments, tails = reduce(Moments.pooled, parts), TailFit.of(peaks, residuals / scale)
        return cls(
            members,
            targets,
            mean,
            std,
            moments,
            outlier_limit,
            scale,
            exponent,
            holds,
            tails,
            charts,
        )

    def standardised(self, values: Floats) -> Floats:
        return (values.take(self.members, axis=1) - self.mean) / self.std

    def update(self, values: Floats, follow: Mask, faulty: Mask) -> tuple[Floats, Floats]:
        """Return the members' scoring layers and expected values for the network's next rows.

        A healthy sensor's residual is the smaller of those with and without the faulty ones.
        """
        self.before = self.charts
        charts = self.charts = self.charts.given(faulty[self.members])
        standard = self.standardised(values)
        held = held_values(standard, self.holds, charts.repeats)
        model = self.precision, self.moments.mean, self.outlier_limit
        misfits, expected, stepped = conditional_residuals(standard, held, *model, charts.memory)
        if charts.faulty.any():
            trusted = np.where(charts.faulty, np.nan, standard)
            other = conditional_residuals(trusted, held, *model, charts.trusted_memory)
            better = np.abs(other[0][0]) < np.abs(misfits[0])
            misfits[0] = np.where(better, other[0][0], misfits[0])
            expected, stepped = (
                np.where(better, other[1], expected),
                np.where(better, other[2], stepped),
            )
        seen = misfits, np.abs(standard - expected) * self.std, stepped, held
        following = follow.take(self.members, axis=1)
        layers, _ = control_charts.running_scores(
            *seen, self.scale, self.exponent, self.limits, following, charts.state
        )
        return layers, expected * self.std + self.mean

    def undo(self) -> None:
        self.charts = self.before

    def partial_fit(self, values: Floats, healthy: Mask, most: float) -> None:
        """Fold in a quiet stretch of the network. Beyond ``most`` rows, old ones fade."""
        clean, guessed = repaired(self.standardised(values))
        seen = healthy[self.members] & ~guessed.any(axis=0)
        seen &= np.ptp(clean, axis=0) < WILD * np.sqrt(
            self.moments.covariance.diagonal()[: len(seen)]
        )
        if not seen.any():
            return
        stretch = Moments.of(lagged_pairs(clean.compress(seen, 1), guessed.compress(seen, 1))[0])
        before = self._levels(clean)
        self.moments = self.moments.pooled(self.moments.completing(stretch, seen), most)
        self.precision = self.moments.precision()
        # What the model has learned, the followed level must give up.
        change, offset = self._levels(clean) - before, self.charts.state[OFFSET]
        offset += np.clip(change, np.minimum(-offset, 0), np.maximum(-offset, 0)) * seen

    def _levels(self, clean: Floats) -> Floats:
        """The mean residuals of a stretch under the present model."""
        size = len(self.members)
        product = self.precision[:size] @ (np.tile(clean.mean(axis=0), 2) - self.moments.mean)
        return np.asarray(product / np.sqrt(self.precision.diagonal()[:size]) / self.scale)

    def restart(self) -> None:
        self.charts = BlockCharts.empty(self.charts.state)

    def of_sensors(self, kept: Mask) -> "RegressionBlock":
        """The same model with the other members marginalised."""
        names = ("members", "targets", "mean", "std", "outlier_limit", "scale", "exponent", "holds")
        vectors = {name: getattr(self, name)[kept] for name in names}
        return replace(
            self,
            moments=self.moments.of_sensors(kept),
            tails=self.tails.of_sensors(kept),
            charts=BlockCharts(*(a[..., kept].copy() for a in vars(self.charts).values())),
            **vectors,
        )

    def to_record(self) -> RegressionRecord:
        return RegressionRecord(
            members=self.members,
            targets=self.targets,
            mean=self.mean,
            std=self.std,
            moments=MomentsRecord(**asdict(self.moments)),
            outlier_limit=self.outlier_limit,
            scale=self.scale,
            exponent=self.exponent,
            holds=self.holds,
            tails=TailFitRecord(**asdict(self.tails)),
            followed=self.charts.state[FOLLOWED].copy(),
        )

    def running_record(self) -> ChartRecord:
        return ChartRecord(**{name: array.copy() for name, array in vars(self.charts).items()})

    @classmethod
    def from_record(cls, record: RegressionRecord, chart: ChartRecord | None) -> "RegressionBlock":
        charts = (
            BlockCharts(**structs.asdict(chart)) if chart else BlockCharts.empty(record.followed)
        )
        return cls(
            members=record.members,
            targets=record.targets,
            mean=record.mean,
            std=record.std,
            moments=Moments(**structs.asdict(record.moments)),
            outlier_limit=record.outlier_limit,
            scale=record.scale,
            exponent=record.exponent,
            holds=record.holds,
            tails=TailFit(**structs.asdict(record.tails)),
            charts=charts,
        )
