// What to show of a network: its state now, or as it was during one incident.

const RANKED_SUSPECTS = 3;
const EDGE_WORDS = { lost: "lost", appeared: "new", changed: "changed" };
const EDGE_SIGNS = { lost: "×", appeared: "+", changed: "Δ" };

const isOpen = (alert) => alert.ended === null;
const isCritical = (incident) => incident.severity !== "warning";
const kindOf = (alert) => alert.type.split(".")[1];
const isDrawn = (sensor) => sensor.role === "watched" || sensor.role === "context" || sensor.alert;

/** Live: the newest open incident. In a report: the longest. Critical ones come first. */
function leadingIncident(network, live) {
  const weight = (each) => (live ? each.fired : (each.ended ?? network.last) - each.fired);
  const candidates = network.incidents.filter((each) => !live || isOpen(each));
  return candidates.sort((a, b) => isCritical(b) - isCritical(a) || weight(b) - weight(a))[0];
}

function buildScene(network, chosenIncident, live) {
  const chosen = network.incidents.find((each) => each.id === chosenIncident);
  const incident = chosen ?? leadingIncident(network, live);
  const now = !incident || (live && isOpen(incident));
  const own = incident ? network.alerts.filter((alert) => alert.incident === incident.id) : [];
  const alerts = now ? network.alerts.filter(isOpen) : own;

  const sensors = new Map(network.sensors.map((each) => [each.name, { ...each, edges: [] }]));
  const sensorOf = (name) => {
    if (!sensors.has(name)) sensors.set(name, { name, role: "retired", score: null, edges: [] });
    return sensors.get(name);
  };
  const edges = new Map();
  for (const edge of network.edges) {
    const usual = edge.state !== "appeared";
    const state = now ? edge.state : "normal";
    if (now || usual) edges.set(keyOf(edge.sensors), { ...edge, usual, state });
  }
  for (const alert of alerts.toReversed()) {
    if (alert.type.startsWith("sensor.")) {
      sensorOf(alert.sensors[0]).alert = alert;
      continue;
    }
    const key = keyOf(alert.sensors);
    const edge = edges.get(key) ?? { sensors: alert.sensors, baseline: alert.before, lag: null };
    const strength = now ? (edge.strength ?? alert.after) : alert.after;
    edges.set(key, { ...edge, strength, alert, state: kindOf(alert) });
  }
  for (const edge of edges.values()) {
    edge.weight = (edge.state === "appeared" ? edge.strength : edge.baseline) ?? 0;
    for (const name of edge.sensors) sensorOf(name).edges.push(edge);
  }
  const suspects = incident?.sensors.slice(0, RANKED_SUSPECTS) ?? [];
  suspects.forEach((name, index) => (sensorOf(name).rank = index + 1));
  const drawn = [...sensors.values()].filter((each) => isDrawn(each) || each.rank || each.edges[0]);
  return { network, incident, chosen, now, own, sensors, edges, drawn };
}

/** The evidence against the leading suspect: its own alert, or else its first edge's. */
function leadingAlert({ incident, own, now }) {
  const current = now ? own.filter(isOpen) : own;
  const alerts = current.filter((alert) => alert.sensors.includes(incident.sensors[0]));
  return alerts.find((each) => each.sensors.length === 1) ?? alerts.at(-1);
}

/** An incident keeps its summary when the alert behind that ends and another holds it open. */
function headlineOf(scene) {
  const { summary } = scene.incident;
  const outdated = scene.now && scene.own.some((each) => each.summary === summary && !isOpen(each));
  return (outdated && leadingAlert(scene)?.summary) || summary;
}

/** The sensor or edge to chart when none is chosen. */
function defaultSelection(scene) {
  const suspect = scene.incident?.sensors[0];
  const alert = leadingAlert(scene);
  if (alert) return alert.sensors;
  if (suspect !== undefined) return [suspect];
  const links = (sensor) => sensor.edges.filter((edge) => edge.usual).length;
  const candidates = [...scene.sensors.values()].sort((a, b) => links(b) - links(a));
  const hub = candidates.find((each) => each.role === "watched") ?? candidates[0];
  return hub ? [hub.name] : null;
}

function sensorState(sensor) {
  if (sensor.alert) return kindOf(sensor.alert) + (sensor.alert.muted ? ", muted" : "");
  if (sensor.rank) return "suspect";
  return sensor.role === "watched" ? "normal" : sensor.role;
}

function sensorTone(sensor) {
  if (!sensor.alert) return sensor.rank === 1 ? "critical" : "plain";
  if (sensor.alert.muted) return "plain";
  return kindOf(sensor.alert) === "diverged" ? "critical" : "warning";
}

function edgeStrengths(edge) {
  if (edge.state === "normal") return fixed(edge.baseline);
  return `${fixed(edge.baseline)} → ${fixed(edge.strength)}`;
}

function edgeTiming(edge, clock) {
  if (edge.lag === null) return "";
  if (Math.abs(edge.lag) < 0.5) return "in step";
  const leader = edge.sensors[edge.lag > 0 ? 0 : 1];
  return `${leader} leads by ${clock.length(Math.round(Math.abs(edge.lag)))}`;
}

function edgeTip(edge) {
  const state = edge.state === "normal" ? "" : `${EDGE_WORDS[edge.state]}, `;
  return [
    h("b", {}, edge.sensors.join(" – ")),
    h("", {}, `${state}strength ${edgeStrengths(edge)}`),
  ];
}
