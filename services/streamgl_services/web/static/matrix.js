// Every pair of sensors as one cell, ordered so that neighbours lie along the diagonal.

const NAME_ROOM = { x: 132, y: 84 };
const NAME_PITCH = 12; // pixels that a row or column needs for its name
const MARK_SIZE = 12; // a finding stays this large however small its cell is
const ORDINALS = ["1st", "2nd", "3rd"];
const LARGEST_CELL = 48;
const READABLE_ROWS = 24; // as many as have room for their names

class MatrixView {
  #canvas = byId("matrix");
  #orders = new Map(); // by network
  #scale = 1;
  #offset = { x: 0, y: 0 };
  #cursor = null; // the column and the row that the keyboard is on

  constructor(select) {
    const canvas = this.#canvas;
    const pointOf = (event) => ({ x: event.offsetX, y: event.offsetY });
    canvas.addEventListener("keydown", (event) => this.#answerKey(event, select));
    canvas.addEventListener("blur", () => {
      this.#cursor = null;
      hideTip();
      this.#paint();
    });
    watchGestures(canvas, this);
    canvas.addEventListener("pointerleave", hideTip);
    canvas.addEventListener("pointermove", (event) => event.buttons || this.#hover(pointOf(event)));
    canvas.addEventListener("click", (event) => {
      const found = this.#find(pointOf(event));
      if (found) select(found);
    });
  }

  draw(scene, selection, search) {
    const { name } = scene.network;
    const known = this.#orders.get(name) ?? connectedParts(scene).flat();
    const drawn = new Set(scene.drawn.map((sensor) => sensor.name));
    this.#orders.set(name, [...new Set([...known, ...drawn])]);
    this.order = this.#orders.get(name).filter((each) => drawn.has(each));
    this.index = new Map(this.order.map((each, at) => [each, at]));
    this.names = { x: shortNames(this.order, 16), y: shortNames(this.order, 20) };
    const subject = JSON.stringify([name, scene.incident?.id]);
    const moved = subject !== this.subject;
    Object.assign(this, { scene, selection, search, subject });
    if (!this.#cursor?.every((each) => this.index.has(each))) this.#cursor = null;
    if (moved) this.#frameFindings();
    else this.#paint();
  }

  /** Among hundreds of sensors, close in on the suspects and the edges that changed. */
  #frameFindings() {
    const concerned = this.scene.drawn.filter(
      (sensor) => sensor.rank || sensor.edges.some((edge) => edge.state !== "normal"),
    );
    const [low, high] = extent(concerned.map((sensor) => this.index.get(sensor.name)));
    if (concerned.length > 0 && this.order.length > 2 * READABLE_ROWS) this.#frame(low, high);
    else this.#frame(0, this.order.length - 1);
  }

  #frame(low, high) {
    const count = this.order.length;
    const rows = Math.min(Math.max(1.2 * (high - low + 1), READABLE_ROWS), count);
    this.#scale = count / rows;
    this.#paint();
    const first = (low + high + 1 - rows) / 2;
    this.#offset = { x: first * this.cell.x, y: first * this.cell.y };
    this.#paint();
  }

  reveal(name) {
    if (this.index.has(name)) this.#frame(this.index.get(name), this.index.get(name));
  }

  pan(dx, dy) {
    this.#offset = { x: this.#offset.x - dx, y: this.#offset.y - dy };
    this.#paint();
  }

  zoom(factor, around = this.#centre(this.selection?.at(-1), this.selection?.[0])) {
    const before = this.#scale;
    this.#scale = clamp(before * factor, 1, Math.max(1, this.order.length / 10));
    for (const axis of ["x", "y"]) {
      const inside = around[axis] - NAME_ROOM[axis];
      this.#offset[axis] = ((this.#offset[axis] + inside) * this.#scale) / before - inside;
    }
    this.#paint();
  }

  fit() {
    this.zoom(0);
  }

  #centre(column, row) {
    const along = (axis, name) =>
      NAME_ROOM[axis] + ((this.index.get(name) ?? 0) + 0.5) * this.cell[axis] - this.#offset[axis];
    return { x: along("x", column), y: along("y", row) };
  }

