// The banner when it tells no incident: that all is well, or why that is not known.

const LONG_HEADLINE = 110; // letters that fit on two lines at full size
const LEAST_TESTED = 100; // samples; many faults take longer to show

const SILENCED_HEADLINES = {
  muted: "This network is muted, and no incident can open.",
  "partly muted": "No open incident among the sensors that are not muted.",
  "not watched": "No sensor of this network can alert.",
};

const fact = (term, ...children) => h(".fact", {}, h("h3", {}, term), h("", {}, children));
const paragraphs = (texts) => present(texts).map((text) => h("p", {}, text));

function drawBanner({ tone, eyebrow, headline, text, facts, buttons }) {
  const summary = byId("summary");
  const title = h(headline.length > LONG_HEADLINE ? "h1.long" : "h1", {}, headline);
  const state = typeof eyebrow === "string" ? h("b", {}, eyebrow) : eyebrow;
  summary.className = `card banner ${tone}`;
  summary.dataset.state = tone;
  fill(summary, h(".lead", {}, h(".eyebrow", {}, state), title, text, buttons), facts);
}

function sizeFacts({ network, edges, sensors }) {
  const watching = network.ready && !fitted;
  const count = watching ? network.sensors.filter(canAlert).length : sensors.size;
  const all = count < sensors.size && h("p", {}, `of ${whole(sensors.size)}`);
  return [
    sensors.size > 0 &&
      fact(watching ? "Sensors watched" : "Sensors", h("strong", {}, whole(count)), all),
    network.ready && fact("Edges", h("strong", {}, whole(edges.size))),
  ];
}

function warmUpBanner({ progress, sizes }, clock, live) {
  const left = sizes && clock.length(Math.ceil((1 - progress) * sizes.baseline));
  const done = meter(progress, `${Math.floor(100 * progress)}%`);
  return {
    tone: live ? "waiting" : "warning",
    eyebrow: live ? "Warming up" : "Not tested",
    headline: live
      ? "Learning what is normal. Nothing can alert until the baseline is complete."
      : "The run ended before the baseline was complete, so nothing was tested.",
    facts: fact("Baseline", h("strong", {}, done), left && h("p", {}, `${left} of data to go`)),
  };
}

function liveBanner({ network }, { fleet, entry, lost }, clock) {
  const { unjudged } = network;
  const unknown = (eyebrow, headline, ...texts) => {
    return { tone: "warning", eyebrow, headline, text: paragraphs(texts) };
  };
  if (lost) return unknown("Disconnected", "The state of this network is not known.");
  if (unjudged && unjudged.reason !== "learning") {
    const headline = "This network is not being judged, and cannot alert.";
    const banner = unknown(sentence(unjudgedWord(unjudged)), headline, unjudged.detail);
    return unjudged.reason === "stopped" ? { ...banner, tone: "past" } : banner;
  }
  if (fleet.problems.length) return unknown("Not monitoring", "What is shown may be out of date.");
  if (entry.silent_for) return unknown("No data", silence(entry), "Nothing is being tested.");
  if (unjudged || !network.ready) return warmUpBanner(network, clock, true);
  if (entry.silenced) return unknown(sentence(entry.silenced), SILENCED_HEADLINES[entry.silenced]);
  if (entry.behind) {
    const headline = `No open incident as of ${clock.moment(network.last)}.`;
    const waiting = `${plural(fleet.lag, "record")} still to be read.`;
    return { ...unknown("Catching up", headline, waiting), tone: "waiting" };
  }
  return { tone: "good", eyebrow: "✓ Normal", headline: "No open incident." };
}

function reportBanner({ network }, { fleet, entry }, clock) {
  const { ready, tested, unjudged } = network;
  const text = paragraphs(untestedTime(network, fleet, clock, false));
  const blind = ["refused", "no_sensors"].includes(unjudged?.reason);
  if (!ready && !blind) return { ...warmUpBanner(network, clock, false), text };
  if (!ready || !tested || unjudged?.reason === "no_sensors") {
    const why = text.length ? text : paragraphs(["No reading followed the baseline."]);
    return {
      tone: "warning",
      eyebrow: "Not tested",
      headline: "Nothing was tested in this network.",
      text: why,
    };
  }
  if (entry.silenced === "not watched") {
    return {
      tone: "warning",
      eyebrow: "Not watched",
      headline: SILENCED_HEADLINES[entry.silenced],
    };
  }
  const headline = `No incident in the ${clock.length(tested)} of readings that were tested.`;
  if (text.length) return { tone: "warning", eyebrow: "Partly tested", headline, text };
  if (tested < LEAST_TESTED) {
    const doubt = `${plural(tested, "sample")} are too few to call it normal. Give more readings.`;
    return { tone: "warning", eyebrow: "Too little data", headline, text: paragraphs([doubt]) };
  }
  return { tone: "good", eyebrow: "✓ Normal", headline };
}

function drawSummary(shown, clock, kind) {
  const { scene } = shown;
  const { network } = scene;
  const live = kind === "live";
  if (scene.fault) return drawFaultBanner(scene, clock);
  if (scene.incident) return drawIncidentBanner(scene, clock, live);
  if (kind === "fit") {
    return drawBanner({
      tone: "waiting",
      eyebrow: [h("b", {}, "Dependency graph"), h("span", {}, "An edge is not a cause")],
      headline: "An edge joins two sensors that move together after all others are accounted for.",
      facts: sizeFacts(scene),
    });
  }
  const banner = (live ? liveBanner : reportBanner)(scene, shown, clock);
  const muted = network.alerts.filter((alert) => alert.muted && (!live || isOpen(alert))).length;
  const mutes = live && inForce(network).map((mute) => muteSentence(mute, clock));
  const newest = network.samples > 0 && h("strong", {}, clock.moment(network.last));
  drawBanner({
    ...banner,
    buttons: live && commandButtons(scene),
    text: [
      banner.text,
      paragraphs([mutes, sensorTally(network), muted > 0 && `${plural(muted, "muted alert")}.`]),
    ],
    facts: [
      banner.facts,
      sizeFacts(scene),
      newest && fact(`${live ? "Newest" : "Last"} sample`, newest),
    ],
  });
}

/** With no network to show. `wanted` is the one in the address. */
function drawEmpty(fleet, wanted, live) {
  if (wanted !== null && (live || fleet.networks.length)) {
    const cause =
      "It may be on another replica, or have sent nothing yet. It shows when it arrives.";
    const headline = `The network ${wanted} is not ${live ? "monitored here" : "in this report"}.`;
    const text = live && paragraphs([cause]);
    return drawBanner({ tone: "warning", eyebrow: "Not here", headline, text });
  }
  const ended = fleet.unfinished ? "Nothing was tested." : "The input held no readings to monitor.";
  const hint = ["Run ", h("code", {}, "streamgl inspect"), " on the source to see what it holds."];
  const headline = live ? "Waiting for the first readings." : ended;
  drawBanner({ tone: "waiting", eyebrow: "No data", headline, text: h("p", {}, hint) });
}
