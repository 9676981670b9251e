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
    !live &&
      ready &&
      tested > 0 &&
      !windows &&
      "No edge was tested: no whole window followed the baseline.",
  ]);
}

function untestedSensors({ network }) {
  const why = ({ role, reason }) => (role === "learning" ? "still being learned" : reason);
  const left = network.ready ? network.sensors.filter((sensor) => !isModelled(sensor)) : [];
  return [...groupBy(left, why)].map(
    ([reason, sensors]) => `${listed(sensors.map((sensor) => sensor.name))}: ${reason}.`,
  );
}

function drawCoverage(scene, fleet, clock, live) {
  const { network } = scene;
  const dropped = Object.entries(network.dropped).map(
    ([reason, count]) => `${plural(count, "reading")} dropped as ${reason}.`,
  );
  const sentences = [
    // Without an incident, a report's banner has said this.
    ...(live || scene.incident ? untestedTime(network, fleet, clock, live) : []),
    ...untestedSensors(scene),
    ...dropped,
  ];
  const gaps = (network.ready ? network.gaps : []).map(({ start, stop, reason }) => () => [
    h("time", {}, clock.moment(start)),
    h("time", {}, clock.moment(stop)),
    clock.length(stop - start),
    reason,
  ]);
  byId("coverage").hidden = !sentences.length && !gaps.length;
  fill(
    byId("coverage"),
    h(".bar", {}, h("h2", {}, "Not tested")),
    sentences.length > 0 &&
      h(
        "ul",
        {},
        sentences.map((text) => h("li", {}, text)),
      ),
    gaps.length > 0 && h(".rows", {}, table(["From", "Until", "Length", "Why"], gaps)),
  );
}
