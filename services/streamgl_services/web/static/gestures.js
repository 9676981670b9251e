// Pan and zoom by mouse, touch and keyboard, without taking scrolling away from the page:
// the wheel zooms only with Ctrl, and one finger pans only sideways.

const DRAG_PIXELS = 6; // a shorter movement is a click
const KEY_PAN_PIXELS = 80;
const ZOOM_STEP = 1.6;
const WHEEL_REST = 250; // milliseconds after which a turn of the wheel is over
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP };

/**
 * `target` has `pan(dx, dy)`, `zoom(factor, point)` and perhaps `settle()`, which ends a gesture.
 * A `sideways` target leaves dragging with a mouse, and the up and down keys, to others.
 */
function watchGestures(element, target, { sideways = false } = {}) {
  const pointers = new Map();
  let moved = false;
  let wheelTimer = 0;
  const pointOf = ({ clientX, clientY }) => {
    const { left, top } = element.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  };
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, width: Math.hypot(a.x - b.x, a.y - b.y) };
  };

  element.addEventListener("pointerdown", (event) => {
    if (event.isPrimary) pointers.clear();
    moved &&= !event.isPrimary;
    if (event.button || (sideways && event.pointerType === "mouse")) return;
    pointers.set(event.pointerId, pointOf(event));
  });
  element.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const point = pointOf(event);
    const vertical = event.pointerType === "mouse" ? point.y - last.y : 0;
    moved ||= pointers.size > 1 || Math.hypot(point.x - last.x, vertical) > DRAG_PIXELS;
    if (!moved) return;
    element.setPointerCapture(event.pointerId);
    const before = grip();
    pointers.set(event.pointerId, point);
    const after = grip();
    target.pan(after.x - before.x, after.y - before.y);
    if (before.width && after.width) target.zoom(after.width / before.width, after);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    addEventListener(type, ({ pointerId }) => {
      if (pointers.delete(pointerId) && !pointers.size && moved) target.settle?.();
    });
  }
  // The click that ends a drag selects nothing. One made with the keyboard has no `detail`.
  element.addEventListener("click", (e) => moved && e.detail && e.stopPropagation(), true);
  element.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    target.zoom(2 ** (-clamp(event.deltaY, -40, 40) / 100), pointOf(event));
    clearTimeout(wheelTimer);
    wheelTimer = setTimeout(() => target.settle?.(), WHEEL_REST);
  });
  element.addEventListener("keydown", (event) => {
    const [arrow, factor] = [ARROWS[event.key], ZOOM_KEYS[event.key]];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (factor) target.zoom(factor);
    else if (arrow && !(sideways && arrow[1])) target.pan(...arrow.map((d) => d * KEY_PAN_PIXELS));
    else return;
    event.preventDefault();
    target.settle?.();
  });
}
