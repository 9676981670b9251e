// On paper: light colours, one column of a fixed width, and every incident in full.
// The browser takes the page as it is when `beforeprint` returns, so nothing here may wait.

const MAX_PRINTED_CHARTS = 100; // each is a canvas, and browsers run out of them

const onPaper = () => document.documentElement.classList.contains("paper");

class Printout {
  #stacks = [];

  /** `seriesOf` gives a selection's history at once, or is null where that takes a request. */
  draw(network, clock, seriesOf) {
    const pages = network.incidents.toReversed().map((incident) => {
      const scene = buildScene(network, incident, true);
      const charts = h("");
      const head = h(
        ".opening",
        {},
        h(
          ".bar",
          {},
          severityBadge(incident),
          h("h2", {}, incident.title),
          h("code.id", {}, incident.id),
        ),
        incidentTimes(incident, clock),
        h("p.note", {}, `Suspects, likeliest first: ${incident.sensors.join(", ")}`),
        charts,
      );
      return {
        scene,
        charts,
        card: h("section.card.alert-rows", {}, head, alertTable(scene, clock)),
      };
    });
    const uncharted = seriesOf && pages.length > MAX_PRINTED_CHARTS;
    const note =
      uncharted && h("p.note", {}, `The first ${MAX_PRINTED_CHARTS} incidents have a chart.`);
    fill(
      byId("printout"),
      note,
      pages.map((page) => page.card),
    );
    for (const { scene, charts } of seriesOf ? pages.slice(0, MAX_PRINTED_CHARTS) : []) {
      this.#chart(scene, charts, clock, seriesOf);
    }
  }

  clear() {
    for (const stack of this.#stacks.splice(0)) stack.draw([]);
    fill(byId("printout"));
  }

  #chart(scene, parent, clock, seriesOf) {
    const selection = defaultSelection(scene);
    const series = seriesOf(selection);
    const span = sampleRange(scene, selection, "onset");
    const plots = new Plots(scene, span, clock);
    const isEdge = selection.length === 2;
    const [plot] = !series
      ? []
      : isEdge
        ? plots.ofEdge(selection, series)
        : plots.ofSensor(selection[0], series);
    const note = chartNote(scene, selection, series, span, Boolean(plot), clock);
    if (note) parent.append(h("p.note", {}, note));
    if (!plot) return;
    const stack = new ChartStack(parent);
    stack.draw(
      withTimeAxis([{ ...plot, title: `${selection.join(" – ")}: ${plot.title.toLowerCase()}` }]),
    );
    this.#stacks.push(stack);
  }
}
