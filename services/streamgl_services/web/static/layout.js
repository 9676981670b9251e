// Where sensors are drawn. The same baseline always gives the same picture.

const EDGE_LENGTH = 80;
const PART_GAP = 1.1 * EDGE_LENGTH;
const ASPECT = 1.35; // of the usual stage; the picture is then stretched to the real one
const EDGES_PER_SENSOR = 3; // the layout uses only the strongest, or a dense graph collapses
const LAYOUT_TRIES = 6;
const MAX_EDGES_TO_RETRY = 120;

const extent = (values) => [Math.min(...values), Math.max(...values)];

/** Sensors in connected groups, largest first, each in an order that keeps neighbours close. */
function connectedParts(scene) {
  const seen = new Set();
  const usual = (sensor) => sensor.edges.filter((edge) => edge.usual);
  const parts = [];
  for (const start of scene.drawn.toSorted((a, b) => usual(a).length - usual(b).length)) {
    const part = [];
    const frontier = [{ name: start.name, strength: 0 }];
    while (frontier.length) {
      const { name } = frontier.sort((a, b) => a.strength - b.strength).pop();
      if (seen.has(name)) continue;
      seen.add(name);
      part.push(name);
      for (const edge of usual(scene.sensors.get(name))) {
        const other = edge.sensors.find((each) => !seen.has(each));
        if (other !== undefined) frontier.push({ name: other, strength: edge.baseline });
      }
    }
    if (part.length) parts.push(part);
  }
  return parts.sort((a, b) => b.length - a.length);
}

/** fCoSE draws from Math.random and takes no seed. */
function withSeed(seed, work) {
  const random = Math.random;
  let state = seed;
  Math.random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  try {
    return work();
  } finally {
    Math.random = random;
  }
}

function layoutEdges(scene, names) {
  const index = new Map(names.map((name, at) => [name, at]));
  const pairs = new Set();
  for (const name of names) {
    const edges = scene.sensors.get(name).edges.filter((edge) => edge.usual);
    edges.sort((a, b) => b.baseline - a.baseline);
    // Its strongest link to an earlier sensor keeps the group in one piece.
    const back = edges.find((edge) => edge.sensors.some((s) => index.get(s) < index.get(name)));
    for (const edge of present([edges.slice(0, EDGES_PER_SENSOR), back])) pairs.add(edge);
  }
  return [...pairs].map((edge) => edge.sensors.map((name) => index.get(name)));
}

function forceLayout(count, pairs, seed) {
  const nodes = Array.from({ length: count }, (_, at) => ({ data: { id: `${at}` } }));
  const edges = pairs.map(([a, b]) => ({ data: { id: `${a}-${b}`, source: a, target: b } }));
  const cy = cytoscape({ headless: true, styleEnabled: true, elements: { nodes, edges } });
  const options = { name: "fcose", animate: false, fit: false, packComponents: false };
  const forces = { idealEdgeLength: EDGE_LENGTH - 30, nodeRepulsion: 20000, gravity: 0.1 };
  withSeed(seed, () => cy.layout({ ...options, ...forces }).run());
  const points = cy.nodes().map((node) => ({ ...node.position() }));
  cy.destroy();
  return points;
}

function crossings(points, pairs) {
  const side = (a, b, c) => (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
  const lines = pairs.map((pair) => pair.map((at) => points[at]));
  let count = 0;
  for (const [a, b] of lines) {
    for (const [c, d] of lines) {
      count += side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0;
    }
  }
  return count;
}

/** Turn the longest axis to the horizontal, and move the corner to the origin. */
function alignHorizontally(points) {
  const mean = (read) => points.reduce((sum, point) => sum + read(point), 0) / points.length;
  const [x0, y0] = [mean((p) => p.x), mean((p) => p.y)];
  const spread = mean((p) => (p.x - x0) ** 2 - (p.y - y0) ** 2);
  const angle = Math.atan2(2 * mean((p) => (p.x - x0) * (p.y - y0)), spread) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = points.map(({ x, y }) => ({ x: x * cos + y * sin, y: y * cos - x * sin }));
  const [left, right] = extent(turned.map((p) => p.x));
  const [top, bottom] = extent(turned.map((p) => p.y));
  const moved = turned.map(({ x, y }) => ({ x: x - left, y: y - top }));
  return { points: moved, width: right - left, height: bottom - top };
}

function layOutPart(scene, names) {
  if (names.length <= 2)
    return alignHorizontally(names.map((_, at) => ({ x: at * EDGE_LENGTH, y: 0 })));
  const pairs = layoutEdges(scene, names);
  let best = null;
  for (let attempt = 1; attempt <= LAYOUT_TRIES && best?.crossed !== 0; attempt++) {
    const points = forceLayout(names.length, pairs, attempt * 7919);
    const crossed = pairs.length > MAX_EDGES_TO_RETRY ? 0 : crossings(points, pairs);
    if (!best || crossed < best.crossed) best = { points, crossed };
  }
  return alignHorizontally(best.points);
}

/** Each sensor's place, from 0 to 1 on both axes. Groups are packed in rows. */
function layOut(scene) {
  const parts = connectedParts(scene).map((names) => ({ names, ...layOutPart(scene, names) }));
  const area = parts.reduce((sum, p) => sum + (p.width + PART_GAP) * (p.height + PART_GAP), 0);
  const rowWidth = Math.max(Math.sqrt(area * ASPECT) - PART_GAP, ...parts.map((p) => p.width));
  const rows = [];
  for (const part of parts) {
    if (!rows.length || rows.at(-1).width + part.width > rowWidth)
      rows.push({ parts: [], width: 0 });
    rows.at(-1).parts.push({ ...part, left: rows.at(-1).width });
    rows.at(-1).width += part.width + PART_GAP;
  }
  const places = new Map();
  let top = 0;
  for (const row of rows) {
    const height = Math.max(...row.parts.map((part) => part.height));
    for (const part of row.parts) {
      const [x0, y0] = [part.left - row.width / 2, top + (height - part.height) / 2];
      part.points.forEach(({ x, y }, at) => places.set(part.names[at], { x: x0 + x, y: y0 + y }));
    }
    top += height + PART_GAP;
  }
  for (const axis of ["x", "y"]) {
    const [low, high] = extent([...places.values()].map((place) => place[axis]));
    const span = Math.max(high - low, EDGE_LENGTH * 1.5);
    for (const place of places.values())
      place[axis] = 0.5 + (place[axis] - (low + high) / 2) / span;
  }
  return places;
}

/** Give a sensor that joined the roomiest place near its neighbours. No other sensor moves. */
function placeNewcomer(places, sensor) {
  const neighbours = present(
    sensor.edges.flatMap((edge) => edge.sensors.map((s) => places.get(s))),
  );
  const distances = (spot, others) => others.map((p) => Math.hypot(p.x - spot.x, p.y - spot.y));
  const steps = Array.from({ length: 21 }, (_, step) => step / 20);
  const spots = steps.flatMap((x) => steps.map((y) => ({ x, y })));
  const taken = [...places.values()];
  const scores = spots.map(
    (spot) =>
      Math.min(...distances(spot, taken)) - 0.3 * Math.max(0, ...distances(spot, neighbours)),
  );
  places.set(sensor.name, spots[scores.indexOf(Math.max(...scores))]);
}
