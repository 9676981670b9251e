// On paper: light colours, one column of a fixed width, and each incident and missed fault whole.
// The browser takes the page as it is when `beforeprint` returns, so nothing here may wait.

const MAX_PRINTED_CHARTS = 100; // each is a canvas, and browsers run out of them

const onPaper = () => document.documentElement.classList.contains("paper");

function printedCard({ scene, clock, charts }, named) {
  const { network, incident } = scene;
  const title = named ? `${network.name}: ${incident.title}` : incident.title;
  const head = [severityBadge(incident), h("h2", {}, title), h("code.id", {}, incident.id)];
  const suspects = h("p.note", {}, `Suspects, likeliest first: ${incident.sensors.join(", ")}`);
  const opening = h(".opening", {}, h(".bar", {}, head), incidentTimes(incident, clock), suspects);
  opening.append(charts);
  return h("section.card.alert-rows", {}, opening, alertTable(scene, clock));
}

function printedFault({ scene: { network, fault }, clock, charts }, named) {
  const words = `Labelled ${fault.title}, ${clock.moment(fault.start)}`;
  const title = named ? `${network.name}: ${words}` : words;
  const head = h(".bar", {}, h("span.badge.critical", {}, fault.verdict), h("h2", {}, title));
  return h("section.card", {}, h(".opening", {}, head, h("p.note", {}, fault.story), charts));
}

class Printout {
  #stacks = [];

  /** Charts need a `source` that answers at once, as a report's does. */
  draw(networks, utc, source) {
    const entries = networks.flatMap((network) => {
      const missed = faultsOf(network).filter((fault) => faultTone(fault) === "critical");
      const scenes = [
        ...missed.map((fault) => ({ ...buildScene(network, undefined, true), fault })),
        ...network.incidents.toReversed().map((incident) => buildScene(network, incident, true)),
      ];
      return scenes.map((scene) => ({ scene, clock: new Clock(network, utc), charts: h("") }));
    });
    const charted = source ? entries.slice(0, MAX_PRINTED_CHARTS) : [];
    const note =
      source &&
      charted.length < entries.length &&
      h("p.note", {}, `The first ${charted.length} incidents have a chart.`);
    const cards = entries.map((entry) =>
      (entry.scene.fault ? printedFault : printedCard)(entry, networks.length > 1),
    );
    fill(byId("printout"), note, cards);
    for (const entry of charted) this.#chart(entry, source);
  }

  clear() {
    for (const stack of this.#stacks.splice(0)) stack.draw([]);
    fill(byId("printout"));
  }

  #chart({ scene, clock, charts }, source) {
    const selection = defaultSelection(scene);
    const series = source.series(scene.network.name, selection);
    const span = sampleRange(scene, selection, "onset");
    const plots = new Plots(scene, span, clock);
    const [plot] = series ? plots.of(selection, series) : [];
    const note = chartNote(scene, selection, series, span, Boolean(plot), clock);
    if (note) charts.append(h("p.note", {}, note));
    if (!plot) return;
    const title = `${selection.join(" – ")}: ${plot.title.toLowerCase()}`;
    const stack = new ChartStack(charts);
    const others = (scene.fault?.sensors.slice(1, 1 + CHARTED_PEERS) ?? []).map((name) => {
      const found = source.series(scene.network.name, [name]);
      return found && plots.ofPeer(name, found);
    });
    stack.draw(withTimeAxis(present([{ ...plot, title }, others])));
    this.#stacks.push(stack);
  }
}
