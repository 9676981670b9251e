// On paper: light colours, one column of a fixed width, and every incident in full.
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

class Printout {
  #stacks = [];

  /** Charts need a `source` that answers at once, as a report's does. */
  draw(networks, utc, source) {
    const entries = networks.flatMap((network) =>
      network.incidents.toReversed().map((incident) => ({
        scene: buildScene(network, incident, true),
        clock: new Clock(network, utc),
        charts: h(""),
      })),
    );
    const charted = source ? entries.slice(0, MAX_PRINTED_CHARTS) : [];
    const note =
      source &&
      charted.length < entries.length &&
      h("p.note", {}, `The first ${charted.length} incidents have a chart.`);
    const cards = entries.map((entry) => printedCard(entry, networks.length > 1));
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
    const [plot] = series ? new Plots(scene, span, clock).of(selection, series) : [];
    const note = chartNote(scene, selection, series, span, Boolean(plot), clock);
    if (note) charts.append(h("p.note", {}, note));
    if (!plot) return;
    const title = `${selection.join(" – ")}: ${plot.title.toLowerCase()}`;
    const stack = new ChartStack(charts);
    stack.draw(withTimeAxis([{ ...plot, title }]));
    this.#stacks.push(stack);
  }
}
