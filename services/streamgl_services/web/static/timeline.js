// Incidents along the run, and as a list.

const LANES = 4;
const LEAST_NAME_PIXELS = 50;
const TICK_TEXT_PIXELS = 64;
const LEAST_BAR_SHARE = 0.006;

function endingOf(alert) {
  if (isOpen(alert)) return "open";
  return alert.ending === "accepted" ? "accepted" : (alert.reason ?? "resolved");
}

const severityOf = (incident) => (isCritical(incident) ? "critical" : "warning");

function severityBadge(incident) {
  const severity = severityOf(incident);
  return h(`span.badge.${severity}`, {}, `${severity === "critical" ? "◆" : "▲"} ${severity}`);
}

function timelineStrip({ network, incident: focus }, clock) {
  const first = Math.min(network.first ?? 0, ...network.incidents.map((each) => each.onset));
  const length = Math.max((network.last ?? 0) - first, 1);
  const percent = (share) => `${(100 * share).toFixed(2)}%`;
  const room = byId("timeline").clientWidth;
  const laneEnds = [];
  const bars = network.incidents.toReversed().map((incident) => {
    const share = ((incident.ended ?? network.last) - incident.onset) / length;
    const width = Math.max(share, LEAST_BAR_SHARE);
    const left = Math.min((incident.onset - first) / length, 1 - width);
    const free = laneEnds.findIndex((end) => end <= left);
    const lane = free >= 0 ? free : Math.min(laneEnds.length, LANES - 1);
    laneEnds[lane] = left + width;
    const attributes = {
      style: `left:${percent(left)};width:${percent(width)};top:${4 + 24 * lane}px`,
      title: `${clock.moment(incident.onset)}: ${incident.summary}`,
      "aria-pressed": incident === focus,
      tabindex: -1, // the list below has the same buttons
    };
    const name = width * room > LEAST_NAME_PIXELS && h("span", {}, incident.sensors[0]);
    return button(`.span.${severityOf(incident)}`, "incident", incident.id, attributes, name);
  });
  const [from, to] = [clock.x(first), clock.x(first + length)];
  const lastTick = to - ((to - from) * TICK_TEXT_PIXELS) / room;
  const ticks = clock.ticks(from, lastTick, room / 110).map(({ x, text }) => {
    return h("span.tick", { style: `left:${percent((x - from) / (to - from))}` }, text);
  });
  const learning = ((network.learned ?? first) - first) / length;
  const baseline =
    learning > LEAST_BAR_SHARE &&
    h(".span.baseline", { style: `width:${percent(learning)}` }, h("span", {}, "baseline"));
  const style = `height:${26 + 24 * Math.max(laneEnds.length, 1)}px`;
  return h(".strip", { style }, h("", {}, ticks, baseline), h("", {}, bars));
}

function incidentRow(incident, scene, clock) {
  const { network, incident: focus } = scene;
  const lasted = clock.length((incident.ended ?? network.last) - incident.onset);
  return button(
    ".incident",
    "incident",
    incident.id,
    { "aria-pressed": incident === focus },
    h("span", {}, severityBadge(incident)),
    h("span", {}, clock.moment(incident.onset)),
    h("b", {}, incident.sensors[0]),
    h("span", {}, incident === focus ? headlineOf(scene) : incident.summary),
    h(`span${isOpen(incident) ? ".open" : ".faint"}`, {}, `${lasted}, ${endingOf(incident)}`),
  );
}

function drawTimeline(scene, clock) {
  const { incidents, alerts, dropped_incidents: dropped } = scene.network;
  const open = incidents.filter(isOpen);
  const listed = [...open, ...incidents.filter((each) => !isOpen(each))];
  const muted = alerts.filter((alert) => alert.muted).length;
  const counts = [
    incidents.length ? `${whole(incidents.length)} in all, ${whole(open.length)} open` : "none",
    dropped > 0 && `${whole(dropped)} older ones are only in the events`,
    muted > 0 && plural(muted, "muted alert"),
  ];
  fill(
    byId("timeline"),
    h(".bar", {}, h("h2", {}, "Incidents"), h("span.faint", {}, present(counts).join(" · "))),
    timelineStrip(scene, clock),
    h(
      ".incidents",
      {},
      listed.map((incident) => incidentRow(incident, scene, clock)),
    ),
  );
}
