// What the charts of a sensor or an edge hold. All but the coherence share one time axis.

const MAX_SHOWN_SCORE = 6; // higher scores are drawn at the top, to keep the threshold in sight
const OUTLIER_SPREADS = 50; // a harmless reading further out must not flatten all the others
const ROUNDING = 1e-7; // of a typical reading; the history keeps seven digits
const FULL_TURN = 360;
const PEER_LETTERS = 36; // of a name over a small chart, on a phone too
const KIND_NAMES = { counter: "rate", angle: "angle", switch: "state" };

const INK = { label: "", tone: "ink" };
const LIMIT = { tone: "good", dash: true, width: 1 };

const known = (values) => values.filter((value) => value !== null);
const highest = (values, least) => values.reduce((most, v) => Math.max(most, v ?? 0), least);

/** The rows of a series in a range and one to each side, with null for a missing value. */
function rowsIn({ samples, channels }, [from, to]) {
  const overlaps = samples[0] <= to && samples.at(-1) >= from;
  const near = (at) => overlaps && !(samples[at + 1] < from || samples[at - 1] > to);
  const rows = [...samples.keys()].filter(near);
  const column = (values) => rows.map((at) => (Number.isFinite(values[at]) ? values[at] : null));
  return { samples: column(samples), channels: channels.map(column) };
}

/** A sensor's readings, expected values, residuals and scores, in the units that are modelled. */
function sensorRows(series, span, kind, learned) {
  const { samples, channels } = rowsIn(series, span);
  const [raw, modelled, scores] = channels;
  // A counter's history holds its totals until it is modelled, and while the plant is stopped.
  const modelledFrom = series.samples[series.channels[1].findIndex(Number.isFinite)] ?? learned + 1;
  const isTotal = (row) => samples[row] < modelledFrom || scores[row] === null;
  const values = raw.map((value, row) => {
    if (kind !== "counter" || value === null || !isTotal(row)) return value;
    const rise = isTotal(row - 1) ? value - (raw[row - 1] ?? NaN) : NaN;
    return rise >= 0 ? rise / (samples[row] - samples[row - 1]) : null;
  });
  const sizes = series.channels[0].filter((value) => Math.abs(value) > 0).map(Math.abs);
  const noise = ROUNDING * (sizes.sort()[sizes.length >> 1] ?? 1);
  const expected = modelled.map((value, row) =>
    value !== null && Math.abs(value - values[row]) < noise ? values[row] : value,
  );
  const residuals = expected.map((value, row) => {
    if (value === null || values[row] === null) return null;
    const residual = values[row] - value;
    return kind === "angle" ? residual - FULL_TURN * Math.round(residual / FULL_TURN) : residual;
  });
  return { samples, values, expected, residuals, scores };
}

