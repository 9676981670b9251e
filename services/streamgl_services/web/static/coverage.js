// What was not tested, and why. Silence must never pass for health.

const UNJUDGED_WORDS = {
  learning: "warming up",
  refused: "refused",
  dropping: "dropping readings",
  no_sensors: "no sensor modelled",
  outage: "no data",
  stopped: "stopped",
};
const GAP_CAUSES = {
  "no readings": "there were no readings",
  stopped: "the plant was stopped",
  "no sensor modelled": "no sensor was modelled",
};
const STATE_CAUSES = {
  muted: "muted, so no incident can open",
  alerts_off: "alerts are switched off by a rule",
  retired: "retired, and not watched until back in use",
  learning: "still being learned",
  context: "context, which explains others and never alerts",
  no_peers: "no peers to be compared with, so a slow drift can go unseen",
};
const TALLY_WORDS = {
  muted: "muted",
  alerts_off: "with alerts off",
  retired: "retired",
  set_aside: "set aside",
  learning: "still being learned",
  no_peers: "without peers",
};
const UNFINISHED = "The run was interrupted. The rest of the input was not read, and not tested.";

const silence = (entry) => `No sample has arrived for ${duration(entry.silent_for * SECOND)}.`;
const unjudgedWord = ({ reason }) => UNJUDGED_WORDS[reason] ?? reason;

/** Sentences on whole stretches of time in which nothing, or no edge, was tested. */
function untestedTime(network, fleet, clock, live) {
  const { unjudged, untested, gaps, ready, tested, windows } = network;
  const stretches = [...groupBy(gaps, (gap) => gap.reason).keys()].map(
    (reason) => `For ${clock.length(untested[reason])}, ${GAP_CAUSES[reason]}.`,
  );
  return present([
    fleet.unfinished && UNFINISHED,
    unjudged && unjudged.reason !== "learning" && unjudged.detail,
    ready && stretches,
    ready && network.muted > 0 && `For ${clock.length(network.muted)}, sensors were muted.`,
    !live &&
      ready &&
      tested > 0 &&
      !windows &&
      "No edge was tested: no whole window followed the baseline.",
  ]);
}

function untestedSensors({ network }) {
  const why = ({ state, reason }) => STATE_CAUSES[state] ?? reason ?? "set aside";
  const left = network.ready ? network.sensors.filter(({ state }) => state !== "watched") : [];
  return [...groupBy(left, why)].map(
    ([reason, sensors]) => `${listed(sensors.map((sensor) => sensor.name))}: ${reason}.`,
  );
}

/** As in "Sensors: 2 muted, 1 retired.", for the banner. */
function sensorTally({ ready, sensors }) {
  const groups = groupBy(ready ? sensors : [], (sensor) => sensor.state);
  const counts = Object.entries(TALLY_WORDS)
    .filter(([state]) => groups.has(state))
    .map(([state, words]) => `${whole(groups.get(state).length)} ${words}`);
  return counts.length > 0 && `Sensors: ${counts.join(", ")}.`;
}

/** A mute ends before its `stop`, and holds if it covers the next sample to come. */
const inForce = (network) =>
  network.mutes.filter(({ start, stop }) => start <= network.last + 1 && network.last + 1 < stop);
const mutedNames = ({ sensors }) => (sensors.includes("*") ? "all sensors" : listed(sensors));
const muteBound = ({ timed }, sample, clock) =>
  timed ? clock.moment(sample) : `sample ${whole(sample)}`;

function muteSentence(mute, clock) {
  const why = present([mute.by && ` by ${mute.by}`, mute.comment && ` (${mute.comment})`]).join("");
  return `Muted${why} until ${muteBound(mute, mute.stop, clock)}: ${mutedNames(mute)}.`;
}

function muteTable(network, clock) {
  const rows = network.mutes.map((mute) => () => [
    mutedNames(mute),
    mute.start === null ? "earlier" : h("time", {}, muteBound(mute, mute.start, clock)),
    h("time", {}, muteBound(mute, mute.stop, clock)),
    inForce(network).includes(mute)
      ? "in force"
      : mute.stop > network.last + 1
        ? "to come"
        : "over",
    present([mute.by, mute.comment]).join(": "),
  ]);
  return h(
    ".rows.alert-rows.mutes",
    {},
    table(["Muted", "From", "Until", "State", "Who and why"], rows),
  );
}

function drawCoverage(scene, fleet, clock, live) {
  const { network } = scene;
  const dropped = Object.entries(network.dropped).map(
    ([reason, count]) => `${plural(count, "reading")} dropped as ${reason}.`,
  );
  const sentences = [
    // Without an incident, a report's banner has said this.
    ...(live || scene.incident || network.backtest ? untestedTime(network, fleet, clock, live) : []),
    ...untestedSensors(scene),
    ...dropped,
  ];
  const gaps = (network.ready ? network.gaps : []).map(({ start, stop, reason }) => () => [
    h("time", {}, clock.moment(start)),
    h("time", {}, clock.moment(stop)),
    clock.length(stop - start),
    reason,
  ]);
  byId("coverage").hidden = !sentences.length && !gaps.length && !network.mutes.length;
  fill(
    byId("coverage"),
    h(".bar", {}, h("h2", {}, "Not watched")),
    sentences.length > 0 &&
      h(
        "ul",
        {},
        sentences.map((text) => h("li", {}, text)),
      ),
    network.mutes.length > 0 && muteTable(network, clock),
    gaps.length > 0 && h(".rows", {}, table(["From", "Until", "Length", "Why"], gaps)),
  );
}
