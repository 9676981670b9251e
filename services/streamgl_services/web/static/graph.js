// The dependency graph: dots and lines in SVG, with names as buttons laid over them.
// Sizes are in screen pixels, so that zooming in spreads a crowd instead of magnifying it.

const MARGIN = { share: 0.1, pixels: 44 }; // space for the names at the sides, and above and below
const LABEL_HEIGHT = 17;
const LABEL_LETTERS = 26;
const MAX_EDGE_LABELS = 12; // past this, line styles alone tell the states apart
const MAX_GRAPH_ZOOM = 30;
const LEAST_ARROW_LINE = 26; // pixels; an arrow would hide a shorter line
const MAX_ARROWS = 120; // edges in view; among more, only the selection's show their direction
const OUTLINES = {
  diamond: "0,-1 1,0 0,1 -1,0",
  triangle: "0,-1 1,0.8 -1,0.8",
  square: "-0.9,-0.9 0.9,-0.9 0.9,0.9 -0.9,0.9",
};

const coordinates = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;
const selects = (sensors) => ({ "data-do": "select", "data-value": JSON.stringify(sensors) });

class GraphView {
  #element = byId("graph");
  #places = new Map(); // by network, then by sensor
  #textMetrics = document.createElement("canvas").getContext("2d");
  #scale = 1;
  #offset = { x: 0, y: 0 };
  #frame = 0;

