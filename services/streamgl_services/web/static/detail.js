// The evidence for one sensor or one edge.

// What follows an onset: enough for context, and little enough to tell one point from the next.
const ONSET_SAMPLES = [60, 150];
const ONSET_HOPS = [12, 40];
const LATEST_SAMPLES = 400;
const LATEST_HOPS = 40;
const MAX_SHOWN_SCORE = 6; // higher scores are cut off, to keep the threshold in sight

const SCORE_CHART = {
  title: "Score",
  height: 92,
  format: fixed,
  lines: [
    { label: "score", tone: "ink" },
    { label: "alert threshold", tone: "critical", dash: true },
  ],
};
const READING_CHART = {
  title: "Readings",
  height: 190,
  format: reading,
  lines: [
    { label: "reading", tone: "ink" },
    { label: "expected", tone: "expected", width: 1.75 },
  ],
};
const STRENGTH_CHART = {
  title: "Strength",
  height: 140,
  format: fixed,
  band: [3, 2],
  lines: [
    { label: "strength", tone: "ink", width: 2 },
    { label: "limits", tone: "good", dash: true, width: 1 },
    { tone: "good", dash: true, width: 1 },
  ],
};
const COHERENCE_CHART = {
  title: "Partial coherence",
  height: 118,
  format: fixed,
  lines: [
    { label: "window", tone: "ink", width: 2 },
    { label: "baseline", tone: "accent", dash: true, width: 1.5 },
  ],
};

/** `alert` is the one whose onset to show. */
function sampleRange(network, alert, range, isEdge) {
  if (Array.isArray(range)) return range;
  const hop = network.sizes?.hop ?? 1;
  let [from, to] = [network.first, network.last];
  if (range === "latest") from = to - (isEdge ? LATEST_HOPS * hop : LATEST_SAMPLES);
  if (range === "onset") {
    const { onset, fired, ended } = alert;
    const [least, most] = isEdge ? ONSET_HOPS.map((hops) => hops * hop) : ONSET_SAMPLES;
    const span = Math.max(clamp((ended ?? to) - onset, least, most), fired - onset);
    [from, to] = [onset - span, Math.min(to, onset + 1.6 * span)];
  }
  from = Math.max(from, (isEdge && network.learned) || network.first);
  return [from, Math.max(to, from + 1)];
}

function cycleText(frequency, clock) {
  return frequency > 0 ? clock.length(1 / frequency) : "slowest";
}

class DetailView {
  #charts = [];

  constructor(setRange) {
    this.setRange = setRange;
  }

  draw({ scene, selection, series, range, clock, fitted }) {
    const { network, incident } = scene;
    const isEdge = selection.length === 2;
    const subject = isEdge ? scene.edges.get(keyOf(selection)) : scene.sensors.get(selection[0]);
    const ranges = { ...(incident && { onset: "Onset" }), latest: "Latest", all: "All" };
    const alerts = network.alerts.filter((alert) => keyOf(alert.sensors) === keyOf(selection));
    const names = selection.map((name) => button(".link", "select", [name], {}, name));
    fill(
      byId("detail-head"),
      h("h2", {}, isEdge ? [names[0], " – ", names[1]] : selection[0]),
      subject && !fitted && (isEdge ? edgeBadge(subject) : sensorBadge(subject)),
      series && h(".switch", {}, choices("range", ranges, range)),
    );
    const plots = [];
    let gap = series === null && !fitted && "Nothing has been recorded for it yet.";
    if (series) {
      const first = alerts.findLast((alert) => alert.incident === incident?.id) ?? incident;
      const span = sampleRange(network, first, range, isEdge);
      const data = chartRows(series, span, clock, isEdge ? network.sizes.hop : 1);
      const axis = timeAxis(span, clock, alerts, network.last);
      axis.zoom = (ends) => this.setRange(ends.map((x) => clock.sample(x)));
      const coherence = scene.now ? series.coherence : (subject?.alert?.peak ?? series.coherence);
      if (isEdge && data[1].every((strength) => strength === null)) {
        gap = "This pair was not measured in this stretch. All shows when it was.";
      } else {
        plots.push(isEdge ? strengthPlot(data, axis) : readingPlot(data, axis));
        if (isEdge && coherence) plots.push(coherencePlot(coherence, clock));
        if (network.ready) plots.push(scorePlot(data, axis, clock.x(network.learned ?? -Infinity)));
      }
    }
    const facts = subject && isEdge && edgeFacts(subject, clock);
    fill(byId("detail-lead"), facts, gap && h("p.note", {}, gap));
    this.#plot(plots);
    fill(
      byId("detail-facts"),
      alerts.length > 0 && alertTable(alerts, clock),
      subject && !isEdge && sensorFacts(subject, clock),
      fitted && [h("h2.bar", {}, "All edges"), edgeTable([...scene.edges.values()], clock)],
    );
  }

