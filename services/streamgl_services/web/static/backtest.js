// What a backtest adds to its report: the verdict, the labelled faults and the tables.

const FAULT_TONES = { found: "good", missed: "critical", "already open": "critical" };

const faultsOf = (network) => network.backtest?.faults ?? [];
const faultTone = (fault) => FAULT_TONES[fault.verdict] ?? "plain";
const isUnlabelled = (network, incident) => network.backtest?.unlabelled.includes(incident.id);

/** A labelled fault with some time around it, as a range of samples. */
function faultRange(network, { start, end }) {
  const margin = clamp(end - start, report.backtest.margin / 5, report.backtest.margin);
  const from = clamp(start - margin, network.first, network.last - 1);
  return [from, clamp(end + margin, from + 1, network.last)];
}

/** Which labelled faults an incident paged for, or that it opened outside them all. */
function labelMarks(network, incident) {
  const link = (fault, at) =>
    fault.incidents.includes(incident.id) && button(".link", "fault", at, {}, fault.title);
  const outside = isUnlabelled(network, incident) && h("span.badge.plain", {}, "outside labels");
  return [outside, faultsOf(network).map(link)];
}

function verdictCard(id, { tone, answer, headline, facts, notes }, subject, linked) {
  const figure = ({ term, value, detail, section }) => {
    const text = h("strong", {}, value);
    const link = linked && button("", "section", section, {}, text);
    return fact(term, link || text, paragraphs([detail]));
  };
  const eyebrow = h(".eyebrow", {}, subject && h("span", {}, subject), h("b", {}, answer));
  const lead = h(".lead", {}, eyebrow, h("h1", {}, headline), paragraphs(notes));
  return h(`section.card.banner.${tone}`, { id, "data-state": tone }, lead, facts.map(figure));
}

function sectionCard(section, subject, clock) {
  const title = present([section.title, subject]).join(" in ");
  const attributes = { "aria-label": title, "data-section": section.title };
  return h("section.card.prose", attributes, h("h2", {}, title), sectionParts(section, clock));
}

/** A fleet's total comes before the chosen network's own verdict. Paper has every network. */
function drawBacktest({ backtest: total, networks }, chosen, utc) {
  const { verdict, fleet } = total;
  const tested = (onPaper() ? networks : present([chosen])).filter((each) => each.backtest);
  const own = chosen?.backtest?.verdict;
  fill(
    byId("verdicts"),
    fleet
      ? [
          verdictCard("verdict", verdict, "All networks", false),
          sectionCard(fleet),
          own && verdictCard("network-verdict", own, chosen.name, true),
        ]
      : verdictCard("verdict", verdict, null, true),
  );
  const cards = (network) =>
    network.backtest.sections.map((section) =>
      sectionCard(section, fleet && network.name, new Clock(network, utc)),
    );
  fill(byId("sections"), tested.map(cards));
}

function drawFaultBanner({ fault }, clock) {
  const time = (sample) => h("time", {}, clock.moment(sample));
  const { incident } = fault;
  drawBanner({
    tone: faultTone(fault),
    eyebrow: [
      h("span.badge", {}, fault.verdict),
      h("b", {}, `Labelled ${fault.title}`),
      incident && button(".link", "incident", incident, {}, "incident ", h("code", {}, incident)),
    ],
    headline: fault.story,
    facts: [
      fault.pages > 0 &&
        fact("First page", h("strong", {}, fault.delay), h("p", {}, plural(fault.pages, "page"))),
      fact("Labelled", definitions({ From: time(fault.start), Until: time(fault.end) })),
    ],
  });
}
