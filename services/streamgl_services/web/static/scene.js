// What to show of a network: its state now, or as it was during one incident.

const RANKED_SUSPECTS = 3;
const EDGE_WORDS = { lost: "lost", appeared: "new", changed: "changed" };
const EDGE_SIGNS = { lost: "×", appeared: "+", changed: "Δ" };

const STATE_WORDS = { alerts_off: "alerts off", set_aside: "set aside" };

const isOpen = (alert) => alert.ended === null;
const isCritical = (incident) => incident.severity !== "warning";
const kindOf = (alert) => alert.type.split(".").at(-1).replaceAll("_", " ");
const isModelled = (sensor) => sensor.role === "watched" || sensor.role === "context";
const canAlert = (sensor) => sensor.state === "watched" || sensor.state === "no_peers";
const isSilenced = (sensor) => sensor.state === "muted" || sensor.state === "alerts_off";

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
    const gone = { name, role: "retired", state: "retired", peers: [], edges: [] };
    if (!sensors.has(name)) sensors.set(name, gone);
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
    const edge = edges.get(key) ?? { sensors: alert.sensors, lead: null };
    const then = { expected: alert.before ?? edge.expected, strength: null };
    edges.set(key, { ...then, ...edge, ...(!now && then), alert, state: kindOf(alert) });
  }
  for (const edge of edges.values()) {
    const gained = edge.state === "appeared" && (edge.strength ?? edge.alert?.after);
    edge.weight = gained || (edge.expected ?? 0);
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
function defaultSelection({ incident, fault, lead, sensors }) {
  const suspect = (incident ?? fault)?.sensors[0];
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
  if (!canAlert(sensor)) return STATE_WORDS[sensor.state] ?? sensor.state;
  return sensor.judged ? "no alert" : "not judged";
}

function sensorTone(sensor) {
  if (sensor.alert) return alertTone(sensor.alert);
  return sensor.rank === 1 ? "critical" : "plain";
}

/** An edge that is recovering is stronger now than its alert says, so each figure is named. */
function edgeStrengths({ state, expected, strength, alert }) {
  if (state === "normal") return fixed(expected);
  const found =
    strength === null ? `${fixed(alert?.after)} in its alert` : `${fixed(strength)} now`;
  return `${fixed(expected)} expected, ${found}`;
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
