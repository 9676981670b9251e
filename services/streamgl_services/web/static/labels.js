// Finds each label a free place, in order of importance. The rest appear on zooming in.

const PRIORITY_OVER_DOTS = 20; // priority from which a name matters more than other sensors' dots
const PRIORITY_ALWAYS = 50;
const MANY_DOTS = 70; // dots in view from which ordinary names are spaced out, to stay legible
const SPARSE_LABEL_GAP = 22;
const FAR_GAPS = [16, 34, 60, 100]; // pixels from its dot at which an essential label may stand

const boxStyle = ({ x, y, width, height }) =>
  `left:${Math.round(x)}px;top:${Math.round(y)}px;width:${Math.ceil(width)}px;height:${height}px`;

const overlap = (a, b, gap) =>
  Math.max(a.x - b.x - b.width, b.x - a.x - a.width, a.y - b.y - b.height, b.y - a.y - a.height) <
  gap;

/** Whether the line between two points passes through a box. */
function crosses(from, to, box) {
  const within = (axis, size) =>
    extent([box[axis], box[axis] + size].map((at) => (at - from[axis]) / (to[axis] - from[axis])));
  const [x, y] = [within("x", box.width), within("y", box.height)];
  return Math.max(x[0], y[0], 0) < Math.min(x[1], y[1], 1);
}

/** Boxes around a dot, `gap` from its centre. */
function boxesAround(dot, gap, width, height, room) {
  const [above, below] = [dot.y - gap - height, dot.y + gap];
  const centred = clamp(dot.x - width / 2, 0, room - width);
  const corners = [
    [centred, below],
    [centred, above],
    [dot.x + gap, dot.y - height / 2],
    [dot.x - gap - width, dot.y - height / 2],
    ...[dot.x, dot.x - width].flatMap((x) => [below, above].map((y) => [x, y])),
  ];
  const boxes = corners.map(([x, y]) => ({ x, y, width, height }));
  const crossed = new Set(
    boxes.filter((box) => dot.neighbours.some((to) => crosses(dot, to, box))),
  );
  return boxes.sort((a, b) => crossed.has(a) - crossed.has(b));
}

/** No label ever covers a suspect's dot. `leaders` are lines from dots to their distant labels. */
class LabelPlacer {
  #labels = [];
  leaders = [];

  constructor(width, height, dots) {
    Object.assign(this, { width, height });
    const square = ({ x, y, radius: r }) => ({ x: x - r, y: y - r, width: 2 * r, height: 2 * r });
    const inView = [...dots].filter((dot) => this.#inView(dot));
    this.dots = inView.map(square);
    this.marks = inView.filter((dot) => dot.marked).map(square);
    this.suspects = inView.filter((dot) => dot.suspect).map(square);
  }

  beside(dot, width, height, priority) {
    if (!this.#inView(dot)) return null;
    const essential = priority > PRIORITY_ALWAYS;
    const around = (gap) => boxesAround(dot, dot.radius + gap, width, height, this.width);
    const near = around(2);
    const box = this.#take(essential ? [...near, ...FAR_GAPS.flatMap(around)] : near, priority);
    if (box && !near.includes(box)) {
      const end = { x: clamp(dot.x, box.x, box.x + width), y: clamp(dot.y, box.y, box.y + height) };
      this.leaders.push([dot, end]);
    }
    return box;
  }

  along(middle, [from, to], width, height) {
    const boxes = [0, -height, height].flatMap((lift) =>
      [0, -0.15, 0.15].map((share) => ({
        x: middle.x + share * (to.x - from.x) - width / 2,
        y: middle.y + share * (to.y - from.y) - height / 2 + lift,
        width,
        height,
      })),
    );
    return this.#take(boxes, PRIORITY_OVER_DOTS);
  }

  #inView({ x, y, width = 0, height = 0 }) {
    return x >= 0 && y >= 0 && x + width <= this.width && y + height <= this.height;
  }

  #take(boxes, priority) {
    const clearOf = (others, gap) => (box) => !others.some((other) => overlap(box, other, gap));
    const distance =
      priority < PRIORITY_OVER_DOTS && this.dots.length > MANY_DOTS ? SPARSE_LABEL_GAP : 0;
    const free = boxes.filter((box) => this.#inView(box)).filter(clearOf(this.#labels, distance));
    let box = free.find(clearOf(this.dots, 0));
    if (priority >= PRIORITY_OVER_DOTS) box ??= free.find(clearOf(this.marks, 0));
    if (priority > PRIORITY_ALWAYS) box ??= free.find(clearOf(this.suspects, 0));
    if (box) this.#labels.push(box);
    return box;
  }
}
