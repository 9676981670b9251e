// Fetches what the address asks for, draws the page from it, and answers clicks.

const POLL_INTERVAL = SECOND;
const POLL_REST = 5; // rest this many times as long as a poll took: the monitor shares that CPU
const GRAPH_FIRST_UP_TO = 250; // sensors; more take seconds to lay out, and hold up the banner
const LEAST_MAP_PIXELS = 340; // with less room under the banner, the page is scrolled anyway
const CHART_PIXELS = 260; // of the selection's card, down to the end of its first chart

const report = byId("report") && JSON.parse(byId("report").textContent);
const source = report ? reportSource(report) : serverSource();
const live = source.kind === "live";
const fitted = source.kind === "fit";

const chosenZone = remembered("zone");
// Until a zone is chosen, a file's times are shown as they were read.
let utc = (chosenZone.get() ?? (live ? "local" : "utc")) === "utc";
let shown = { fleet: { networks: [], problems: [] }, place: readAddress() };
let latestRequest = 0;
let scrollTarget = null; // the card to bring into view once it is drawn

const views = { graph: new GraphView(), matrix: new MatrixView((names) => actions.select(names)) };
const detail = new DetailView((range) => choose({ range }));
const printout = new Printout();
const dialog = new CommandDialog(load);
const search = new SensorSearch(showMatch, (names) => actions.select(names));

async function fetchAll(place) {
  const fleet = await source.fleet();
  const named = ({ name }) => name === place.network;
  const entry = place.network === null ? byUrgency(fleet)[0] : fleet.networks.find(named);
  const network = entry && (await source.network(entry.name));
  if (!network) return { fleet, place };
  const chosen = network.incidents.find(({ id }) => id === place.incident);
  const fault = faultsOf(network)[place.fault];
  const incident = fault ? undefined : (chosen ?? leadingIncident(network, live));
  // A new incident opens at its own onset, whatever was being looked at.
  const waiting = shown.scene && addressOf(shown.place) === addressOf(place);
  if (waiting && !chosen && incident && incident.id !== shown.scene.incident?.id) {
    place = { ...place, selection: null, range: null };
  }
  const judged = !network.unjudged && !entry.silent_for && !fleet.problems.length;
  const scene = { ...buildScene(network, incident, judged), fault };
  const selection = place.selection ?? defaultSelection(scene);
  const peers = selection && !fitted ? companionsOf(scene, selection) : [];
  const wanted = [selection, ...peers.map((name) => [name])];
  const [series, ...others] = await Promise.all(
    wanted.map((names) => names && source.series(network.name, names)),
  );
  const companions = peers.map((name, at) => [name, others[at]]);
  place = { ...place, network: network.name };
  return { fleet, place, entry, network, scene, selection, series, companions };
}

async function load() {
  const request = ++latestRequest;
  dialog.takeTokenFromAddress();
  const fetched = await fetchAll(readAddress()).catch((error) => {
    if (!live) throw error;
    return null;
  });
  if (request !== latestRequest) return; // a click has asked for something else meanwhile
  shown = fetched ?? { ...shown, lost: shown.lost ?? Date.now() };
  if (live && fetched?.scene && fetched.place.incident === null) {
    mirrorAddress({ ...fetched.place, incident: fetched.scene.incident?.id });
  }
  draw();
  if (scrollTarget) bringIntoView(byId(scrollTarget));
  scrollTarget = null;
}

/** Whoever chooses something during an incident stays with that incident. */
function choose(changes, card = null) {
  const place = readAddress();
  place.network ??= shown.place.network;
  place.incident ??= shown.scene?.incident?.id;
  pushAddress({ ...place, ...changes });
  scrollTarget = card;
  load();
}

function bringIntoView(card) {
  const { top } = card.getBoundingClientRect();
  const underVerdict = report?.backtest && card.id === "summary";
  if (top < 0 || top + CHART_PIXELS > innerHeight || underVerdict) card.scrollIntoView();
}

function viewOf({ scene, place }) {
  if (!scene.network.ready || !scene.drawn.length) return "list";
  return place.view ?? (scene.drawn.length > GRAPH_FIRST_UP_TO ? "matrix" : "graph");
}

/** The graph ends at the window's lower edge, so that no suspect lies below it. */
function fitMapToWindow() {
  const above = report?.backtest ? byId("summary").offsetTop : 0; // the verdict scrolls away
  const room = innerHeight - byId("map").offsetTop + above - 10;
  const fits = room >= LEAST_MAP_PIXELS;
  document.documentElement.style.setProperty("--room", fits ? `${room}px` : null);
}

