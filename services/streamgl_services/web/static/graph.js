// The dependency graph. Cytoscape draws dots and lines; names are buttons laid over them.

const MARGIN = { share: 0.1, pixels: 40 }; // space for the names at the sides, and above and below
const LABEL_HEIGHT = 17;
const LABEL_LETTERS = 26;
const MAX_EDGE_LABELS = 12; // past this, line styles alone tell the states apart
const LINE_STYLES = { lost: "dashed", changed: "dotted" };

class GraphView {
  #places = new Map(); // by network, then by sensor
  #textMetrics = document.createElement("canvas").getContext("2d");
  #shown = null;

  constructor(select) {
    this.cy = cytoscape({
      container: byId("drawing"),
      style: this.#style(),
      autoungrabify: true,
      autounselectify: true,
      boxSelectionEnabled: false,
      minZoom: 0.7,
      maxZoom: 30,
    });
    this.cy.on("tap", "node, edge", ({ target }) => select(JSON.parse(target.id())));
    this.cy.on("mouseover", "node, edge", (event) => this.#hover(event));
    this.cy.on("mouseout viewport", hideTip);
    let frame = 0;
    this.cy.on("viewport", () => {
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(() => this.#placeLabels());
    });
  }

  draw(scene, selection, matches) {
    const { name } = scene.network;
    if (!this.#places.get(name)?.size) this.#places.set(name, layOut(scene));
    if (name !== this.scene?.network.name) this.fit();
    Object.assign(this, { scene, selection, matches });
    const [width, height] = [byId("stage").clientWidth, byId("stage").clientHeight];
    const elements = [...this.#nodes(width, height), ...this.#edges()];
    const shown = JSON.stringify(elements);
    if (shown !== this.#shown) {
      this.#shown = shown;
      this.cy.resize().batch(() => {
        this.cy.elements().remove();
        this.cy.add(elements);
      });
    }
    this.#placeLabels();
  }

  zoom(factor) {
    const chosen = this.cy.getElementById(keyOf(this.selection?.slice(0, 1) ?? []));
    const middle = { x: this.cy.width() / 2, y: this.cy.height() / 2 };
    const renderedPosition = chosen.length ? chosen.renderedPosition() : middle;
    this.cy.zoom({ level: this.cy.zoom() * factor, renderedPosition });
  }

  fit() {
    this.cy.viewport({ zoom: 1, pan: { x: 0, y: 0 } });
  }

  #nodes(width, height) {
    const places = this.#places.get(this.scene.network.name);
    const usual = clamp(width / 12 / Math.sqrt(this.scene.drawn.length), 4, 16);
    const [left, top] = [MARGIN.share * width, MARGIN.pixels];
    return this.scene.drawn.map((sensor) => {
      if (!places.has(sensor.name)) placeNewcomer(places, sensor);
      const { x, y } = places.get(sensor.name);
      const tone = sensorTone(sensor);
      const plainShape = sensor.role === "context" ? "rectangle" : "ellipse";
      const marked = sensor.rank || sensor.alert;
      const data = {
        id: keyOf([sensor.name]),
        shape: sensor.rank ? "diamond" : sensor.alert ? "triangle" : plainShape,
        size: sensor.rank === 1 ? 30 : marked ? Math.max(usual + 5, 14) : usual,
        colour: colour(tone !== "plain" ? tone : this.matches(sensor.name) ? "accent" : "node"),
        ring: this.selection?.includes(sensor.name) ? 6 : 0,
        layer: marked ? 2 : 1,
      };
      return {
        data,
        position: { x: left + x * (width - 2 * left), y: top + y * (height - 2 * top) },
      };
    });
  }

  #edges() {
    const thickest = clamp(60 / Math.sqrt(this.scene.edges.size), 2.5, 7);
    return [...this.scene.edges].map(([id, edge]) => {
      const normal = edge.state === "normal";
      const chosen = this.selection?.every((name) => edge.sensors.includes(name));
      const data = {
        id,
        source: keyOf([edge.sensors[0]]),
        target: keyOf([edge.sensors[1]]),
        size: normal ? 0.6 + thickest * edge.weight : 3,
        colour: colour(normal ? (chosen ? "node" : "edge") : edge.state),
        line: LINE_STYLES[edge.state] ?? "solid",
        ends: edge.state === "appeared" ? "circle" : "none",
        ring: chosen && this.selection.length === 2 ? 6 : 0,
        layer: normal ? Number(Boolean(chosen)) : 2,
      };
      return { data };
    });
  }

  /** Sizes are in screen pixels, so that zooming in spreads a crowd instead of magnifying it. */
  #style() {
    const pixels = (key) => (element) => element.data(key) / element.cy().zoom();
    const bend = (line) => {
      const [from, to] = [line.source().position(), line.target().position()];
      return Math.min(0.3 * Math.hypot(to.x - from.x, to.y - from.y), 90);
    };
    const shared = {
      width: pixels("size"),
      "z-index": "data(layer)",
      "overlay-opacity": 0,
      "underlay-color": colour("accent"),
      "underlay-padding": pixels("ring"),
      "underlay-opacity": (element) => (element.data("ring") ? 0.22 : 0),
    };
    const node = {
      height: pixels("size"),
      shape: "data(shape)",
      "background-color": "data(colour)",
      "underlay-shape": "ellipse",
    };
    const edge = { "curve-style": "straight", "line-style": "data(line)", "arrow-scale": 0.7 };
    edge["line-color"] = "data(colour)";
    for (const end of ["source", "target"]) {
      edge[`${end}-arrow-shape`] = "data(ends)";
      edge[`${end}-arrow-color`] = "data(colour)";
    }
    return [
      { selector: "node", style: { ...shared, ...node } },
      { selector: "edge", style: { ...shared, ...edge } },
      // The layout left no space for a new edge: straight, it could lie on top of others.
      {
        selector: 'edge[ends = "circle"]',
        style: { "curve-style": "unbundled-bezier", "control-point-distances": bend },
      },
    ];
  }

  #hover({ target, renderedPosition: { x, y } }) {
    const [name] = JSON.parse(target.id());
    if (target.isEdge()) showTip(x, y, edgeTip(this.scene.edges.get(target.id())));
    else showTip(x, y, h("b", {}, name), h("", {}, sensorState(this.scene.sensors.get(name))));
  }

