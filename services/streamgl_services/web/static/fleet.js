// The list of networks, the most urgent first.

const MAX_LISTED_NETWORKS = 300;

/** A lower `order` is more urgent. Only a report has `closed` and `partial`. */
function networkState(network, fleet) {
  const { incidents, severity, progress, closed, partial, silent_for: silent } = network;
  const unjudged = network.unjudged ?? (silent && "outage");
  const state = (order, tone, text) => ({ order, tone, text });
  if (incidents)
    return state(severity === "critical" ? 0 : 1, severity, `${whole(incidents)} open`);
  if (unjudged === "learning") return state(4, "plain", `warming ${Math.floor(100 * progress)}%`);
  if (unjudged === "stopped") return state(4, "plain", "stopped");
  if (unjudged) return state(3, "warning", unjudgedWord({ reason: unjudged }));
  if (closed) return state(2, "plain", `${whole(closed)} past`);
  if (partial || fleet.unfinished) return state(4, "warning", "not all tested");
  if (network.behind) return state(5, "plain", "catching up");
  return fleet.problems.length ? state(5, "plain", "unknown") : state(5, "good", "normal");
}

function byUrgency(fleet) {
  const order = (network) => networkState(network, fleet).order;
  return fleet.networks.toSorted(
    (a, b) => order(a) - order(b) || (b.closed ?? 0) - (a.closed ?? 0),
  );
}

function drawFleet(fleet, current) {
  byId("fleet").hidden = fleet.networks.every(({ name }) => name === current);
  const wanted = queryIn("find-network");
  const found = byUrgency(fleet).filter(({ name }) => name.toLowerCase().includes(wanted));
  const rows = found.slice(0, MAX_LISTED_NETWORKS).map((network) => {
    const { tone, text } = networkState(network, fleet);
    const cells = [h("span", {}, network.name), h(`span.badge.${tone}`, {}, text)];
    return button("", "network", network.name, { "aria-pressed": network.name === current }, cells);
  });
  const more = found.length - rows.length;
  const note =
    more > 0 ? `And ${whole(more)} more.` : !rows.length && "No network has such a name.";
  fill(byId("networks"), rows, note && h("p.note", {}, note));
}