function drawMap() {
  const { scene, selection } = shown;
  const view = viewOf(shown);
  const drawable = viewOf({ scene, place: {} }) !== "list";
  fill(byId("tabs"), choices("view", drawable ? VIEW_NAMES : { list: "List" }, view));
  for (const name of Object.keys(VIEW_NAMES)) byId(name).hidden = name !== view;
  byId("zoom").hidden = view === "list";
  search.draw(scene);
  drawLegend(scene, view);
  if (view === "list") drawList(scene, search.matches, !fitted);
  else views[view].draw(scene, selection, search);
}

function showMatch() {
  drawMap();
  if (search.current) views[viewOf(shown)]?.reveal(search.current.name);
}

function draw() {
  const { fleet, place, network, scene, selection } = shown;
  const clock = network && new Clock(network, utc);
  const monitored = Boolean(scene) && !fitted;
  document.body.className = `${source.kind}${shown.lost ? " stale" : ""}`;
  drawHeader(shown, clock, source.kind);
  drawNotices(shown, clock, live);
  if (report) drawAbout(report, network, clock);
  if (report?.backtest) drawBacktest(report, network, utc);
  drawFleet(fleet, network?.name);
  const visible = {
    // A backtest's verdict says all that a banner without an incident would.
    summary: !network?.backtest || scene.incident || scene.fault,
    overview: monitored && (network.ready || network.incidents.length > 0),
    map: scene?.sensors.size > 0 && !scene.fault,
    detail: selection,
    alerts: scene?.incident,
    timeline: monitored && network.incidents.length + network.dropped_incidents > 0,
    coverage: monitored,
  };
  for (const [id, wanted] of Object.entries(visible)) byId(id).hidden = !wanted;
  if (!scene) return drawEmpty(fleet, place.network, live);
  drawSummary(shown, clock, source.kind);
  if (visible.overview) drawStrip(scene, clock);
  if (visible.alerts) drawAlerts(scene, clock);
  if (visible.timeline) drawIncidentList(scene, clock);
  if (visible.coverage) drawCoverage(scene, fleet, clock, live);
  fitMapToWindow();
  if (visible.map) drawMap();
  const usual = scene.incident || scene.fault ? "onset" : live ? "latest" : "all";
  const range = place.range === "onset" ? usual : (place.range ?? usual);
  if (visible.detail) detail.draw({ ...shown, range, clock, fitted });
}

const atOnset = (incident) => ({ incident, fault: null, selection: null, range: null });
const oneColumn = () => !byId("map").hidden && byId("map").offsetLeft === byId("detail").offsetLeft;

const actions = {
  select: (selection) => choose({ selection }, "detail"),
  range: (range) => choose({ range }),
  command: (name) => dialog.open(name, shown),
  incident: (id) => choose(atOnset(id), oneColumn() ? "detail" : "summary"),
  fault: (fault) => choose({ ...atOnset(null), fault }, "summary"),
  section: (title) => document.querySelector(`[data-section="${title}"]`)?.scrollIntoView(),
  step: (id) => choose(atOnset(id)),
  network: (network) => choose({ network, view: null, ...atOnset(null) }),
  view: (view) => choose({ view, incident: readAddress().incident }),
  zoom: (factor) => views[viewOf(shown)].zoom(factor),
  fit: () => views[viewOf(shown)].fit(),
  evidence(id) {
    const alert = shown.scene.own.find((each) => each.id === id);
    const range = sampleRange({ ...shown.scene, own: [alert] }, alert.sensors, "onset");
    choose({ selection: alert.sensors, range: range.map(Math.round) }, "detail");
  },
  stretch(factor) {
    detail.zoom(factor);
    detail.settle();
  },
  zone(zone) {
    utc = zone === "utc";
    chosenZone.set(zone);
    draw();
  },
};

function setPaper(wanted) {
  if (wanted === onPaper()) return;
  document.documentElement.classList.toggle("paper", wanted);
  byId("about").open = wanted;
  printout.clear();
  draw();
  if (wanted) printout.draw(report?.networks ?? present([shown.network]), utc, report && source);
}

async function poll() {
  const started = performance.now();
  try {
    await load();
  } finally {
    const rest = clamp(POLL_REST * (performance.now() - started), POLL_INTERVAL, 5 * POLL_INTERVAL);
    if (live) setTimeout(poll, rest);
  }
}

document.addEventListener("click", ({ target }) => {
  const data = target.closest("[data-do]")?.dataset;
  if (data) actions[data.do](JSON.parse(data.value ?? "null"));
});
byId("find-network").addEventListener("input", draw);
addEventListener("popstate", load);
addEventListener("resize", draw);
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));
matchMedia("print").addEventListener("change", ({ matches }) => setPaper(matches));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
poll();
