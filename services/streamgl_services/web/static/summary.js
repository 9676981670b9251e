// The top of the page: what changed, where and since when; or why there is nothing to say.

const MAX_LISTED_NETWORKS = 300;
const LONG_HEADLINE = 120; // letters that fit on two lines at full size

const fact = (term, ...children) => h(".fact", {}, h("h3", {}, term), h("", {}, children));

function banner(tone, eyebrow, headline, ...facts) {
  byId("summary").className = `card ${tone}`;
  const lead = h(headline.length > LONG_HEADLINE ? "h1.long" : "h1", {}, headline);
  fill(byId("summary"), h(".lead", {}, h(".eyebrow", {}, eyebrow), lead), facts);
  byId("summary").dataset.state = tone;
}

function findings(alerts) {
  const distinct = new Map(alerts.map((alert) => [alert.type + keyOf(alert.sensors), alert.type]));
  const counts = new Map();
  for (const type of distinct.values()) counts.set(type, (counts.get(type) ?? 0) + 1);
  return [...counts].map(([type, count]) => {
    const [noun, kind] = type.split(".");
    return `${plural(count, noun)} ${kind}`;
  });
}

function incidentBanner(scene, clock, live) {
  const { network, incident } = scene;
  const open = isOpen(incident);
  const among = live && open ? network.incidents.filter(isOpen) : network.incidents;
  const at = among.indexOf(incident);
  const step = (other, text, name) =>
    button(
      ".step",
      "incident",
      other?.id,
      { disabled: other ? null : "", "aria-label": name },
      text,
    );
  const eyebrow = [
    severityBadge(incident),
    h("b", {}, open ? `Open${live ? "" : " at the end"}` : sentence(endingOf(incident))),
    h("span", {}, findings(scene.own).join(", ")),
    among.length > 1 &&
      h(
        "span.pager",
        {},
        step(among[at + 1], "‹", "Earlier incident"),
        `${among.length - at} of ${among.length}${live && open ? " open" : ""}`,
        step(among[at - 1], "›", "Later incident"),
      ),
    live && !open && button(".link", "incident", null, {}, "Back to now"),
  ];
  const suspects = incident.sensors.slice(0, RANKED_SUSPECTS).map((name, index) => {
    const label = [h("span.rank", {}, index + 1), shorten(name, 44)];
    return button(index ? ".suspect" : ".suspect.first", "select", [name], { title: name }, label);
  });
  const others = incident.sensors.length - suspects.length;
  if (others > 0) suspects.at(-1).append(h("span.faint", {}, `and ${whole(others)} more`));
  const lasted = clock.length((incident.ended ?? network.last) - incident.onset);
  const zone = clock.timed ? `${clock.zone(incident.onset)} · ` : "";
  banner(
    live && !open ? "past" : severityOf(incident),
    eyebrow,
    headlineOf(scene),
    fact(`Likeliest suspect${suspects.length > 1 ? "s" : ""}`, suspects),
    fact(
      "Since",
      h("strong", {}, clock.moment(incident.onset)),
      h("p", {}, zone + (open ? `${lasted} so far` : `lasted ${lasted}`)),
    ),
  );
}

function sizeFacts(scene) {
  const edges = [...scene.edges.values()].filter((edge) => edge.state !== "lost");
  const sensors = scene.network.ready ? scene.drawn.length : scene.sensors.size;
  return [
    fact("Sensors", h("strong", {}, whole(sensors))),
    scene.network.ready && fact("Edges", h("strong", {}, whole(edges.length))),
  ];
}

function warmUpBanner(scene, clock, live) {
  const { progress, sizes } = scene.network;
  const left = sizes && clock.length(Math.ceil((1 - progress) * sizes.baseline));
  const headline = live
    ? "Learning what is normal. Nothing can alert until the baseline is complete."
    : "The data ended before the baseline was complete, so nothing was tested. Try a smaller --baseline.";
  const done = `${Math.floor(100 * progress)}%`;
  const bar = [h("strong", {}, meter(progress, done)), left && h("p", {}, `${left} of data to go`)];
  banner("waiting", h("b", {}, "Warming up"), headline, fact("Baseline", bar), sizeFacts(scene));
}

function drawSummary(scene, clock, kind, silentFor) {
  const { network } = scene;
  const live = kind === "live";
  const newest = network.last !== null && h("strong", {}, clock.moment(network.last));
  const newestFact = newest && fact(live ? "Newest sample" : "Last sample", newest);
  if (kind === "fit") {
    const meaning =
      "An edge joins two sensors that move together after all others are accounted for.";
    const eyebrow = [h("b", {}, "Dependency graph"), h("span", {}, "An edge is not a cause")];
    banner("waiting", eyebrow, meaning, sizeFacts(scene));
  } else if (scene.incident) {
    incidentBanner(scene, clock, live);
  } else if (silentFor) {
    const headline = `No sample has arrived for ${duration(silentFor * SECOND)}. Nothing is being watched.`;
    banner("warning", h("b", {}, "No data"), headline, newestFact);
  } else if (!network.ready) {
    warmUpBanner(scene, clock, live);
  } else {
    const muted = network.alerts.filter((alert) => alert.muted && isOpen(alert)).length;
    const tested = network.last - (network.learned ?? network.first);
    const headline = live
      ? "No open incident."
      : `No incident in the ${clock.length(tested)} after the baseline.`;
    const eyebrow = [
      h("b", {}, "✓ Normal"),
      muted > 0 && h("span", {}, plural(muted, "muted alert")),
    ];
    banner("good", eyebrow, headline, sizeFacts(scene), newestFact);
  }
}

function drawEmpty(live) {
  const headline = live
    ? "Waiting for the first readings."
    : "The input held no readings to monitor.";
  const hint = ["Run ", h("code", {}, "streamgl inspect"), " on the source to see what it holds"];
  banner("waiting", [h("b", {}, "No data"), h("span", {}, hint)], headline);
}

/** Lower is more urgent. */
function networkState(network) {
  if (network.incidents) {
    const order = network.severity === "critical" ? 0 : 1;
    return { order, tone: network.severity, text: `${whole(network.incidents)} open` };
  }
  if (network.silent_for) return { order: 2, tone: "warning", text: "no data" };
  if (network.ready)
    return { order: 4, tone: "good", text: network.closed ? `${network.closed} past` : "normal" };
  return { order: 3, tone: "plain", text: `warming ${Math.floor(100 * network.progress)}%` };
}

const byUrgency = (networks) =>
  networks.toSorted(
    (a, b) => networkState(a).order - networkState(b).order || (b.closed ?? 0) - (a.closed ?? 0),
  );

function drawFleet(fleet, current) {
  byId("fleet").hidden = fleet.networks.length < 2;
  const wanted = byId("find-network").value.toLowerCase();
  const found = byUrgency(fleet.networks).filter(({ name }) => name.toLowerCase().includes(wanted));
  const rows = found.slice(0, MAX_LISTED_NETWORKS).map((network) => {
    const { tone, text } = networkState(network);
    const attributes = { "aria-pressed": network.name === current, title: network.name };
    const cells = [h("span", {}, network.name), h(`span.badge.${tone}`, {}, text)];
    return button("", "network", network.name, attributes, cells);
  });
  const more = found.length - rows.length;
  fill(byId("networks"), rows, more > 0 && h("p.note", {}, `And ${whole(more)} more.`));
}
