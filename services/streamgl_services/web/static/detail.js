// The evidence for one sensor or one edge, and the range of time that it is shown over.

// What follows an onset: enough for context, and little enough to tell one point from the next.
const ONSET_SAMPLES = [60, 150];
const ONSET_HOPS = [12, 40];
const LATEST_SAMPLES = 400;
const LATEST_HOPS = 40;
const LEAST_RANGE = 8; // samples
const CHARTED_PEERS = 3;
const MOST_COMPANIONS = 8;

/** The names that stand in a text as words of their own. "Pump 1 flow" does not name "flow". */
function namesIn(text, names) {
  const found = [];
  let rest = ` ${text} `;
  const candidates = names.filter((name) => text.includes(name));
  for (const name of candidates.sort((a, b) => b.length - a.length)) {
    const before = rest;
    for (const end of [" ", ", ", ". ", ": "]) rest = rest.replaceAll(` ${name}${end}`, "  ");
    if (rest !== before) found.push(name);
  }
  return found.sort((a, b) => text.indexOf(a) - text.indexOf(b));
}

/**
 * The sensors whose readings are charted under a selection's own charts. In an incident they
 * are those that its summaries name, since a sensor's peers may have changed since.
 */
function companionsOf(scene, selection) {
  const { incident, fault, own, sensors } = scene;
  if (fault && selection.length === 1) return fault.sensors.filter((name) => name !== selection[0]);
  const about = own.filter((alert) => keyOf(alert.sensors) === keyOf(selection));
  if (incident && selection.includes(incident.sensors[0])) about.unshift(incident);
  const texts = present(about.map(({ first, latest }) => [first, latest]));
  const named = texts.flatMap((text) => namesIn(text, [...sensors.keys()]));
  const others = [...new Set(named)].filter((name) => !selection.includes(name));
  if (selection.length === 2) return [...selection, ...others].slice(0, MOST_COMPANIONS);
  if (others.length) return others.slice(0, MOST_COMPANIONS);
  return sensors.get(selection[0])?.peers.slice(0, CHARTED_PEERS) ?? [];
}

/** The first and last sample of a range. An onset is the selection's own, or the incident's. */
function sampleRange({ network, incident, fault, own }, selection, range) {
  if (Array.isArray(range)) return range;
  if (fault && range === "onset") return faultRange(network, fault);
  const isEdge = selection.length === 2;
  const hop = network.sizes?.hop ?? 1;
  let earliest = (isEdge && network.learned) || network.first;
  let [from, to] = [earliest, network.last];
  if (range === "latest") from = to - (isEdge ? LATEST_HOPS * hop : LATEST_SAMPLES);
  if (range === "onset") {
    const about = (alert) => keyOf(alert.sensors) === keyOf(selection);
    const { onset, fired, ended } = own.find(about) ?? incident;
    const [least, most] = isEdge ? ONSET_HOPS.map((hops) => hops * hop) : ONSET_SAMPLES;
    const span = Math.max(clamp((ended ?? to) - onset, least, most), fired - onset);
    [from, to] = [onset - span, Math.min(to, onset + 1.6 * span)];
    if (onset < network.first) earliest = -Infinity;
  }
  from = Math.max(from, earliest);
  return [from, Math.max(to, from + 1)];
}

/** Why a chart is empty or has holes. */
function chartNote({ network, sensors }, selection, series, span, charted, clock) {
  const isEdge = selection.length === 2;
  const unknown = selection.find((name) => !sensors.has(name));
  if (unknown !== undefined) return `This network has no sensor named “${unknown}”.`;
  if (span[0] < network.first && network.first > 0) {
    const cause = "They are not kept across a restart, or a move to another replica.";
    return `The readings before ${clock.moment(network.first)} are gone. ${cause}`;
  }
  if (!series) return "Nothing has been recorded for it.";
  if (!charted && isEdge)
    return "This pair was not measured in this stretch. All shows when it was.";
  if (!charted && sensors.get(selection[0]).role === "set aside")
    return "Its readings are not recorded while it is set aside. All shows the earlier ones.";
  if (!charted) return "It has no reading in this stretch.";
  const step = isEdge ? (network.sizes?.hop ?? 1) : 1;
  const { samples } = rowsIn(series, span);
  const inGap = (sample) => network.gaps.some((gap) => gap.start <= sample && sample < gap.stop);
  const thinned = samples.some((at, row) => at - samples[row - 1] > step && !inGap(at - step));
  if (thinned && series.stride > step)
    return `Dots are thinned history: one value in ${clock.length(series.stride)} was kept.`;
}

class DetailView {
  #element = byId("charts");
  #charts = new ChartStack(this.#element);
  #moving = null; // the range during a gesture, before it goes into the address