/** An axis for the columns. It holds every row that `matters`, and the others unless absurd. */
function valueAxis(columns, matters) {
  const sorted = Float64Array.from(known(columns[0])).sort();
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const reach = OUTLIER_SPREADS * (at(0.99) - at(0.01)) || Infinity;
  let [low, high, cut] = [Infinity, -Infinity, 0];
  for (const column of columns) {
    column.forEach((value, row) => {
      if (value === null) return;
      if ((value < at(0.01) - reach || value > at(0.99) + reach) && !matters(row)) cut++;
      else [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
  }
  if (low > high) return { y: [0, 1] };
  const margin = 0.1 * (high - low) || 0.01 * Math.abs(high) || 1;
  return { y: [low - margin, high + margin], cut: cut > 0 && `${whole(cut)} off the scale` };
}

/** Builds the plots of one selection over one range of samples. */
class Plots {
  constructor(scene, span, clock, zoom) {
    Object.assign(this, { scene, span, clock, zoom });
    this.learned = scene.network.learned ?? (scene.network.ready ? -Infinity : Infinity);
  }

  of(selection, series) {
    return selection.length === 2
      ? this.#ofEdge(selection, series)
      : this.#ofSensor(selection[0], series);
  }

  #ofSensor(name, series) {
    const { sensor, rows, axis, matters } = this.#sensor(name, series);
    const { values, expected, residuals, scores } = rows;
    if (!known(values).length) return [];
    const label = KIND_NAMES[sensor.kind] ?? "reading";
    const { y, cut } = valueAxis([values, expected], matters);
    const lines = [
      { label, tone: "ink" },
      { label: "expected", tone: "expected", width: 1.5 },
    ];
    const readings = {
      ...axis,
      shape: { name: "Readings", height: 150, lines, timed: true },
      title: sensor.kind === "counter" ? sentence(this.#rateText()) : sentence(label),
      note: present([sensor.unit, cut]).join(", "),
      describe: (x) => this.clock.at(x),
      marks: this.#marks(true),
      data: [axis.times, values, expected],
      y,
    };
    if (!this.scene.network.ready) return [readings];
    const residual = known(residuals).length > 0 && {
      ...axis,
      shape: { name: "Residual", height: 64, lines: [INK], timed: true },
      title: "Residual",
      note: `${label} − expected`,
      data: [axis.times, residuals],
      y: valueAxis([residuals, [0]], matters).y,
    };
    const score = sensor.role !== "context" && this.#score(rows.samples, scores, axis);
    return present([readings, residual, score]);
  }

  /** A small chart of another sensor's readings, in its own units. */
  ofPeer(name, series) {
    const { sensor, rows, axis, matters } = this.#sensor(name, series);
    const { y, cut } = valueAxis([rows.values], matters);
    const unit = [sensor.unit, sensor.kind === "counter" && this.#rateText()];
    const short = shortNames([...this.scene.sensors.keys()], PEER_LETTERS).get(name) ?? name;
    const empty = !known(rows.values).length && "no reading";
    const lines = [{ label: "", tone: "node" }];
    return {
      ...axis,
      shape: { name: `Peer ${name}`, height: 54, lines, timed: true },
      title: button(".link", "select", [name], { title: name }, short),
      note: present([unit, cut, empty]).join(", "),
      data: [axis.times, rows.values],
      y,
    };
  }

  #ofEdge(pair, series) {
    const { samples, channels } = rowsIn(series, this.span);
    const [strength, low, high, scores] = channels;
    if (!known(strength).length) return [];
    const axis = this.#timeAxis(pair, samples, this.scene.network.sizes?.hop ?? 1);
    const lines = [
      { label: "strength", tone: "ink", width: 2 },
      { label: "expected in this state", ...LIMIT },
      LIMIT,
    ];
    const plot = {
      ...axis,
      shape: { name: "Strength", height: 116, lines, band: true, timed: true },
      title: "Strength",
      format: fixed,
      describe: (x) => this.clock.at(x),
      marks: this.#marks(true),
      data: [axis.times, strength, low, high],
      y: [0, Math.min(1.02, 1.15 * highest([...strength, ...high], 0.2))],
    };
    return [plot, this.#score(samples, scores, axis)];
  }

  ofCoherence({ frequencies, now, baseline }) {
    const text = (frequency) => cycleText(frequency, this.clock);
    const x = [frequencies[0], Math.max(frequencies.at(-1), frequencies[0] + 0.01)];
    const round = [0, 1 / 8, 1 / 4, 1 / 3, 1 / 2].filter((at) => at >= x[0] && at <= x[1]);
    const lines = [
      { label: "window", tone: "ink", width: 2 },
      { label: "expected in this state", tone: "accent", dash: true, width: 1.5 },
    ];
    return {
      shape: { name: "Partial coherence", height: 84, lines, hasAxis: true, timed: false },
      title: "Partial coherence",
      note: this.clock.timed ? "by length of cycle" : "by samples a cycle",
      format: fixed,
      data: [frequencies, now, baseline],
      x,
      y: [0, Math.min(1.02, 1.15 * highest([...now, ...baseline], 0.2))],
      ticks: () => round.map((at) => ({ x: at, text: text(at).replace(" samples", "") })),
      describe: (frequency) => `cycle: ${text(frequency)}`,
    };
  }

  #rateText() {
    return `increase per ${this.clock.timed ? this.clock.length(1) : "sample"}`;
  }

  #sensor(name, series) {
    const sensor = this.scene.sensors.get(name) ?? {};
    const rows = sensorRows(series, this.span, sensor.kind, this.learned);
    const axis = this.#timeAxis([name], rows.samples, 1);
    const next = axis.joined;
    const wraps = (values, row) => Math.abs(values[row] - values[row - 1]) > FULL_TURN / 2;
    if (sensor.kind === "angle") {
      axis.joined = (line, row) =>
        next(line, row) && !wraps(line === 1 ? rows.values : rows.expected, row);
    }
    axis.stepped = sensor.kind === "switch";
    const alerts = present([this.scene.incident, this.#alertsOn([name])]);
    const within = (sample) => (each) => sample >= each.onset && sample <= (each.ended ?? Infinity);
    const matters = (row) => rows.scores[row] >= 1 || alerts.some(within(rows.samples[row]));
    return { sensor, rows, axis, matters };
  }

  #score(samples, scores, axis) {
    const tested = scores.map((score, row) => (samples[row] > this.learned ? score : null));
    const most = highest(tested, 1.2);
    const top = Math.min(Math.ceil(most), MAX_SHOWN_SCORE);
    const lines = [INK, { label: null, tone: "critical", dash: true }];
    return {
      ...axis,
      shape: { name: "Score", height: 64, lines, timed: true },
      title: "Score",
      note: "1 is the alert threshold",
      format: (score) => (score > 1e4 ? reading(score) : fixed(score)),
      data: [axis.times, tested, tested.map(() => 1)],
      y: [0, top],
      valueTicks: [
        [1, "1"],
        [top, most > top ? `${top}+` : `${top}`],
      ],
    };
  }

  #alertsOn(sensors) {
    const key = keyOf(sensors);
    return this.scene.network.alerts.filter((alert) => keyOf(alert.sensors) === key);
  }

  #marks(named) {
    const { incident } = this.scene;
    if (!incident) return [];
    const mark = (sample, tone, text, textAlign) => {
      return { x: this.clock.x(sample), tone, text: named && text, textAlign };
    };
    return [
      mark(incident.onset, "faint", "began", "right"),
      mark(incident.fired, severityOf(incident), "alert", "left"),
    ];
  }

  /** Rows further apart than `step` are not joined: what lay between them is not known. */
  #timeAxis(sensors, samples, step) {
    const { clock, span } = this;
    const { last, gaps, first } = this.scene.network;
    const shade = (from, to, tone, text) => ({ from: clock.x(from), to: clock.x(to), tone, text });
    const x = span.map((sample) => clock.x(sample));
    return {
      x,
      times: samples.map((sample) => clock.x(sample)),
      joined: (_, row) => samples[row] - samples[row - 1] <= step,
      format: reading,
      ticks: (count) => clock.ticks(...x, count),
      zoom: (ends) => this.zoom(ends.map((at) => clock.sample(at))),
      marks: this.#marks(false),
      shades: [
        shade(span[0], Math.max(first, span[0]), "faint", "readings gone"),
        ...gaps.map((gap) => shade(gap.start, gap.stop, "faint", gap.reason)),
        ...this.#alertsOn(sensors).map((alert) =>
          shade(alert.onset, alert.ended ?? last, alert.muted ? "faint" : alertTone(alert)),
        ),
        ...faultsOf(this.scene.network).map(({ start, end, title }) => ({
          ...shade(start, end + 1, "accent", title),
          ruled: true,
        })),
      ],
    };
  }
}

/** The last of the plots carries the time axis for all. */
function withTimeAxis(plots) {
  const last = plots.at(-1);
  return last ? plots.with(-1, { ...last, shape: { ...last.shape, hasAxis: true } }) : [];
}

function cycleText(frequency, clock) {
  return frequency > 0 ? clock.length(1 / frequency) : "slowest";
}