  #placeLabels() {
    if (!this.scene) return;
    if (this.styledAt !== this.cy.zoom()) this.cy.style().update();
    this.styledAt = this.cy.zoom();
    const dots = new Map();
    for (const { name } of this.scene.drawn) {
      const node = this.cy.getElementById(keyOf([name]));
      const { size, layer } = node.data();
      dots.set(name, { ...node.renderedPosition(), radius: size / 2, marked: layer > 1 });
    }
    for (const { name, edges } of this.scene.drawn) {
      const others = edges.flatMap((edge) => edge.sensors.filter((other) => other !== name));
      dots.get(name).neighbours = others.map((other) => dots.get(other));
    }
    const placer = new LabelPlacer(this.cy.width(), this.cy.height(), dots.values());
    const queue = this.scene.drawn.toSorted((a, b) => this.#priority(b) - this.#priority(a));
    const name = (sensor) => this.#sensorLabel(sensor, dots.get(sensor.name), placer);
    const essential = (sensor) => this.#priority(sensor) > PRIORITY_ALWAYS;
    const first = queue.filter(essential).map(name);
    const changed = [...this.scene.edges.values()].filter((edge) => edge.state !== "normal");
    const tags = changed.length > MAX_EDGE_LABELS ? [] : changed;
    const middle = tags.map((edge) => this.#edgeLabel(edge, dots, placer));
    const rest = queue.filter((sensor) => !essential(sensor)).map(name);
    fill(byId("labels"), first, middle, rest);
  }

  #priority(sensor) {
    if (sensor.rank) return 100 - sensor.rank;
    if (this.selection?.includes(sensor.name)) return 60;
    if (this.matches(sensor.name)) return 50;
    if (sensor.alert) return 40;
    if (sensor.edges.some((edge) => edge.state !== "normal")) return 30;
    const near = sensor.edges.some((edge) => edge.sensors.includes(this.selection?.[0]));
    return near ? 20 : Math.min(sensor.edges.length, 10);
  }

  #measure(text, bold) {
    this.#textMetrics.font = `${bold ? 650 : 400} 12px ${colour("font")}`;
    return this.#textMetrics.measureText(text).width;
  }

  #sensorLabel(sensor, dot, placer) {
    const marked = Boolean(sensor.rank || sensor.alert);
    const priority = this.#priority(sensor);
    // A failed sensor makes its neighbours diverge too. Their labels are plainer than a suspect's.
    const follows = sensor.alert && sensor.alert.incident === this.scene.incident?.id;
    const secondary = follows && !sensor.rank && sensorState(sensor) === "diverged";
    const state = sensor.alert && !secondary ? ` ${sensorState(sensor)}` : "";
    const boxed = marked && !secondary;
    const name = shorten(sensor.name, LABEL_LETTERS);
    const width = this.#measure(name + state, marked) + (sensor.rank ? 30 : boxed ? 14 : 6);
    const box = placer.beside(dot, width, LABEL_HEIGHT + (boxed ? 4 : 0), priority);
    if (!box) return null;
    const uninvolved = this.scene.incident && priority < PRIORITY_OVER_DOTS ? ".faint" : "";
    const look = marked ? `${boxed ? ".marked" : ".secondary"}.${sensorTone(sensor)}` : uninvolved;
    const classes = `.label${look}`;
    const attributes = { style: boxStyle(box), title: sensor.name };
    const rank = sensor.rank && h("span.rank", {}, sensor.rank);
    return button(
      classes,
      "select",
      [sensor.name],
      attributes,
      rank,
      name,
      state && h("i", {}, state),
    );
  }

  #edgeLabel(edge, dots, placer) {
    const text = `${EDGE_SIGNS[edge.state]} ${EDGE_WORDS[edge.state]}`;
    const middle = this.cy.getElementById(keyOf(edge.sensors)).renderedMidpoint();
    const ends = edge.sensors.map((name) => dots.get(name));
    const box = placer.along(middle, ends, this.#measure(text, true) + 10, LABEL_HEIGHT);
    if (!box) return null;
    const attributes = { style: boxStyle(box), title: edge.sensors.join(" – ") };
    return button(`.label.tag.${edge.state}`, "select", edge.sensors, attributes, text);
  }
}
