// What to show of a network: its state now, or as it was during one incident.

const RANKED_SUSPECTS = 3;
const EDGE_WORDS = { lost: "lost", appeared: "new", changed: "changed" };
const EDGE_SIGNS = { lost: "×", appeared: "+", changed: "Δ" };

const isOpen = (alert) => alert.ended === null;
const isCritical = (incident) => incident.severity !== "warning";
const kindOf = (alert) => alert.type.split(".")[1];
const isModelled = (sensor) => sensor.role === "watched" || sensor.role === "context";

/** Live: the newest open incident. In a report: the longest. Critical ones come first. */
function leadingIncident(network, live) {
  const weight = (each) => (live ? each.fired : (each.ended ?? network.last) - each.fired);
  const candidates = network.incidents.filter((each) => !live || isOpen(each));
  return candidates.sort((a, b) => isCritical(b) - isCritical(a) || weight(b) - weight(a))[0];
}

/**
 * `now` is false for an incident that has ended. The `alert` of a sensor or an edge is the one
 * to draw: its open one, or its last in that incident. A sensor's `open` is always today's.
 * `judged` is whether the lack of an alert means anything.
 */
function buildScene(network, incident, judged) {
  const now = !incident || isOpen(incident);
  const own = incident ? network.alerts.filter((alert) => alert.incident === incident.id) : [];
  const open = network.alerts.filter(isOpen);

  const sensors = new Map(
    network.sensors.map((each) => [each.name, { ...each, judged, edges: [] }]),
  );
  const sensorOf = (name) => {
    if (!sensors.has(name)) sensors.set(name, { name, role: "retired", peers: [], edges: [] });
    return sensors.get(name);
  };
  const edges = new Map();
  for (const edge of network.edges) {
    const usual = edge.state !== "appeared";
    const state = now ? edge.state : "normal";
    if (now || usual) edges.set(keyOf(edge.sensors), { ...edge, usual, state });
  }
  for (const alert of open) {
    if (alert.sensors.length === 1) sensorOf(alert.sensors[0]).open = alert;
  }
  for (const alert of now ? open : own) {
    if (alert.sensors.length === 1) {
      sensorOf(alert.sensors[0]).alert = alert;
      continue;
    }
    const key = keyOf(alert.sensors);
    const edge = edges.get(key) ?? { sensors: alert.sensors, baseline: alert.before, lead: null };
    const strength = now ? (edge.strength ?? alert.after) : alert.after;
    edges.set(key, { ...edge, strength, alert, state: kindOf(alert) });
  }
  for (const edge of edges.values()) {
    edge.weight = (edge.state === "appeared" ? edge.strength : edge.baseline) ?? 0;
    for (const name of edge.sensors) sensorOf(name).edges.push(edge);
  }
  const suspects = incident?.sensors.slice(0, RANKED_SUSPECTS) ?? [];
  suspects.forEach((name, index) => (sensorOf(name).rank = index + 1));
  const drawn = [...sensors.values()].filter(
    (each) => isModelled(each) || each.alert || each.rank || each.edges.length,
  );
  const lead = own.find((alert) => alert.id === incident.lead);
  return { network, incident, now, own, lead, sensors, edges, drawn };
}

/** The sensor or edge to chart when none is chosen. */
function defaultSelection({ incident, lead, sensors }) {
  const suspect = incident?.sensors[0];
  if (lead?.sensors.includes(suspect)) return lead.sensors;
  if (suspect !== undefined) return [suspect];
  const links = (sensor) => sensor.edges.filter((edge) => edge.usual).length;
  const candidates = [...sensors.values()].sort((a, b) => links(b) - links(a));
  const hub = candidates.find((each) => each.role === "watched") ?? candidates[0];
  return hub ? [hub.name] : null;
}

function alertState(alert) {
  const kind = isOpen(alert) || kindOf(alert) === "diverged" ? "" : "was ";
  return kind + kindOf(alert) + (alert.muted ? ", muted" : "");
}

function alertTone(alert) {
  if (alert.muted) return "plain";
  return /stuck|silent/.test(alert.type) ? "warning" : "critical";
}

function sensorState(sensor) {
  if (sensor.alert) return alertState(sensor.alert);
  if (sensor.rank) return "suspect";
  if (sensor.role !== "watched") return sensor.role;
  return sensor.judged ? "no alert" : "not judged";
}

function sensorTone(sensor) {
  if (sensor.alert) return alertTone(sensor.alert);
  return sensor.rank === 1 ? "critical" : "plain";
}

function edgeStrengths(edge) {
  if (edge.state === "normal") return fixed(edge.baseline);
  return `${fixed(edge.baseline)} → ${fixed(edge.strength)}`;
}

function edgeTiming({ sensors, lead }) {
  if (lead === null) return "";
  return lead.by ? `${sensors[lead.leader]} leads by ${lead.by}` : "in step";
}

function edgeTip(edge) {
  const state = edge.state === "normal" ? "" : `${EDGE_WORDS[edge.state]}, `;
  return [
    h("b", {}, edge.sensors.join(" – ")),
    h("", {}, `${state}strength ${edgeStrengths(edge)}`),
    h("", {}, edgeTiming(edge)),
  ];
}
