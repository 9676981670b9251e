// One incident: the banner that tells it, and the list of its alerts.

const ENDINGS = {
  retyped: "changed type",
  timeout: "accepted in time",
  operator: "accepted",
  routine: "accepted as routine",
};

const severityOf = (incident) => (isCritical(incident) ? "critical" : "warning");

function endingOf(alert) {
  if (isOpen(alert)) return alert.acknowledged ? "acknowledged" : "open";
  const ending = ENDINGS[alert.reason] ?? alert.reason ?? "ended";
  return alert.accepted_later ? `${ending}, then accepted` : ending;
}

/** What was sent when it fired and what it said later, where its title says neither. */
function quotesOf({ title, first, latest, reworded }) {
  const quote = (when, text) => h("p.quote", {}, `${when}: `, h("q", {}, text));
  if (!reworded) return title !== latest && quote("When it fired", first);
  const later =
    title === latest ? h("p.quote", {}, "Reworded since, as above.") : quote("Later", latest);
  return first ? [quote("When it fired", first), later] : title !== latest && quote("Last", latest);
}

/** The figures of an alert's last event, by their names; or null if it has none. */
function figuresOf({ reading: value, expected, deviation, unit }) {
  if (value === null && deviation === null) return null;
  const text = (number, sign = "") =>
    number !== null && `${sign}${reading(number)}${unit ? ` ${unit}` : ""}`;
  return {
    Reading: text(value),
    Expected: text(expected),
    Deviation: text(deviation, deviation > 0 ? "+" : ""),
  };
}

/** As in "Acknowledged by Ann, 1 Mar 2026, 10:20:00: “On my way”". */
function stepLine({ kind, at, by, comment, summary }, clock) {
  const words = kind === "escalated" ? summary : comment;
  const what = h("b", {}, sentence(kind), by && ` by ${by}`);
  return h("p.quote", {}, what, `, ${clock.moment(at)}`, words && [": ", h("q", {}, words)]);
}

function severityBadge(incident) {
  const severity = severityOf(incident);
  return h(`span.badge.${severity}`, {}, `${severity === "critical" ? "◆" : "▲"} ${severity}`);
}

/** What holds an open incident open; of an ended one, only how many alerts it had. */
function findings({ incident, own }) {
  if (!isOpen(incident)) return plural(incident.alert_count, "alert");
  const open = own.filter(isOpen);
  const counts = [...groupBy(open, (alert) => alert.type)].map(([type, alerts]) => {
    return `${plural(alerts.length, type.split(".")[0])} ${kindOf(alerts[0])}`;
  });
  const ended = incident.alert_count - open.length;
  return present([counts, ended > 0 && `${plural(ended, "alert")} ended`]).join(", ");
}

function incidentTimes(incident, clock) {
  const time = (sample) => h("time", {}, clock.moment(sample));
  return definitions({
    Began: time(incident.onset),
    Alerted: time(incident.fired),
    Ended: !isOpen(incident) && time(incident.ended),
    [isOpen(incident) ? "Open for" : "Was open"]: incident.length,
  });
}

function incidentPager(incidents, incident) {
  const at = incidents.indexOf(incident);
  const step = (other, text, name) =>
    button(".step", "step", other?.id, { disabled: other ? null : "", "aria-label": name }, text);
  return h(
    "span.pager",
    {},
    step(incidents[at + 1], "‹", "Earlier incident"),
    `${incidents.length - at} of ${incidents.length}`,
    step(incidents[at - 1], "›", "Later incident"),
  );
}

function suspectButtons({ incident, sensors }) {
  const names = shortNames([...sensors.keys()], 40);
  const suspects = incident.sensors.slice(0, RANKED_SUSPECTS).map((name, index) => {
    const label = [h("span.rank", {}, index + 1), names.get(name)];
    return button(index ? ".suspect" : ".suspect.first", "select", [name], { title: name }, label);
  });
  const others = incident.sensors.length - suspects.length;
  if (others > 0) suspects.at(-1).append(h("span.faint", {}, `and ${whole(others)} more`));
  return suspects;
}

function drawIncidentBanner(scene, clock, live) {
  const { network, incident } = scene;
  const open = isOpen(incident);
  const eased = open && incident.latest_severity !== incident.severity;
  const stillOpen = `Open${live ? "" : " at the end"}${incident.acknowledged ? ", acknowledged" : ""}`;
  const state = open ? stillOpen : sentence(endingOf(incident));
  const figures = figuresOf(incident);
  const description = incident.description ?? scene.sensors.get(incident.sensors[0])?.description;
  const suspects = suspectButtons(scene);
  drawBanner({
    tone: live && !open ? "past" : severityOf(incident),
    eyebrow: [
      severityBadge(incident),
      h("b", {}, state + (eased ? `, now a ${incident.latest_severity}` : "")),
      h("span", {}, findings(scene)),
      h("span", {}, "incident ", h("code.id", {}, incident.id)),
      labelMarks(network, incident),
      network.incidents.length > 1 && incidentPager(network.incidents, incident),
      live && !open && button(".link.step-back", "step", null, {}, "Back to now"),
    ],
    headline: incident.title,
    buttons: live && commandButtons(scene),
    text: [quotesOf(incident), incident.steps.slice(-1).map((step) => stepLine(step, clock))],
    facts: [
      fact(
        `Likeliest suspect${suspects.length > 1 ? "s" : ""}`,
        suspects[0],
        paragraphs([description]),
        suspects.slice(1),
      ),
      figures && fact("Last reported", definitions(figures)),
      fact(
        clock.timed ? `When, in ${clock.zone(incident.onset)}` : "When",
        incidentTimes(incident, clock),
      ),
    ],
  });
}

function alertTable({ incident, own }, clock) {
  const time = (sample) => h("time", {}, clock.moment(sample));
  const figures = (alert) => {
    const named = Object.entries(figuresOf(alert) ?? {}).filter(([, text]) => text);
    const parts = [alert.description, named.map(([term, text]) => `${term} ${text}`)];
    parts.push(alert.change && `What changed: its ${alert.change}`);
    return present(parts).length > 0 && h("p.quote", {}, present(parts).join(" · "));
  };
  const rows = own.map((alert) => () => [
    [button(".link", "evidence", alert.id, {}, alert.title), quotesOf(alert), figures(alert)],
    time(alert.onset),
    time(alert.fired),
    isOpen(alert) ? h(`span.badge.${alertTone(alert)}`, {}, "open") : time(alert.ended),
    h("span.faint", {}, alert.length + (isOpen(alert) ? " so far" : `, ${endingOf(alert)}`)),
  ]);
  const missing = incident.alert_count - own.length;
  const steps = incident.steps.map((step) => stepLine(step, clock));
  return [
    steps.length > 0 && h(".steps", {}, steps),
    own.length > 0 && table(["Finding", "Began", "Alerted", "Ended", "Open for"], rows, Infinity),
    missing > 0 && h("p.note", {}, `${plural(missing, "alert")} can be found only in the events.`),
  ];
}

function drawAlerts(scene, clock) {
  const count = h("span.faint", {}, whole(scene.incident.alert_count));
  const head = h(".bar", {}, h("h2", {}, "Alerts of this incident"), count);
  fill(byId("alerts"), head, h(".rows.alert-rows", {}, alertTable(scene, clock)));
}

/** Open incidents that someone who is looking at another would miss. */
function unseenIncidents({ network, incident }) {
  const missed = (each) => incident && (!isOpen(incident) || each.fired > incident.fired);
  return network.incidents.filter(isOpen).filter(missed);
}
