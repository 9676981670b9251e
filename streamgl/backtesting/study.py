"""A whole backtest of one network: the survey, then passes under other settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from streamgl.backtesting.outcome import Outcome, Stretch
from streamgl.backtesting.planting import SensorReach
from streamgl.backtesting.replay import GridExtent, Replay
from streamgl.backtesting.suggestions import (
    Suggestion,
    false_alarm_suggestion,
    is_better,
    pattern_suggestions,
)
from streamgl.backtesting.survey import survey
from streamgl.config import MonitorConfig, Sizes
from streamgl.status import NetworkStatus, Output

MONTH_NS = 30 * 86400 * 10**9
FALSE_ALARM_FACTOR = 10  # limits grow only with its logarithm, so a smaller step shows nothing


@dataclass(frozen=True)
class Study:
    """``outcomes`` are by ``false_alarm_every``. ``suggested`` is with all the suggestions."""

    status: NetworkStatus
    sizes: Sizes
    extent: GridExtent
    tested_samples: int
    sensors: tuple[SensorReach, ...]
    outcomes: Mapping[int, Outcome]
    suggestions: tuple[Suggestion, ...]
    suggested: Outcome | None

    @property
    def outcome(self) -> Outcome:
        """With the settings as they were given."""
        return self.outcomes[self.sizes.false_alarm_every]

    def per_month(self, outcome: Outcome) -> float | None:
        """Incidents in 30 days of tested time. None without a period."""
        if not self.extent.period_ns:
            return None
        return len(outcome.incidents) * MONTH_NS / (self.tested_samples * self.extent.period_ns)


def study(
    replay: Replay,
    labels: Sequence[Stretch],
    progress: Callable[[str, float], None],
    listener: Callable[[Output], None],
) -> Study:
    """``progress`` hears the name of the pass, and the share of it that is done."""
    found, extent = survey(replay, partial(progress, "planting offsets"), listener), replay.extent
    sizes = found.sizes

    def outcome_with(config: MonitorConfig, step: str) -> Outcome:
        events = replay.events(config, partial(progress, step))
        return Outcome.of(events, found.tested, labels, sizes.hop)

    present = sizes.false_alarm_every
    outcome = Outcome.of(found.events, found.tested, labels, sizes.hop)
    outcomes = {present: outcome}
    for every, step in (
        (max(sizes.hop, present // FALSE_ALARM_FACTOR), "trying tighter limits"),
        (present * FALSE_ALARM_FACTOR, "trying wider limits"),
    ):
        if every not in outcomes:
            outcomes[every] = outcome_with(replace(replay.config, false_alarm_every=every), step)

    best = false_alarm_suggestion(outcomes, present, extent)
    suggestions, suggested = ([best[0]], best[1]) if best else ([], None)
    if patterns := list(pattern_suggestions(found, outcome, extent)):
        config = replay.config
        for suggestion in suggestions + patterns:
            config = suggestion.applied_to(config)
        together = outcome_with(config, "trying the suggested settings")
        if is_better(together, suggested or outcome):
            suggestions, suggested = suggestions + patterns, together
    return Study(
        status=found.status,
        sizes=sizes,
        extent=extent,
        tested_samples=len(found.tested),
        sensors=found.sensors,
        outcomes=dict(sorted(outcomes.items())),
        suggestions=tuple(suggestions),
        suggested=suggested,
    )
