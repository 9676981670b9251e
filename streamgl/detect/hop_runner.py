"""Runs the tests on the rows of a hop, and passes their results to the alert rules."""

from collections.abc import Mapping

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.detect.alerts.alert import Alert, Key
from streamgl.detect.alerts.edge_rules import EdgeScores, attribute_edges, update_edge_alerts
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.mutes import MuteSchedule
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.alerts.sensor_rules import SensorAlerter
from streamgl.detect.alerts.sensor_scores import SensorScores
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.baseline.sensor_store import RecentRows
from streamgl.detect.model import Model
from streamgl.detect.reporting import Reporter
from streamgl.detect.sensors.protocol import DEAD
from streamgl.graph import Edge
from streamgl.status import Output

MUTE_GRACE = 16  # samples after a mute in which the test for sudden faults still remembers it


class HopRunner:
    def __init__(
        self, alerts: Alerts, mutes: MuteSchedule, context: ContextWatch, reporter: Reporter
    ) -> None:
        self._alerts, self._mutes, self._context, self._reporter = alerts, mutes, context, reporter
        self._alerter = SensorAlerter(alerts, context)

    def test_sensors(
        self,
        model: Model,
        scope: AlertScope,
        history: RecentRows,
        start: int,
        count: int,
        output: Output,
    ) -> SensorScores:
        """Test the last ``count`` rows, from sample ``start``. Returns the latest scores."""
        axis, row, done = self._alerts.time_axis, history.end - count, 0
        self._context.update(history, count)
        values = history.rows(model.names, row)
        muted = self._mutes.mask(axis, model.names, start, count, MUTE_GRACE)
        while True:
            scored = self._until_change(
                model, scope, start + done, row + done, values[done:], muted[done:]
            )
            self._alerter.fire(scored, history)
            self._reporter.tested_sensors(axis, scored, output)
            if (done := done + len(scored.values)) == count:
                return scored

    def test_edges(
        self,
        model: Model,
        scored: SensorScores,
        history: RecentRows,
        edges: Mapping[Key, Edge],
        hop: int,
        output: Output,
    ) -> list[Alert]:
        """End a hop: test its window, and weigh the evidence of all open alerts.

        Returns the marginal edge alerts that have ended by themselves.
        """
        alerts, scope, sample = self._alerts, scored.scope, scored.last_sample
        rows = history.rows(model.names, history.end - hop)
        returned, isolated = [], np.zeros(len(model.names), bool)
        dead, faulty = scored.found_last(*DEAD), self._alerter.faulty(scope)
        if window := model.test_edges(rows, dead, faulty, self._alerter.well_for(scope, sample)):
            # Planned work stays in the window for one window's length after its mute.
            muted = self._mutes.mask(alerts.time_axis, model.names, sample, 1, alerts.window)[0]
            tested = EdgeScores(scope, sample, history.end - 1, window, muted, edges)
            returned, isolated = update_edge_alerts(alerts, self._context, tested), window.isolated
        self._reporter.end_hop(alerts.time_axis, sample, window, output)
        if alerts.open:
            self._alerter.attribute(scored, hop)
            attribute_edges(alerts, scope, scored.blame[-1], isolated, hop)
        alerts.update_incidents(sample)
        return returned

    def preview(self, model: Model, scope: AlertScope, row: Floats) -> float:
        """The highest score if this row came next. Runs count only once they are too long."""
        muted, faulty = np.ones((1, len(row)), bool), self._alerter.faulty(scope)
        results = model.test_sensors(row[None], muted, faulty, scope.tolerated)
        model.undo_sensors()
        scores = np.max([r.scores * (r.holds | (r.kind not in DEAD)) for r in results], axis=(0, 1))
        return float(scores[scope.alerting].max(initial=self._reporter.edge_score))

    def _until_change(
        self, model: Model, scope: AlertScope, start: int, row: int, values: Floats, muted: Mask
    ) -> SensorScores:
        """Score these rows up to the first in which an alert is due or ends."""
        faulty = self._alerter.faulty(scope)

        def tested(rows: int) -> SensorScores:
            results = model.test_sensors(values[:rows], muted[:rows], faulty, scope.tolerated)
            return SensorScores(scope, start, row, values[:rows], muted[:rows], results)

        scored = tested(len(values))
        if (rows := self._alerter.review(scored)) < len(values):
            model.undo_sensors()
            scored = tested(rows)
        return scored
