// The list of networks, the most urgent first.

const MAX_LISTED_NETWORKS = 300;

/** A lower `order` is more urgent. Only a report has `closed`, `partial` and a `verdict`. */
function networkState(network, fleet) {
  const { incidents, severity, progress, closed, partial, silent_for: silent } = network;
  const unjudged = network.unjudged ?? (silent && "outage");
  const state = (order, tone, text) => ({ order, tone, text });
  if (incidents)
    return state(severity === "critical" ? 0 : 1, severity, `${whole(incidents)} open`);
  if (unjudged === "learning") return state(4, "plain", `warming ${Math.floor(100 * progress)}%`);
  if (unjudged === "stopped") return state(4, "plain", "stopped");
  if (unjudged) return state(3, "warning", unjudgedWord({ reason: unjudged }));
  if (network.silenced) return state(3, "warning", network.silenced);
  if (closed) return state(2, "plain", `${whole(closed)} past`);
  if (network.verdict && network.verdict !== "good") return state(4, "plain", "no incident");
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
  const matches = ({ name }) => name.toLowerCase().includes(wanted);
  const all = byUrgency(fleet);
  // A search may have been forgotten, so it never hides a network with an open incident.
  const found = [...all.filter(matches), ...all.filter((each) => each.incidents && !matches(each))];
  const rows = found.slice(0, MAX_LISTED_NETWORKS).map((network) => {
    const { tone, text } = networkState(network, fleet);
    const cells = [h("span", {}, network.name), h(`span.badge.${tone}`, {}, text)];
    return button("", "network", network.name, { "aria-pressed": network.name === current }, cells);
  });
  const more = all.length - rows.length;
  const notes = [
    !all.some(matches) && "No network has such a name.",
    more > 0 && `${whole(more)} more ${more === 1 ? "is" : "are"} not listed.`,
  ];
  fill(
    byId("networks"),
    rows,
    present(notes).length > 0 && h("p.note", {}, present(notes).join(" ")),
  );
}
