// Holds what the person chose, fetches the data, and draws the page from both.

const POLL_INTERVAL = SECOND;
const POLL_REST = 5; // rest this many times as long as a poll took: the monitor shares that CPU
const GRAPH_FIRST_UP_TO = 250; // sensors; more take seconds to lay out, and hold up the banner

const embedded = byId("report");
const source = embedded ? reportSource(JSON.parse(embedded.textContent)) : serverSource();
const live = source.kind === "live";
const fitted = source.kind === "fit";

const networkInAddress = () => new URLSearchParams(location.hash.slice(1)).get("network");

// Null leaves a choice to the page. A range is a name, or two sample numbers.
// A file's times are shown as they were read, in UTC.
const chosen = { incident: null, selection: null, range: null, view: null, utc: !live };
let loaded = null; // {fleet, network, scene, selection, series}
let lostAt = null;
let latestLoad = 0;

const select = (sensors) => choose({ selection: sensors });
const views = { graph: new GraphView(select), matrix: new MatrixView(select) };
const detail = new DetailView((range) => choose({ range }));

async function fetchAll() {
  const fleet = await source.fleet();
  const named = (name) => fleet.networks.find((each) => each.name === name);
  const entry =
    named(networkInAddress()) ?? named(loaded?.network?.name) ?? byUrgency(fleet.networks)[0];
  const network = entry && (await source.network(entry.name));
  if (!network) return { fleet };
  const scene = buildScene(network, chosen.incident, live);
  const selection = chosen.selection ?? defaultSelection(scene);
  const series = selection && (await source.series(network.name, selection));
  return { fleet, entry, network, scene, selection, series };
}

async function load() {
  const request = ++latestLoad;
  const fetched = await fetchAll().catch((error) => {
    if (!live) throw error;
    return null;
  });
  if (request !== latestLoad) return; // a click has asked for something else meanwhile
  lostAt = fetched ? null : (lostAt ?? Date.now());
  loaded = fetched ?? loaded;
  draw();
}

function choose(changes) {
  Object.assign(chosen, changes);
  load();
}

function notices({ fleet, entry, network, scene }) {
  if (lostAt) {
    const age = duration(Math.max(Math.round((Date.now() - lostAt) / SECOND), 1) * SECOND);
    return [
      `Disconnected: streamgl has not answered for ${age}. What is shown is out of date. Retrying.`,
    ];
  }
  const wanted = networkInAddress();
  const silent = entry?.silent_for && scene.incident;
  return [
    fleet.problems.length > 0 && `Not monitoring: ${fleet.problems.join("; ")}`,
    silent &&
      `No data for ${duration(entry.silent_for * SECOND)}. What is shown may be out of date.`,
    wanted !== null && wanted !== network?.name && `The network ${wanted} is not monitored here.`,
  ];
}

/** A lone network that nobody named goes by its file or topic. */
function titleOf(fleet, network) {
  const unnamed = network?.name === "default" && fleet.networks.length === 1 && fleet.source;
  return unnamed ? fleet.source.split(/[/\\]/).at(-1) : network?.name;
}

function drawHeader({ fleet, network }, clock) {
  const dropped = Object.entries(network?.dropped ?? {});
  const count = dropped.reduce((sum, [, each]) => sum + each, 0);
  const reasons = dropped.map(([reason, each]) => `${reason}: ${whole(each)}`).join(", ");
  const [tone, state] = lostAt
    ? ["critical", "disconnected"]
    : live
      ? ["good", "● live"]
      : ["plain", "report"];
  const zones = { utc: "UTC", local: "Local" };
  const title = titleOf(fleet, network);
  fill(
    byId("context"),
    title && h("b", {}, title),
    h("span.source", {}, fleet.source !== title && fleet.source),
    fleet.lag > 0 && h("span.faint", {}, `${plural(fleet.lag, "record")} behind`),
    fleet.rejected > 0 &&
      h("span.badge.warning", {}, `${plural(fleet.rejected, "record")} rejected`),
    count > 0 && h("span.badge.warning", { title: reasons }, `${plural(count, "reading")} dropped`),
    clock?.timed &&
      !fitted &&
      h(".switch", {}, choices("zone", zones, chosen.utc ? "utc" : "local")),
    h(`span.badge.${tone}`, { id: "connection" }, state),
  );
}