  constructor() {
    watchGestures(this.#element, this);
    byId("drawing").addEventListener("pointermove", (event) => this.#hover(event));
    byId("drawing").addEventListener("pointerleave", hideTip);
  }

  draw(scene, selection, search) {
    const { name } = scene.network;
    if (!this.#places.get(name)?.size) this.#places.set(name, layOut(scene));
    // An earlier zoom must not leave a new incident's suspects out of view.
    const same =
      name === this.scene?.network.name && scene.incident?.id === this.scene.incident?.id;
    if (!same) this.#scale = 1;
    Object.assign(this, { scene, selection, search });
    this.#paint();
  }

  pan(dx, dy) {
    this.#offset = { x: this.#offset.x - dx, y: this.#offset.y - dy };
    this.#repaint();
  }

  zoom(factor, around = this.dots.get(this.selection?.[0]) ?? this.#middle()) {
    const before = this.#scale;
    this.#scale = clamp(before * factor, 1, MAX_GRAPH_ZOOM);
    for (const axis of ["x", "y"]) {
      const inside = this.#offset[axis] + around[axis];
      this.#offset[axis] = (inside * this.#scale) / before - around[axis];
    }
    this.#repaint();
  }

  fit() {
    this.zoom(0);
  }

  reveal(name) {
    const [dot, middle] = [this.dots.get(name), this.#middle()];
    if (dot) this.pan(middle.x - dot.x, middle.y - dot.y);
  }

  #middle() {
    return { x: this.#element.clientWidth / 2, y: this.#element.clientHeight / 2 };
  }

  #repaint() {
    hideTip();
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#paint());
  }

  #paint() {
    const size = { x: this.#element.clientWidth, y: this.#element.clientHeight };
    for (const axis of ["x", "y"]) {
      this.#offset[axis] = clamp(this.#offset[axis], 0, (this.#scale - 1) * size[axis]);
    }
    this.dots = this.#placeDots(size);
    const { labels, leaders } = this.#placeLabels(size);
    const thickest = clamp(60 / Math.sqrt(this.scene.edges.size), 2.5, 7);
    const onTop = (edge) => 2 * (edge.state !== "normal") + this.#isChosen(edge);
    const edges = [...this.scene.edges.values()].sort((a, b) => onTop(a) - onTop(b));
    const sensors = this.scene.drawn.toSorted((a, b) => this.#priority(a) - this.#priority(b));
    const layers = [
      edges.map((edge) => this.#line(edge, thickest)),
      leaders,
      sensors.map((sensor) => this.#dot(sensor)),
    ];
    fill(
      byId("drawing"),
      layers.map((shapes) => svg("g", {}, shapes)),
    );
    fill(byId("labels"), labels);
  }

  #placeDots(size) {
    const places = this.#places.get(this.scene.network.name);
    const side = Math.sqrt(this.scene.drawn.length); // sensors in a row, were they a square
    const usual = clamp(size.x / 12 / side, 4, 16);
    const margin = {
      x: MARGIN.share * size.x,
      y: Math.max(MARGIN.pixels, size.y / (2 + 2 * side)),
    };
    const dots = new Map();
    for (const sensor of this.scene.drawn) {
      if (!places.has(sensor.name)) placeNewcomer(places, sensor);
      const [x, y] = ["x", "y"].map((axis) => {
        const at = margin[axis] + places.get(sensor.name)[axis] * (size[axis] - 2 * margin[axis]);
        return at * this.#scale - this.#offset[axis];
      });
      const marked = Boolean(sensor.rank || sensor.alert);
      const width = sensor.rank === 1 ? 28 : marked ? Math.max(usual + 5, 14) : usual;
      dots.set(sensor.name, { x, y, radius: width / 2, marked, suspect: Boolean(sensor.rank) });
    }
    for (const { name, edges } of this.scene.drawn) {
      const others = edges.flatMap((edge) => edge.sensors.filter((other) => other !== name));
      dots.get(name).neighbours = others.map((other) => dots.get(other));
    }
    return dots;
  }

  #isChosen(edge) {
    return Boolean(this.selection?.every((name) => edge.sensors.includes(name)));
  }

  #dot(sensor) {
    const { radius, ...centre } = this.dots.get(sensor.name);
    const plainShape = sensor.role === "context" ? "square" : null;
    const points = OUTLINES[sensor.rank ? "diamond" : sensor.alert ? "triangle" : plainShape];
    const transform = `scale(${radius})`;
    const found = this.search.matches(sensor.name) ? " found" : "";
    const ringed = this.selection?.includes(sensor.name) || this.search.current === sensor;
    return svg(
      "g",
      {
        class: `dot ${sensorTone(sensor)}${found}${isSilenced(sensor) ? " silenced" : ""}`,
        transform: `translate(${coordinates(centre)})`,
        ...selects([sensor.name]),
      },
      svg("circle", { class: ringed ? "ring" : "reach", r: radius + 6 }),
      points ? svg("polygon", { points, transform }) : svg("circle", { r: radius }),
    );
  }

  /** The layout left no space for a new edge, so it is an arc: straight, it could hide others. */
  #course(edge) {
    const [from, to] = edge.sensors.map((name) => this.dots.get(name));
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const length = Math.hypot(dx, dy);
    const bend = edge.state === "appeared" ? Math.min(0.15, 45 / length) : 0;
    const at = (times) => ({
      x: from.x + dx / 2 - times * bend * dy,
      y: from.y + dy / 2 + times * bend * dx,
    });
    return { from, to, length, angle: Math.atan2(dy, dx), middle: at(1), control: at(2) };
  }

  #line(edge, thickest) {
    const { from, to, length, angle, middle, control } = this.#course(edge);
    const d = `M${coordinates(from)}Q${coordinates(control)} ${coordinates(to)}`;
    const normal = edge.state === "normal";
    const width = normal ? 0.6 + thickest * edge.weight : 3;
    const chosen = this.#isChosen(edge);
    const turn = (angle * 180) / Math.PI + 180 * edge.lead?.leader;
    const sparse = this.scene.edges.size < MAX_ARROWS * this.#scale ** 2;
    const arrow =
      normal &&
      (sparse || chosen) &&
      edge.lead?.by &&
      length > LEAST_ARROW_LINE &&
      svg("polygon", {
        class: "arrow",
        points: "1.1,0 -0.9,-0.9 -0.5,0 -0.9,0.9",
        transform: `translate(${coordinates(middle)}) rotate(${turn}) scale(${4 + width / 2})`,
      });
    return svg(
      "g",
      { class: `edge ${edge.state}${chosen ? " chosen" : ""}`, ...selects(edge.sensors) },
      svg("path", { class: chosen && this.selection.length === 2 ? "ring" : "reach", d }),
      svg("path", { class: "line", d, "stroke-width": width.toFixed(1) }),
      arrow,
    );
  }

  #hover(event) {
    const value = event.target.closest("[data-value]")?.dataset.value;
    if (!value || event.pointerType === "touch") return hideTip();
    const names = JSON.parse(value);
    const { left, top } = this.#element.getBoundingClientRect();
    const tip =
      names.length === 2
        ? edgeTip(this.scene.edges.get(keyOf(names)))
        : [h("b", {}, names[0]), h("", {}, sensorState(this.scene.sensors.get(names[0])))];
    showTip(event.clientX - left, event.clientY - top, tip);
  }