  #plot(plots) {
    const same = (chart, at) => chart.shape === plots[at].shape;
    if (this.#charts.length !== plots.length || !this.#charts.every(same)) {
      for (const chart of this.#charts) chart.destroy();
      this.#charts = plots.map(({ shape }) => new Chart(byId("charts"), shape));
    }
    this.#charts.forEach((chart, at) => chart.update(plots[at]));
  }
}

function timeAxis(span, clock, alerts, last) {
  const x = span.map((sample) => clock.x(sample));
  const shades = alerts.map((alert) => ({
    from: clock.x(alert.onset),
    to: clock.x(alert.ended ?? last),
    tone: alert.muted ? "faint" : /stuck|silent/.test(alert.type) ? "warning" : "critical",
  }));
  return { x, shades, ticks: (count) => clock.ticks(...x, count), describe: (at) => clock.at(at) };
}

function readingPlot([x, values, expected], axis) {
  const y = readingRange([values, expected]);
  return { shape: READING_CHART, ...axis, data: [x, values, expected], y };
}

function strengthPlot([x, strength, low, high], axis) {
  const y = [0, Math.min(1.02, 1.15 * highest([strength, high], 0.2))];
  return { shape: STRENGTH_CHART, ...axis, data: [x, strength, low, high], y };
}

function scorePlot(data, axis, learned) {
  const scores = data.at(-1).map((score, row) => (data[0][row] > learned ? score : null));
  const y = [0, Math.min(1.1 * highest([scores], 1.2), MAX_SHOWN_SCORE)];
  return { shape: SCORE_CHART, ...axis, data: [data[0], scores, scores.map(() => 1)], y };
}

function coherencePlot({ frequencies, now, baseline }, clock) {
  const text = (frequency) => cycleText(frequency, clock);
  const x = [frequencies[0], Math.max(frequencies.at(-1), frequencies[0] + 0.01)];
  const round = [0, 1 / 8, 1 / 4, 1 / 3, 1 / 2].filter((at) => at >= x[0] && at <= x[1]);
  return {
    shape: COHERENCE_CHART,
    note: clock.timed ? ", by length of cycle" : ", by samples a cycle",
    data: [frequencies, now, baseline],
    x,
    y: [0, Math.min(1.02, 1.15 * highest([now, baseline], 0.2))],
    ticks: () => round.map((at) => ({ x: at, text: text(at).replace(" samples", "") })),
    describe: (frequency) => `Cycle: ${text(frequency)}`,
  };
}

function sensorFacts(sensor, clock) {
  return [
    sensor.reason && h("p.note", {}, `${sentence(sensor.role)}: ${sensor.reason}`),
    sensor.edges.length > 0 && edgeTable(sensor.edges, clock, sensor.name),
  ];
}

function edgeFacts(edge, clock) {
  const cycles = ([low, high]) =>
    low > 0
      ? `cycles of ${cycleText(high, clock)} to ${cycleText(low, clock)}`
      : `cycles longer than ${cycleText(high, clock)}`;
  const facts = Object.entries({
    Strength: edgeStrengths(edge),
    Timing: edgeTiming(edge, clock),
    "Strongest in": edge.band && cycles(edge.band),
  });
  return h(
    "dl",
    {},
    facts.map(([term, text]) => text && h("", {}, h("dt", {}, term), h("dd", {}, text))),
  );
}

function alertTable(alerts, clock) {
  const rows = alerts.map((alert) => () => [
    alert.summary + (alert.muted ? " (muted)" : ""),
    h("span.faint", {}, clock.moment(alert.onset)),
    h("span.faint", {}, endingOf(alert)),
  ]);
  return table(["Alert", "Since", "State"], rows);
}
