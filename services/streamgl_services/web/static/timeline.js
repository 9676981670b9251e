// Incidents along the run, and as a list.

const LANES = 4;
const LANE_PIXELS = 18;
const TICK_TEXT_PIXELS = 64;
const LEAST_BAR_SHARE = 0.006;
const LETTER_PIXELS = 7;

const percent = (share) => `${(100 * share).toFixed(2)}%`;

function drawStrip({ network, incident: focus, fault: chosen, sensors }, clock) {
  const first = network.incidents.reduce(
    (least, each) => Math.min(least, each.onset),
    network.first,
  );
  const length = Math.max(network.last - first, 1);
  const pixels = byId("overview").clientWidth;
  const place = (from, to) => {
    const width = Math.max((to - from) / length, LEAST_BAR_SHARE);
    const left = Math.min((from - first) / length, 1 - width);
    return { left, width, style: `left:${percent(left)};width:${percent(width)}` };
  };
  const names = shortNames([...sensors.keys()], LABEL_LETTERS);
  const fitting = (text, width) =>
    width * pixels > text.length * LETTER_PIXELS + 8 && h("span", {}, text);
  const faults = faultsOf(network).map((fault, at) => {
    const { width, style } = place(Math.max(fault.start, first), Math.min(fault.end, network.last));
    const title = `Labelled ${fault.title}: ${fault.verdict}`;
    const attributes = { style, title, "aria-label": title, "aria-pressed": fault === chosen };
    const text = fitting(`${fault.title}: ${fault.verdict}`, width);
    const inSight = fault.end >= first && fault.start <= network.last;
    return inSight && button(`.span.fault.${faultTone(fault)}`, "fault", at, attributes, text);
  });
  const laneEnds = faults.length ? [Infinity] : []; // labels have the first lane to themselves
  const oldestFirst = network.incidents.toSorted((a, b) => a.onset - b.onset);
  const bars = oldestFirst.map((incident) => {
    const { left, width, style } = place(incident.onset, incident.ended ?? network.last);
    const free = laneEnds.findIndex((end) => end <= left);
    const lane = free >= 0 ? free : Math.min(laneEnds.length, LANES - 1);
    laneEnds[lane] = left + width;
    const attributes = {
      style: `${style};top:${LANE_PIXELS * lane}px`,
      title: `${clock.moment(incident.onset)}: ${incident.title}`,
      "aria-pressed": incident === focus,
      tabindex: -1, // the list of incidents has the same buttons
    };
    const [suspect = ""] = incident.sensors;
    const name = fitting(names.get(suspect) ?? suspect, width);
    const outside = isUnlabelled(network, incident) ? ".unlabelled" : "";
    const classes = `.span.${severityOf(incident)}${outside}`;
    return button(classes, "incident", incident.id, attributes, name);
  });
  const stretches = [
    { start: first, stop: network.first, reason: "readings gone" },
    { start: network.first, stop: network.learned, reason: "baseline" },
    ...network.gaps,
    ...network.mutes.map(({ start, stop }) => ({
      start: Math.max(start ?? 0, network.first),
      stop: Math.min(stop, network.last),
      reason: "muted",
    })),
  ].map(({ start, stop, reason }) => {
    const { width, style } = place(start, stop);
    const kind = reason === "baseline" ? ".baseline" : ".gap";
    return stop > start && h(`.span${kind}`, { style, title: reason }, fitting(reason, width));
  });
  const [from, to] = [clock.x(first), clock.x(first + length)];
  const lastTick = to - ((to - from) * TICK_TEXT_PIXELS) / pixels;
  const ticks = clock.ticks(from, lastTick, pixels / 110).map(({ x, text }) => {
    return h("span.tick", { style: `left:${percent((x - from) / (to - from))}` }, text);
  });
  const style = `height:${16 + LANE_PIXELS * Math.max(laneEnds.length, 1)}px`;
  const key = (kind, text) => h("span", {}, h(`i.span.${kind}`), text);
  fill(
    byId("overview"),
    h(".strip", { style }, h("", {}, ticks, stretches), h("", {}, faults, bars)),
    faults.length > 0 &&
      h(
        ".strip-keys",
        {},
        key("fault.good", "label, found"),
        key("fault.critical", "label, missed"),
        key("warning", "incident"),
        key("warning.unlabelled", "incident outside labels"),
      ),
  );
}

function incidentRow(incident, focus, clock, outside) {
  return button(
    ".incident",
    "incident",
    incident.id,
    { "aria-pressed": incident === focus },
    h("span", {}, severityBadge(incident)),
    h("time", {}, clock.moment(incident.onset)),
    h("b", {}, incident.sensors[0]),
    h("span", {}, incident.title, outside && [" ", h("span.badge.plain", {}, "outside labels")]),
    h("code.id", {}, incident.id),
    h(
      `span${isOpen(incident) ? ".open" : ".faint"}`,
      {},
      `${incident.length}, ${endingOf(incident)}`,
    ),
  );
}

function drawIncidentList({ network, incident: focus }, clock) {
  const { incidents, dropped_incidents: dropped } = network;
  const open = incidents.filter(isOpen);
  const listed = [...open, ...incidents.filter((each) => !isOpen(each))];
  const counts = [
    `${whole(incidents.length)} in all, ${whole(open.length)} open`,
    dropped > 0 && `${whole(dropped)} older ones are only in the events`,
  ];
  const rows = listed.map((each) => incidentRow(each, focus, clock, isUnlabelled(network, each)));
  fill(
    byId("timeline"),
    h(".bar", {}, h("h2", {}, "Incidents"), h("span.faint", {}, present(counts).join(" · "))),
    h(".rows", {}, rows),
  );
}