  #placeLabels(size) {
    const placer = new LabelPlacer(size.x, size.y, this.dots.values());
    const names = shortNames([...this.scene.sensors.keys()], LABEL_LETTERS);
    const queue = this.scene.drawn.toSorted((a, b) => this.#priority(b) - this.#priority(a));
    const label = (sensor) => this.#sensorLabel(sensor, names.get(sensor.name), placer);
    const essential = (sensor) => this.#priority(sensor) > PRIORITY_ALWAYS;
    const changed = [...this.scene.edges.values()].filter((edge) => edge.state !== "normal");
    const tagged = changed.length > MAX_EDGE_LABELS ? [] : changed;
    const labels = [
      queue.filter(essential).map(label),
      tagged.map((edge) => this.#edgeLabel(edge, placer)),
      queue.filter((sensor) => !essential(sensor)).map(label),
    ];
    const leaders = placer.leaders.map((ends) =>
      svg("polyline", { class: "leader", points: ends.map(coordinates).join(" ") }),
    );
    return { labels, leaders };
  }

  #priority(sensor) {
    if (sensor.rank) return 100 - sensor.rank;
    if (this.selection?.includes(sensor.name) || this.search.current === sensor) return 60;
    if (sensor.alert) return 50;
    if (this.search.matches(sensor.name)) return 40;
    if (sensor.edges.some((edge) => edge.state !== "normal")) return 30;
    const near = sensor.edges.some((edge) => edge.sensors.includes(this.selection?.[0]));
    return near ? 20 : Math.min(sensor.edges.length, 10);
  }

  #measure(text, bold) {
    this.#textMetrics.font = `${bold ? 650 : 400} 12px ${colour("font")}`;
    return this.#textMetrics.measureText(text).width;
  }

  #sensorLabel(sensor, name, placer) {
    const { rank, alert } = sensor;
    const marked = Boolean(rank || alert);
    const priority = this.#priority(sensor);
    // A failed sensor makes its neighbours diverge too. Their labels are plainer than a suspect's.
    const secondary = !rank && alert?.type === "sensor.diverged" && this.scene.own.includes(alert);
    const boxed = marked && !secondary;
    const state = alert && boxed ? ` ${alertState(alert)}` : "";
    const width = this.#measure(name + state, marked) + (rank ? 32 : boxed ? 14 : 6);
    const height = LABEL_HEIGHT + (boxed ? 4 : 0);
    const box = placer.beside(this.dots.get(sensor.name), width, height, priority);
    if (!box) return null;
    const uninvolved = this.scene.incident && priority < PRIORITY_OVER_DOTS ? ".faint" : "";
    const look = marked ? `${boxed ? ".marked" : ".secondary"}.${sensorTone(sensor)}` : uninvolved;
    const attributes = { style: boxStyle(box), title: sensor.name };
    const parts = [rank && h("span.rank", {}, rank), name, state && h("i", {}, state)];
    return button(`.label${look}`, "select", [sensor.name], attributes, parts);
  }

  #edgeLabel(edge, placer) {
    const text = `${EDGE_SIGNS[edge.state]} ${EDGE_WORDS[edge.state]}`;
    const { from, to, middle } = this.#course(edge);
    const box = placer.along(middle, [from, to], this.#measure(text, true) + 10, LABEL_HEIGHT);
    if (!box) return null;
    const attributes = { style: boxStyle(box), title: edge.sensors.join(" – ") };
    return button(`.label.tag.${edge.state}`, "select", edge.sensors, attributes, text);
  }
}
