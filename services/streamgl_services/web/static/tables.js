// Sensors and edges as rows: the same facts as the graph, for search and for screen readers.

const MAX_ROWS = 200;

function table(headings, rows) {
  const more = rows.length - MAX_ROWS;
  const cells = (row) => row().map((cell) => h("td", {}, cell));
  const head = h(
    "tr",
    {},
    headings.map((text) => h("th", { scope: "col" }, text)),
  );
  const body = rows.slice(0, MAX_ROWS).map((row) => h("tr", {}, cells(row)));
  return [
    h("table", {}, h("thead", {}, head), h("tbody", {}, body)),
    more > 0 && h("p.note", {}, `And ${whole(more)} more: search for a sensor to narrow the list.`),
  ];
}

function meter(share, text) {
  const style = `width:${(100 * clamp(share ?? 0, 0, 1)).toFixed(0)}%`;
  return h("span.meter", {}, h("span.track", {}, h("span", { style })), text);
}

function sensorBadge(sensor) {
  return h(`span.badge.${sensorTone(sensor)}`, {}, sensorState(sensor));
}

function edgeBadge({ state }) {
  if (state === "normal") return null;
  return h(`span.badge.${state}`, {}, `${EDGE_SIGNS[state]} ${EDGE_WORDS[state]}`);
}

/** With `own`, the edges of one sensor, each named by its other end. */
function edgeTable(edges, clock, own) {
  const changed = (edge) => edge.state !== "normal";
  const sorted = edges.toSorted((a, b) => changed(b) - changed(a) || b.weight - a.weight);
  const name = (edge) => edge.sensors.filter((each) => each !== own).join(" – ");
  const rows = sorted.map((edge) => () => [
    [button(".link", "select", edge.sensors, {}, name(edge)), edgeBadge(edge)],
    meter(edge.weight, edgeStrengths(edge)),
    h("span.faint", {}, edgeTiming(edge, clock)),
  ]);
  return table([own === undefined ? "Edge" : "Moves with", "Strength", "Timing"], rows);
}

function sensorTable(sensors, ready, scored) {
  const order = (sensor) => sensor.rank ?? (sensor.alert ? 5 : sensor.role === "watched" ? 7 : 6);
  const rows = sensors
    .toSorted((a, b) => order(a) - order(b))
    .map((sensor) => () => [
      button(".link", "select", [sensor.name], {}, sensor.name),
      ready && sensor.edges.length,
      [sensorBadge(sensor), h("span.faint", {}, sensor.reason)],
      scored && sensor.role === "watched" && meter(sensor.score, fixed(sensor.score)),
    ]);
  return table(["Sensor", ready && "Edges", "State", scored && "Latest score"], rows);
}

function drawList(scene, clock, matches, scored) {
  const sensors = [...scene.sensors.values()].filter((sensor) => matches(sensor.name));
  const edges = [...scene.edges.values()].filter((edge) => edge.sensors.some(matches));
  const { ready } = scene.network;
  fill(
    byId("list"),
    sensors.length
      ? sensorTable(sensors, ready, ready && scored)
      : h("p.note", {}, "No sensor has such a name."),
    edges.length > 0 && edgeTable(edges, clock),
  );
}

function drawLegend(scene, view, fitted) {
  const key = (kind, text) => h("span", {}, h(`i.key.${kind}`), text);
  const line = (state) =>
    view === "matrix"
      ? h("span", {}, edgeBadge({ state }))
      : key(`stroke.${state}`, EDGE_WORDS[state]);
  const hidden = scene.sensors.size - scene.drawn.length;
  fill(
    byId("legend"),
    view !== "list" && [
      view === "matrix" ? key("cell", "bolder is stronger") : key("stroke", "thicker is stronger"),
      !fitted && [Object.keys(EDGE_WORDS).map(line), key("diamond", "suspect")],
      !fitted && key("triangle", "alerting"),
      view === "graph" && scene.drawn.some((s) => s.role === "context") && key("cell", "context"),
    ],
    view !== "list" && hidden > 0 && button(".link", "view", "list", {}, `${hidden} not modelled`),
  );
}