  /** The edge at a point, or near it where cells are tiny; on a name or the diagonal, a sensor. */
  #find(point) {
    const [column, row] = ["x", "y"].map((axis) => {
      const at = (point[axis] - NAME_ROOM[axis] + this.#offset[axis]) / this.cell[axis];
      return this.order[Math.floor(at)];
    });
    if (point.x < NAME_ROOM.x) return point.y >= NAME_ROOM.y && row ? [row] : null;
    if (point.y < NAME_ROOM.y) return column ? [column] : null;
    const reach = { x: Math.max(this.cell.x / 2, 5), y: Math.max(this.cell.y / 2, 5) };
    const away = ({ x, y }) =>
      Math.max(Math.abs(x - point.x) / reach.x, Math.abs(y - point.y) / reach.y);
    const [nearest] = this.cells.filter((c) => away(c) <= 1).sort((a, b) => away(a) - away(b));
    return nearest?.edge.sensors ?? (row && row === column ? [row] : null);
  }

  /** Up and Down go from sensor to sensor, and Left and Right along its edges. Shift pans. */
  #answerKey(event, select) {
    const arrow = ARROWS[event.key];
    if (event.shiftKey || event.ctrlKey || event.metaKey || event.altKey) return;
    if (!arrow && event.key !== "Enter") return;
    event.preventDefault();
    event.stopImmediatePropagation();
    const chosen = [this.search.current?.name, ...(this.selection ?? [])];
    const start = chosen.find((name) => this.index.has(name)) ?? this.order[0];
    const [column, row] = this.#cursor ?? [start, start];
    if (!arrow) return select([...new Set([row, column])]);
    const next = (names, name, step) => names[names.indexOf(name) - step] ?? name;
    const linked = new Set(this.scene.sensors.get(row).edges.flatMap((edge) => edge.sensors));
    const columns = this.order.filter((name) => name === row || linked.has(name));
    const newRow = next(this.order, row, arrow[1]);
    this.#moveCursor(arrow[0] ? next(columns, column, arrow[0]) : newRow, newRow);
  }

  #moveCursor(column, row) {
    this.#cursor = [column, row];
    for (const [axis, name] of Object.entries({ x: column, y: row })) {
      const near = this.index.get(name) * this.cell[axis];
      const far = near + this.cell[axis];
      this.#offset[axis] = clamp(this.#offset[axis], far - this.area[axis], near);
    }
    this.#paint();
    this.#describe([...new Set([row, column])], this.#centre(column, row));
  }

  #hover(point) {
    const found = this.#find(point);
    this.#canvas.style.cursor = found ? "pointer" : "grab";
    if (found) this.#describe(found, point);
    else hideTip();
  }

  #describe(names, { x, y }) {
    const edge = this.scene.edges.get(keyOf(names));
    showTip(x, y, edge ? edgeTip(edge) : h("b", {}, names[0]));
  }

  #paint() {
    const canvas = this.#canvas;
    const size = { x: canvas.clientWidth, y: canvas.clientHeight };
    [canvas.width, canvas.height] = [size.x * devicePixelRatio, size.y * devicePixelRatio];
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const count = Math.max(this.order.length, 1);
    this.cell = {};
    const area = (this.area = {});
    for (const [axis, margin] of Object.entries({ x: 56, y: 10 })) {
      const room = size[axis] - NAME_ROOM[axis] - margin;
      this.cell[axis] = Math.min(room / count, LARGEST_CELL) * this.#scale;
      area[axis] = Math.min(room, count * this.cell[axis]);
      this.#offset[axis] = clamp(this.#offset[axis], 0, count * this.cell[axis] - area[axis]);
    }
    this.cells = [...this.scene.edges.values()].flatMap((edge) =>
      [edge.sensors, edge.sensors.toReversed()].map((pair) => ({ edge, ...this.#centre(...pair) })),
    );
    pen.save();
    pen.rect(NAME_ROOM.x, NAME_ROOM.y, area.x, area.y);
    pen.fillStyle = colour("page");
    pen.fill();
    pen.clip();
    this.#paintCells(pen, size);
    pen.restore();
    for (const axis of ["x", "y"]) this.#paintNames(pen, axis, area[axis]);
    const row = (y) => this.order[Math.floor((this.#offset.y + y) / this.cell.y)];
    canvas.ariaLabel = `Matrix of edge strengths, from ${row(0)} to ${row(area.y - 0.01)}`;
  }

  #paintCells(pen, size) {
    const gap = Math.min(this.cell.x, this.cell.y) > 6 ? 1 : 0;
    const box = ({ x, y }, least) => {
      const [width, height] = ["x", "y"].map((axis) => Math.max(this.cell[axis] - gap, least));
      return [x - width / 2, y - height / 2, width, height];
    };
    for (const name of this.order) {
      const centre = this.#centre(name, name);
      const [x, y, width, height] = box(centre, 1);
      pen.fillStyle = colour("line");
      pen.fillRect(x, y, width, height);
      const sensor = this.scene.sensors.get(name);
      if (!sensor.rank && !this.selection?.includes(name) && this.search.current !== sensor)
        continue;
      const tone = sensorTone(sensor);
      pen.fillStyle = `${colour(tone === "plain" ? "accent" : tone)}24`;
      pen.fillRect(0, y, size.x, height);
      pen.fillRect(x, 0, width, size.y);
    }
    pen.fillStyle = colour("ink");
    for (const cell of this.cells) {
      pen.globalAlpha = clamp(0.12 + 1.2 * cell.edge.weight, 0, 1);
      pen.fillRect(...box(cell, 2));
    }
    Object.assign(pen, { globalAlpha: 1, textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { font: `700 12px ${colour("font")}`, lineWidth: 2 });
    pen.strokeStyle = colour("accent");
    for (const cell of this.cells) {
      if (cell.edge.state !== "normal") {
        pen.fillStyle = colour(cell.edge.state);
        pen.fillRect(...box(cell, MARK_SIZE));
        pen.fillStyle = colour("card");
        pen.fillText(EDGE_SIGNS[cell.edge.state], cell.x, cell.y);
      }
      if (keyOf(cell.edge.sensors) === keyOf(this.selection ?? [])) {
        pen.strokeRect(...box(cell, MARK_SIZE));
      }
    }
    pen.strokeStyle = colour("ink");
    if (this.#cursor) pen.strokeRect(...box(this.#centre(...this.#cursor), MARK_SIZE));
  }

  /** As many names as fit: the one searched for first, then the suspects'. */
  #paintNames(pen, axis, length) {
    const priority = ({ rank, alert, name }) => {
      if (name === this.search.current?.name) return 9;
      if (rank) return 9 - rank;
      return this.selection?.includes(name) || alert ? 2 : this.search.matches(name) ? 1 : 0;
    };
    const sensors = this.order.map((name) => this.scene.sensors.get(name));
    const needed = axis === "x" ? NAME_PITCH + 2 : NAME_PITCH;
    const spacing = this.cell[axis] < needed ? 2 * needed : 0; // spaced names are easier to read
    const taken = [];
    for (const sensor of sensors.sort((a, b) => priority(b) - priority(a))) {
      const at = this.#centre(sensor.name, sensor.name)[axis];
      const outside = at < NAME_ROOM[axis] || at > NAME_ROOM[axis] + length;
      const pitch = priority(sensor) ? needed : Math.max(spacing, needed);
      if (outside || taken.some((other) => Math.abs(other - at) < pitch)) continue;
      taken.push(at);
      const tone = sensorTone(sensor);
      const mark = sensor.rank ? `◆ ${ORDINALS[sensor.rank - 1]}: ` : sensor.alert ? "▲ " : "";
      pen.save();
      pen.font = `${priority(sensor) ? 650 : 400} 11px ${colour("font")}`;
      pen.fillStyle = colour(tone !== "plain" ? tone : priority(sensor) ? "ink" : "faint");
      pen.textBaseline = "middle";
      pen.textAlign = axis === "x" ? "left" : "right";
      if (axis === "x") pen.translate(at, NAME_ROOM.y - 6);
      else pen.translate(NAME_ROOM.x - 6, at);
      if (axis === "x") pen.rotate(-Math.PI / 3.6);
      const room = axis === "x" ? NAME_ROOM.y * 1.15 : NAME_ROOM.x - 10;
      pen.fillText(mark + this.names[axis].get(sensor.name), 0, 0, room);
      pen.restore();
    }
  }
}
