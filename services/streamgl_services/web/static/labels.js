// Finds each label a free place, in order of importance. What finds none shows on zooming in.

const MAY_COVER_DOTS = 20; // urgency from which a name matters more than other sensors' dots
const ALWAYS_SHOWN = 50;

const boxStyle = ({ x, y, width, height }) =>
  `left:${Math.round(x)}px;top:${Math.round(y)}px;width:${Math.ceil(width)}px;height:${height}px`;

const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

class LabelRoom {
  #labels = [];

  constructor(width, height, dots) {
    Object.assign(this, { width, height });
    this.dots = [...dots]
      .filter((dot) => this.#holds(dot))
      .map(({ x, y, radius: r }) => ({ x: x - r, y: y - r, width: 2 * r, height: 2 * r }));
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
    return this.#take(boxes, urgency);
  }

  along(middle, [from, to], width, height) {
    const boxes = [0, -0.15, 0.15].map((share) => ({
      x: middle.x + share * (to.x - from.x) - width / 2,
      y: middle.y + share * (to.y - from.y) - height / 2,
      width,
      height,
    }));
    return this.#take(boxes, 0);
  }

  #holds({ x, y, width = 0, height = 0 }) {
    return x >= 0 && y >= 0 && x + width <= this.width && y + height <= this.height;
  }

  #take(boxes, urgency) {
    const clearOf = (others) => (box) => !others.some((other) => overlap(box, other));
    const free = boxes.filter((box) => this.#holds(box)).filter(clearOf(this.#labels));
    let box = free.find(clearOf(this.dots));
    if (urgency >= MAY_COVER_DOTS) box ??= free[0];
    if (urgency > ALWAYS_SHOWN) box ??= boxes[0];
    if (box) this.#labels.push(box);
    return box;
  }
}
