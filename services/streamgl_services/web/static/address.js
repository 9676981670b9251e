// The address holds what is shown, so that a link, Back and reload all return to it:
// #network=NAME&incident=ID&sensor=NAME&zoom=FROM-TO&view=matrix. An edge has two sensors.
// In a backtest's report, fault=INDEX takes the place of an incident.

const NAMED_RANGES = { onset: "Onset", latest: "Latest", all: "All" };
const VIEW_NAMES = { graph: "Graph", matrix: "Matrix", list: "List" };

/** Null leaves a choice to the page. A range is a name, or two sample numbers. */
function readAddress() {
  const query = new URLSearchParams(location.hash.slice(1));
  const oneOf = (names, key) => (Object.hasOwn(names, query.get(key)) ? query.get(key) : null);
  const sensors = query.getAll("sensor").slice(0, 2);
  const [, from, to] = /^(-?\d{1,13})-(-?\d{1,13})$/.exec(query.get("zoom")) ?? [];
  return {
    network: query.get("network"),
    incident: history.state?.following ? null : query.get("incident"),
    fault: /^\d+$/.test(query.get("fault")) ? Number(query.get("fault")) : null,
    selection: sensors.length ? sensors : null,
    range: Number(from) < Number(to) ? [Number(from), Number(to)] : oneOf(NAMED_RANGES, "zoom"),
    view: oneOf(VIEW_NAMES, "view"),
  };
}

function addressOf({ network, incident, fault, selection, range, view }) {
  const zoom = Array.isArray(range) ? range.join("-") : range;
  const sensors = (selection ?? []).map((name) => ["sensor", name]);
  const fields = [["network", network], ["incident", incident], ["fault", fault], ...sensors];
  fields.push(["zoom", zoom], ["view", view]);
  const url = new URL(location.href);
  url.hash = new URLSearchParams(fields.filter(([, value]) => (value ?? null) !== null));
  return url.href;
}

function pushAddress(place) {
  const url = addressOf(place);
  if (url === location.href) history.replaceState(null, "", url);
  else history.pushState(null, "", url);
}

/**
 * Name the incident that the page chose by itself. A copy of the address then leads to it,
 * while this tab, even after a reload, goes on to the next one.
 */
function mirrorAddress(place) {
  const url = addressOf(place);
  if (url !== location.href) history.replaceState({ following: true }, "", url);
}