  constructor(setRange) {
    this.setRange = (span) => setRange(this.#bounded(span).map(Math.round));
    watchGestures(this.#element, this, { sideways: true });
  }

  draw(shown) {
    const subjectOf = (each) =>
      each && `${each.scene.incident?.id ?? each.scene.fault?.title} ${keyOf(each.selection)}`;
    if (subjectOf(shown) !== subjectOf(this.shown)) byId("detail-body").scrollTop = 0;
    this.shown = shown;
    const { scene, selection, series, range, clock, fitted } = shown;
    const isEdge = selection.length === 2;
    const subject = isEdge ? scene.edges.get(keyOf(selection)) : scene.sensors.get(selection[0]);
    const alerts = scene.network.alerts.filter((each) => keyOf(each.sensors) === keyOf(selection));
    const names = selection.map((name) => button(".link", "select", [name], {}, name));
    const { onset, ...ranges } = NAMED_RANGES;
    const zoom = (factor, text, name) =>
      button("", "stretch", factor, { "aria-label": name }, text);
    fill(
      byId("detail-head"),
      h(
        ".subject",
        {},
        h("h2", {}, isEdge ? [names[0], " – ", names[1]] : selection[0]),
        subject && !fitted && !scene.fault && (isEdge ? edgeBadge(subject) : sensorBadges(subject)),
        subject?.description && h("span.faint", {}, subject.description),
      ),
      series &&
        h(
          ".switch",
          {},
          choices("range", scene.incident || scene.fault ? { onset, ...ranges } : ranges, range),
          zoom(1 / ZOOM_STEP, "−", "Show more time"),
          zoom(ZOOM_STEP, "+", "Show less time"),
        ),
    );
    this.span = this.#moving ?? sampleRange(scene, selection, range);
    const plots = series ? this.#plots(subject) : [];
    const note = !fitted && chartNote(scene, selection, series, this.span, plots.length, clock);
    const facts = subject && isEdge && edgeFacts(subject, clock, fitted);
    fill(byId("detail-lead"), facts, note && h("p.note", {}, note));
    this.#element.hidden = !plots.length;
    this.#charts.draw(plots);
    fill(
      byId("detail-facts"),
      subject && !isEdge && sensorFacts(subject, fitted),
      alerts.length > 0 && alertHistory(alerts, clock),
      fitted && [h("h2.bar", {}, "All edges"), edgeTable([...scene.edges.values()])],
    );
  }

  pan(dx) {
    const shift = (-dx / this.#width()) * (this.span[1] - this.span[0]);
    this.#move(this.span.map((sample) => sample + shift));
  }

  /** Without a point, the incident's onset stays in place if it is in view. */
  zoom(factor, point) {
    const [from, to] = this.span;
    const onset = this.shown.scene.incident?.onset;
    let fixed = onset > from && onset < to ? onset : (from + to) / 2;
    if (point) fixed = from + ((point.x - VALUE_AXIS_PIXELS) / this.#width()) * (to - from);
    const allowed = Math.min(factor, (to - from) / LEAST_RANGE);
    this.#move(this.span.map((sample) => fixed + (sample - fixed) / allowed));
  }

  settle() {
    const span = this.#moving;
    this.#moving = null;
    if (span) this.setRange(span);
  }

  #width() {
    return this.#element.clientWidth - VALUE_AXIS_PIXELS - RIGHT_PADDING;
  }

  #move(span) {
    this.#moving = this.#bounded(span);
    this.draw(this.shown);
  }

  #bounded([from, to]) {
    const { first, last } = this.shown.scene.network;
    const earliest = Math.min(first, this.span[0]);
    const length = Math.max(Math.min(to - from, last - earliest), LEAST_RANGE);
    const start = Math.max(Math.min(from, last - length), earliest);
    return [start, start + length];
  }

  #plots(subject) {
    const { scene, selection, series, companions, clock } = this.shown;
    const plots = new Plots(scene, this.span, clock, this.setRange);
    const isEdge = selection.length === 2;
    const own = plots.of(selection, series);
    if (!own.length) return [];
    const peers = companions.map(([name, found]) => found && plots.ofPeer(name, found));
    const coherence = scene.now ? series.coherence : subject?.alert?.peak;
    const timed = withTimeAxis(present([own, peers]));
    return present([timed, isEdge && coherence && plots.ofCoherence(coherence)]);
  }
}

function sensorFacts({ name, role, reason, peers, edges }, fitted) {
  const links = peers.map((peer, at) => [
    at > 0 && ", ",
    button(".link", "select", [peer], {}, peer),
  ]);
  // Peers are chosen anew as history grows, so an old incident may name others.
  const compared = [
    "At the latest sample, compared with ",
    peers.length ? links : "no other sensor",
  ];
  return [
    reason && h("p.note", {}, `${sentence(role)}: ${reason}`),
    !fitted && role === "watched" && h("p.note", {}, compared, "."),
    edges.length > 0 && edgeTable(edges, name),
  ];
}

function edgeFacts(edge, clock, fitted) {
  const cycles = ([low, high]) =>
    low > 0
      ? `cycles of ${cycleText(high, clock)} to ${cycleText(low, clock)}`
      : `cycles longer than ${cycleText(high, clock)}`;
  return definitions({
    [fitted ? "Strength" : "Expected in this state"]: fixed(edge.expected),
    "In its alert": edge.alert && fixed(edge.alert.after),
    "Latest window": !fitted && edge.strength !== null && fixed(edge.strength),
    Timing: edgeTiming(edge),
    "Strongest in": edge.band && cycles(edge.band),
  });
}

/** Every alert of one sensor or edge, newest first, each with a way to its incident. */
function alertHistory(alerts, clock) {
  const rows = alerts
    .toReversed()
    .map((alert) => () => [
      alert.incident ? button(".link", "incident", alert.incident, {}, alert.title) : alert.title,
      h("time", {}, clock.moment(alert.onset)),
      h("span.faint", {}, endingOf(alert) + (alert.muted ? ", muted" : "")),
    ]);
  return table(["Its alerts", "Began", "State"], rows);
}
