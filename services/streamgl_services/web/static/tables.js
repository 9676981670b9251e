// Sensors and edges as rows: the same facts as the graph, for search and for screen readers.

const MAX_ROWS = 200;

/** Each row is a function that gives its cells, so that only those shown are built. */
function table(headings, rows, limit = onPaper() ? Infinity : MAX_ROWS) {
  const more = rows.length - limit;
  const cells = (row) => row().map((cell, at) => h("td", { "data-heading": headings[at] }, cell));
  const head = headings.map((text) => h("th", { scope: "col" }, text));
  const body = rows.slice(0, limit).map((row) => h("tr", {}, cells(row)));
  return [
    h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body)),
    more > 0 && h("p.note", {}, `And ${whole(more)} more.`),
  ];
}

function definitions(terms) {
  const entry = ([term, text]) => text && h("", {}, h("dt", {}, term), h("dd", {}, text));
  return h("dl", {}, Object.entries(terms).map(entry));
}

function meter(share, text) {
  const style = `width:${(100 * clamp(share ?? 0, 0, 1)).toFixed(0)}%`;
  return h("span.meter", {}, h("span.track", {}, h("span", { style })), text);
}

/** Its part in an incident that has ended, and the alert that it has open, if any. */
function sensorBadges(sensor) {
  const { alert, open, rank } = sensor;
  const badge = (tone, text) => h(`span.badge.${tone}`, {}, text);
  if (!alert && !open) return badge(sensorTone(sensor), sensorState(sensor));
  const past = alert && alert !== open && badge("plain", `${alertState(alert)}, ended`);
  const suspect = !alert && rank && badge("plain", "suspect");
  return [past, suspect, open && badge(alertTone(open), `${alertState(open)}, open`)];
}

function edgeBadge({ state, alert }) {
  if (state === "normal") return null;
  const text = `${EDGE_SIGNS[state]} ${EDGE_WORDS[state]}`;
  const ended = alert && !isOpen(alert);
  return h(`span.badge.${ended ? "plain" : state}`, {}, ended ? `${text}, ended` : text);
}

/** With `own`, the edges of one sensor, each named by its other end. */
function edgeTable(edges, own) {
  const changed = (edge) => edge.state !== "normal";
  const sorted = edges.toSorted((a, b) => changed(b) - changed(a) || b.weight - a.weight);
  const name = (edge) => edge.sensors.filter((each) => each !== own).join(" – ");
  const rows = sorted.map((edge) => () => [
    [button(".link", "select", edge.sensors, {}, name(edge)), edgeBadge(edge)],
    meter(edge.weight, edgeStrengths(edge)),
    h("span.faint", {}, edgeTiming(edge)),
  ]);
  return table([own === undefined ? "Edge" : "Moves with", "Strength", "Timing"], rows);
}

function sensorTable(sensors, ready, scored) {
  const order = (sensor) =>
    sensor.rank ?? (sensor.alert || sensor.open ? 5 : sensor.role === "watched" ? 7 : 6);
  const rows = sensors
    .toSorted((a, b) => order(a) - order(b))
    .map((sensor) => () => [
      button(".link", "select", [sensor.name], {}, sensor.name),
      ready && sensor.edges.length,
      [sensorBadges(sensor), h("span.faint", {}, sensor.reason)],
      scored && sensor.role === "watched" && meter(sensor.score, fixed(sensor.score)),
    ]);
  return table(["Sensor", ready && "Edges", "State", scored && "Latest score"], rows);
}

function drawList(scene, matches, scored) {
  const sensors = [...scene.sensors.values()].filter((sensor) => matches(sensor.name));
  const edges = [...scene.edges.values()].filter((edge) => edge.sensors.some(matches));
  const { ready } = scene.network;
  fill(
    byId("list"),
    sensors.length > 0 && sensorTable(sensors, ready, ready && scored),
    edges.length > 0 && edgeTable(edges),
  );
}

function drawLegend(scene, view) {
  const key = (kind, text) => h("span", {}, h(`i.key.${kind}`), text);
  const line = (state) =>
    view === "matrix"
      ? h("span", {}, edgeBadge({ state }))
      : key(`stroke.${state}`, EDGE_WORDS[state]);
  const edges = [...scene.edges.values()];
  const hidden = scene.sensors.size - scene.drawn.length;
  fill(
    byId("legend"),
    view !== "list" && [
      view === "matrix" ? key("cell", "bolder is stronger") : key("stroke", "thicker is stronger"),
      view === "graph" && edges.some((edge) => edge.lead?.by) && key("arrow", "leader to follower"),
      Object.keys(EDGE_WORDS).map((state) => edges.some((e) => e.state === state) && line(state)),
      scene.incident && key("diamond", "suspect"),
      scene.drawn.some((sensor) => sensor.alert && !sensor.rank) && key("triangle", "alert"),
      view === "graph" && scene.drawn.some((s) => s.role === "context") && key("cell", "context"),
    ],
    view !== "list" && hidden > 0 && button(".link", "view", "list", {}, `${hidden} not modelled`),
  );
}
