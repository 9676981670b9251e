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
  const lone = sensor.state === "no_peers" && !fitted && badge("plain", "no peers");
  if (!alert && !open) return [badge(sensorTone(sensor), sensorState(sensor)), lone];
  const past = alert && alert !== open && badge("plain", `${alertState(alert)}, ended`);
  const suspect = !alert && rank && badge("plain", "suspect");
  return [past, suspect, open && badge(alertTone(open), `${alertState(open)}, open`)];
}

function edgeBadge({ state, alert }) {
  if (state === "normal") return null;
  const what = state === "changed" && alert?.change ? `${alert.change} ` : "";
  const text = `${EDGE_SIGNS[state]} ${what}${EDGE_WORDS[state]}`;
  const ended = alert && !isOpen(alert);
  return h(`span.badge.${ended ? "plain" : state}`, {}, ended ? `${text}, ended` : text);
}

/** With `own`, the edges of one sensor, each named by its other end. */
function edgeTable(edges, own, found = () => false) {
  const rank = (edge) => 2 * (edge.state !== "normal") + edge.sensors.some(found);
  const sorted = edges.toSorted((a, b) => rank(b) - rank(a) || b.weight - a.weight);
  const name = (edge) => edge.sensors.filter((each) => each !== own).join(" – ");
  const rows = sorted.map((edge) => () => [
    [button(".link", "select", edge.sensors, {}, name(edge)), edgeBadge(edge)],
    meter(edge.weight, edgeStrengths(edge)),
    h("span.faint", {}, edgeTiming(edge)),
  ]);
  const strength = fitted ? "Strength" : "Expected in this state";
  return table([own === undefined ? "Edge" : "Moves with", strength, "Timing"], rows);
}

function sensorTable(sensors, ready, scored, found) {
  const order = (sensor) =>
    sensor.rank ?? (sensor.alert || sensor.open ? 5 : canAlert(sensor) ? 7 : 6);
  const rows = sensors
    .toSorted((a, b) => found(b.name) - found(a.name) || order(a) - order(b))
    .map((sensor) => () => [
      [
        button(
          found(sensor.name) ? ".link.found" : ".link",
          "select",
          [sensor.name],
          {},
          sensor.name,
        ),
        sensor.description && h("span.faint", {}, sensor.description),
      ],
      ready && sensor.edges.length,
      [sensorBadges(sensor), h("span.faint", {}, sensor.reason)],
      scored && sensor.role === "watched" && meter(sensor.score, fixed(sensor.score)),
    ]);
  return table(["Sensor", ready && "Edges", "State", scored && "Latest score"], rows);
}

/** What a search has `found` comes first. It hides nothing, since it may have been forgotten. */
function drawList(scene, found, scored) {
  const [sensors, edges] = [[...scene.sensors.values()], [...scene.edges.values()]];
  const { ready } = scene.network;
  fill(
    byId("list"),
    sensors.length > 0 && sensorTable(sensors, ready, ready && scored, found),
    edges.length > 0 && edgeTable(edges, undefined, found),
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
      view === "graph" && scene.drawn.some(isSilenced) && key("hollow", "cannot alert"),
    ],
    view !== "list" && hidden > 0 && button(".link", "view", "list", {}, `${hidden} not modelled`),
  );
}
