// Finds each label a free place, in order of importance. What finds none shows on zooming in.

const MAY_COVER_DOTS = 20; // urgency from which a name matters more than other sensors' dots
const ALWAYS_SHOWN = 50;
const CROWD = 70; // dots in view from which ordinary names keep a distance, or they form a wall
const CROWD_DISTANCE = 22;

const boxStyle = ({ x, y, width, height }) =>
  `left:${Math.round(x)}px;top:${Math.round(y)}px;width:${Math.ceil(width)}px;height:${height}px`;

const overlap = (a, b, gap) =>
  Math.max(a.x - b.x - b.width, b.x - a.x - a.width, a.y - b.y - b.height, b.y - a.y - a.height) <
  gap;

/** Whether the line between two points passes through a box. */
function cuts(from, to, box) {
  const within = (axis, size) =>
    extent([box[axis], box[axis] + size].map((at) => (at - from[axis]) / (to[axis] - from[axis])));
  const [x, y] = [within("x", box.width), within("y", box.height)];
  return Math.max(x[0], y[0], 0) < Math.min(x[1], y[1], 1);
}

class LabelRoom {
  #labels = [];

  constructor(width, height, dots) {
    Object.assign(this, { width, height });
    const square = ({ x, y, radius: r }) => ({ x: x - r, y: y - r, width: 2 * r, height: 2 * r });
    const inView = [...dots].filter((dot) => this.#holds(dot));
    this.dots = inView.map(square);
    this.marks = inView.filter((dot) => dot.marked).map(square);
  }

  beside(dot, width, height, urgency) {
    if (!this.#holds(dot)) return null;
    const gap = dot.radius + 2;
    const centred = clamp(dot.x - width / 2, 0, this.width - width);
    const corners = [
      [centred, dot.y + gap],
      [centred, dot.y - gap - height],
      [dot.x + gap, dot.y - height / 2],
      [dot.x - gap - width, dot.y - height / 2],
      ...[dot.x, dot.x - width].flatMap((x) => [
        [x, dot.y + gap],
        [x, dot.y - gap - height],
      ]),
    ];
    const boxes = corners.map(([x, y]) => ({ x, y, width, height }));
    const crossed = new Set(boxes.filter((box) => dot.neighbours.some((to) => cuts(dot, to, box))));
    return this.#take(
      boxes.sort((a, b) => crossed.has(a) - crossed.has(b)),
      urgency,
    );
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
    return this.#take(boxes, MAY_COVER_DOTS);
  }

  #holds({ x, y, width = 0, height = 0 }) {
    return x >= 0 && y >= 0 && x + width <= this.width && y + height <= this.height;
  }

  #take(boxes, urgency) {
    const clearOf = (others, gap) => (box) => !others.some((other) => overlap(box, other, gap));
    const distance = urgency < MAY_COVER_DOTS && this.dots.length > CROWD ? CROWD_DISTANCE : 0;
    const free = boxes.filter((box) => this.#holds(box)).filter(clearOf(this.#labels, distance));
    let box = free.find(clearOf(this.dots, 0));
    if (urgency >= MAY_COVER_DOTS) box ??= free.find(clearOf(this.marks, 0));
    if (urgency > ALWAYS_SHOWN) box ??= free[0] ?? boxes[0];
    if (box) this.#labels.push(box);
    return box;
  }
}