const isDrawable = (scene) => scene.network.ready && scene.drawn.length > 0;

function viewOf(scene) {
  if (!isDrawable(scene)) return "list";
  return chosen.view ?? (scene.drawn.length > GRAPH_FIRST_UP_TO ? "matrix" : "graph");
}

function drawMap({ scene, selection }, clock) {
  const view = viewOf(scene);
  const tabs = { ...(isDrawable(scene) && { graph: "Graph", matrix: "Matrix" }), list: "List" };
  fill(byId("tabs"), choices("view", tabs, view));
  for (const name of ["graph", "matrix", "list"]) byId(name).hidden = name !== view;
  byId("zoom").hidden = view === "list";
  drawLegend(scene, view, fitted);
  const wanted = byId("find-sensor").value.toLowerCase();
  const found = (name) => name.toLowerCase().includes(wanted);
  if (view === "list") drawList(scene, clock, found, !fitted);
  else views[view].draw(scene, selection, (name) => wanted !== "" && found(name));
}

function draw() {
  const shown = loaded ?? { fleet: { networks: [], problems: [] } };
  const { fleet, entry, network, scene, selection, series } = shown;
  const clock = network && new Clock(network, chosen.utc);
  const open = live ? fleet.networks.reduce((sum, each) => sum + each.incidents, 0) : 0;
  const title = present([titleOf(fleet, network), "streamgl"]).join(" · ");
  document.title = open ? `(${open}) ${title}` : title;
  document.body.className = `${source.kind}${lostAt ? " stale" : ""}`;
  fill(
    byId("notices"),
    present(notices(shown)).map((text) => h("p.notice", {}, text)),
  );
  drawHeader(shown, clock);
  drawFleet(fleet, network?.name);
  byId("map").hidden = !scene;
  byId("detail").hidden = !selection;
  byId("timeline").hidden = !network?.ready || fitted;
  if (!scene) return drawEmpty(live);
  drawSummary(scene, clock, source.kind, entry.silent_for);
  if (!byId("timeline").hidden) drawTimeline(scene, clock);
  drawMap(shown, clock);
  const usual = scene.incident ? "onset" : live ? "latest" : "all";
  const range = chosen.range === "onset" ? usual : (chosen.range ?? usual);
  if (selection) detail.draw({ scene, selection, series, range, clock, fitted });
}

const actions = {
  select,
  view: (view) => choose({ view }),
  range: (range) => choose({ range }),
  zone: (zone) => choose({ utc: zone === "utc" }),
  incident: (incident) => choose({ incident, selection: null, range: null }),
  network: (network) => (location.hash = new URLSearchParams({ network })),
  zoom: (factor) => views[viewOf(loaded.scene)].zoom(factor),
  fit: () => views[viewOf(loaded.scene)].fit(),
};

document.addEventListener("click", ({ target }) => {
  const data = target.closest("[data-do]")?.dataset;
  if (data) actions[data.do](JSON.parse(data.value ?? "null"));
});
document.addEventListener("input", draw);
byId("find-sensor").addEventListener("keydown", ({ key, target }) => {
  const wanted = target.value.toLowerCase();
  const found = [...loaded.scene.sensors.keys()].filter((name) =>
    name.toLowerCase().includes(wanted),
  );
  if (key === "Enter" && found.length)
    select(found.sort((a, b) => a.length - b.length).slice(0, 1));
});
addEventListener("hashchange", () => actions.incident(null));
addEventListener("resize", draw);
// Canvases keep the colours that they were set up with.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => location.reload());

async function poll() {
  const started = performance.now();
  try {
    await load();
  } finally {
    const rest = clamp(POLL_REST * (performance.now() - started), POLL_INTERVAL, 5 * POLL_INTERVAL);
    if (live) setTimeout(poll, rest);
  }
}

poll();
