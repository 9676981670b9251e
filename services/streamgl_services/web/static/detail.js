// The evidence for one sensor or one edge.

const LEAST_SPAN = 60; // samples around an incident, so that a short one has context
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
    { label: "expected", tone: "accent", dash: true, width: 1.5 },
  ],
};
const STRENGTH_CHART = {
  title: "Strength",
  height: 150,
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
  height: 132,
  format: fixed,
  lines: [
    { label: "window", tone: "ink", width: 2 },
    { label: "baseline", tone: "accent", dash: true, width: 1.5 },
  ],
};

function sampleRange({ network, incident }, range, isEdge) {
  const hop = network.sizes?.hop ?? 1;
  let [from, to] = [network.first, network.last];
  if (range === "latest") from = to - (isEdge ? LATEST_HOPS * hop : LATEST_SAMPLES);
  if (range === "incident") {
    const end = incident.ended ?? network.last;
    const span = Math.max(end - incident.onset, isEdge ? 12 * hop : LEAST_SPAN);
    [from, to] = [incident.onset - 1.2 * span, Math.min(to, end + 0.5 * span)];
  }
  from = Math.max(from, network.first);
  return [from, Math.max(to, from + 1)];
}

function cycleText(frequency, clock) {
  return frequency > 0 ? clock.length(1 / frequency) : "slowest";
}

class DetailView {
  #charts = [];

  draw({ scene, selection, series, range, clock, fitted }) {
    const { network, incident } = scene;
    const isEdge = selection.length === 2;
    const subject = isEdge ? scene.edges.get(keyOf(selection)) : scene.sensors.get(selection[0]);
    const ranges = { ...(incident && { incident: "Incident" }), latest: "Latest", all: "All" };
    const alerts = network.alerts.filter((alert) => keyOf(alert.sensors) === keyOf(selection));
    const names = selection.map((name) => button(".link", "select", [name], {}, name));
    fill(
      byId("detail-head"),
      h("h2", {}, isEdge ? [names[0], " – ", names[1]] : selection[0]),
      subject && !fitted && (isEdge ? edgeBadge(subject) : sensorBadge(subject)),
      series && h(".switch", {}, choices("range", ranges, range)),
    );
    const plots = [];
    if (series) {
      const span = sampleRange(scene, range, isEdge);
      const data = chartRows(series, span, clock, isEdge ? network.sizes.hop : 1);
      const axis = timeAxis(span, clock, alerts, network.last);
      const coherence = scene.now ? series.coherence : (subject?.alert?.peak ?? series.coherence);
      plots.push(isEdge ? strengthPlot(data, axis) : readingPlot(data, axis));
      if (isEdge && coherence) plots.push(coherencePlot(coherence, clock));
      plots.push(scorePlot(data, axis));
    }
    this.#plot(plots);
    fill(
      byId("detail-facts"),
      series === null && !fitted && h("p.note", {}, "Nothing has been recorded for it yet."),
      subject && (isEdge ? edgeFacts(subject, clock) : sensorFacts(subject, clock)),
      alerts.length > 0 && alertTable(alerts, clock),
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

function scorePlot(data, axis) {
  const scores = data.at(-1);
  const y = [0, Math.min(1.1 * highest([scores], 1.2), MAX_SHOWN_SCORE)];
  return { shape: SCORE_CHART, ...axis, data: [data[0], scores, scores.map(() => 1)], y };
}

function coherencePlot({ frequencies, now, baseline }, clock) {
  const text = (frequency) => cycleText(frequency, clock);
  const x = [frequencies[0], Math.max(frequencies.at(-1), frequencies[0] + 0.01)];
  const round = [0, 1 / 8, 1 / 4, 1 / 3, 1 / 2].filter((at) => at >= x[0] && at <= x[1]);
  return {
    shape: COHERENCE_CHART,
    note: ", by length of cycle",
    data: [frequencies, now, baseline],
    x,
    y: [0, Math.min(1.02, 1.15 * highest([now, baseline], 0.2))],
    ticks: () => round.map((at) => ({ x: at, text: text(at) })),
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
    facts.map(([term, text]) => text && [h("dt", {}, term), h("dd", {}, text)]),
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
