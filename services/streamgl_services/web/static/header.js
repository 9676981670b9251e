// The header, the notices under it, and what a report says about its own run.

/** A lone network that nobody named goes by its file or topic. */
function titleOf(fleet, network) {
  const unnamed = network?.name === "default" && fleet.networks.length === 1 && fleet.source;
  return unnamed ? fleet.source.split(/[/\\]/).at(-1) : network?.name;
}

function drawHeader({ fleet, network, lost }, clock, kind) {
  const dropped = Object.values(network?.dropped ?? {}).reduce((sum, each) => sum + each, 0);
  const warning = (count, noun, verb) =>
    count > 0 && h("span.badge.warning", {}, `${plural(count, noun)} ${verb}`);
  let [tone, state] = kind === "live" ? ["good", "● live"] : ["plain", "report"];
  if (fleet.problems.length) [tone, state] = ["warning", "not monitoring"];
  if (lost) [tone, state] = ["critical", "disconnected"];
  const zones = choices("zone", { utc: "UTC", local: "Local" }, clock?.utc ? "utc" : "local");
  const title = titleOf(fleet, network);
  fill(
    byId("context"),
    title && h("b", {}, title),
    h("span.source", {}, fleet.source !== title && fleet.source),
    fleet.lag > 0 && h("span.faint", {}, `${plural(fleet.lag, "record")} behind`),
    warning(fleet.refused_unlisted, "more network", "refused"),
    warning(fleet.rejected, "record", "rejected"),
    warning(dropped, "reading", "dropped"),
    clock?.timed && kind !== "fit" && h(".switch", {}, zones),
    h(`span.badge.${tone}`, { id: "connection" }, state),
  );
  const open = kind === "live" ? fleet.networks.reduce((sum, each) => sum + each.incidents, 0) : 0;
  document.title = (open ? `(${open}) ` : "") + present([title, "streamgl"]).join(" · ");
}

function announcement(incidents, clock) {
  const [newest] = incidents;
  const count =
    incidents.length > 1 ? `${incidents.length} incidents are open. Newest` : "New incident";
  return h(
    `p.notice.announcement.${severityOf(newest)}`,
    {},
    h("span", {}, `${count}, ${clock.moment(newest.fired)}: ${newest.title}`),
    button("", "incident", newest.id, {}, "Open it"),
  );
}

function drawNotices({ fleet, entry, scene, place, lost }, clock, live) {
  const notice = (text) => text && h("p.notice", {}, text);
  if (lost) {
    const age = duration(Math.max(Math.round((Date.now() - lost) / SECOND), 1) * SECOND);
    const text = `streamgl has not answered for ${age}. What is shown is out of date. Retrying.`;
    return fill(byId("notices"), notice(`Disconnected: ${text}`));
  }
  const unjudged = scene?.incident && scene.network.unjudged; // or else the banner says it
  const unknown = scene && place.incident !== null && place.incident !== scene.incident?.id;
  const where = live ? "this network's history. The page shows the present" : "this report";
  const others = fleet.networks.filter(
    (each) => each.unjudged && each.name !== scene?.network.name,
  );
  const unseen = live && scene ? unseenIncidents(scene) : [];
  fill(
    byId("notices"),
    unseen.length > 0 && announcement(unseen, clock),
    [
      fleet.problems.length > 0 && `Not monitoring: ${fleet.problems.join("; ")}`,
      fleet.unfinished && (!scene || scene.incident) && UNFINISHED,
      unjudged && `Not judged ${live ? "now" : "at the end"}. ${unjudged.detail}`,
      scene?.incident && !unjudged && entry.silent_for && silence(entry),
      ...(scene?.incident ? inForce(scene.network) : []).map((mute) => muteSentence(mute, clock)),
      !live &&
        others.length > 0 &&
        `Other networks that were not judged at the end: ${listed(others.map((each) => each.name))}.`,
      unknown && `Incident ${place.incident} is not in ${where}.`,
    ].map(notice),
  );
}

function sectionParts({ parts }, clock) {
  const text = (link) =>
    link.sample === null ? link.text : h("time", {}, clock.moment(link.sample));
  const cell = (own) => (own.action ? button(".link", own.action, own.value, {}, text(own)) : own);
  return parts.map((part) => {
    if (typeof part === "string") return h("p", {}, part);
    if ("code" in part) return h("pre", {}, part.code);
    const rows = part.rows.map((row) => () => row.map(cell));
    return h(".rows.records", {}, table(part.headings, rows, Infinity));
  });
}

function drawAbout({ version, baseline_files: files, provenance }, network, clock) {
  const { window, hop, baseline, false_alarm_every: quiet } = network?.sizes ?? {};
  const length = (samples) =>
    clock.timed ? `${clock.length(samples)} (${whole(samples)})` : whole(samples);
  const facts = Object.entries({
    streamgl: version,
    period: clock?.timed && clock.length(1),
    window: window && length(window),
    hop: hop && length(hop),
    baseline: files.length ? `from ${files.join(", ")}` : baseline && length(baseline),
    "false alarm every": quiet && clock.length(quiet),
  }).map(([term, text]) => text && h("span", {}, `${term} `, h("b", {}, text)));
  byId("about").hidden = false;
  fill(byId("about-line"), facts, provenance && h("span.link", {}, provenance.title));
  fill(byId("about-body"), provenance && sectionParts(provenance));
}
