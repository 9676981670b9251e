// Line charts, drawn by uPlot.

const TICK_PIXELS = 78;
const LEAST_DRAG_PIXELS = 6;
const OUTLIER_SPREADS = 50; // a reading further out than this must not flatten all the others

/** uPlot's data for the rows in a range, with a break at each missing value and each outage. */
function chartRows(series, [from, to], clock, step) {
  const data = [[], ...series.channels.map(() => [])];
  const longest = 2 * Math.max(series.stride, step);
  series.samples.forEach((sample, row) => {
    if (series.samples[row + 1] < from || series.samples[row - 1] > to) return;
    if (sample - series.samples[row - 1] > longest) {
      data.forEach((column, at) => column.push(at ? null : clock.x(sample - 1)));
    }
    data[0].push(clock.x(sample));
    series.channels.forEach((channel, at) => {
      data[at + 1].push(Number.isFinite(channel[row]) ? channel[row] : null);
    });
  });
  return data;
}

function readingRange(columns) {
  const sorted = Float64Array.from(columns.flat().filter((value) => value !== null)).sort();
  if (!sorted.length) return [0, 1];
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const reach = OUTLIER_SPREADS * (at(0.99) - at(0.01)) || Infinity;
  const [low, high] = [Math.max(at(0), at(0.01) - reach), Math.min(at(1), at(0.99) + reach)];
  const margin = 0.08 * (high - low) || Math.abs(high) * 0.01 || 1;
  return [low - margin, high + margin];
}

const highest = (columns, least) =>
  columns.flat().reduce((most, value) => Math.max(most, value ?? 0), least);

/**
 * `shape` is fixed: {title, height, lines: [{label, tone, dash, width}], band, format}.
 * Each `update` brings {data, x, y, ticks, describe, shades, note, zoom}.
 */
class Chart {
  constructor(parent, shape) {
    this.shape = shape;
    this.caption = h("figcaption");
    this.figure = h("figure", { "aria-label": shape.title }, this.caption);
    parent.append(this.figure);
  }

  update(content) {
    this.content = content;
    const size = { width: this.figure.clientWidth, height: this.shape.height };
    this.plot ??= new uPlot({ ...size, ...this.#options() }, content.data, this.figure);
    if (this.plot.width !== size.width) this.plot.setSize(size);
    this.plot.setData(content.data);
    this.#caption();
  }

  destroy() {
    this.plot?.destroy();
    this.figure.remove();
  }

  #caption() {
    const { data, describe, note } = this.content;
    const row = this.plot?.cursor.idx ?? null;
    const pointed = row !== null && row < data[0].length;
    const keys = this.shape.lines.map(({ label, tone, dash }, at) => {
      const style = `border-color:${colour(tone)}`;
      const value = pointed && h("b", {}, ` ${this.shape.format(data[at + 1][row])}`);
      if (!label) return value;
      return h("span", {}, h(`i.key.stroke${dash ? ".dashed" : ""}`, { style }), label, value);
    });
    const title = pointed ? describe(data[0][row]) : this.shape.title + (note ?? "");
    fill(this.caption, h("h3", {}, title), keys);
  }

  #options() {
    const axis = {
      stroke: colour("faint"),
      font: `11px ${colour("font")}`,
      grid: { stroke: colour("line"), width: 1 },
      ticks: { show: false },
      gap: 4,
    };
    const ticks = (plot) => this.content.ticks((plot.width - 70) / TICK_PIXELS);
    const lines = this.shape.lines.map(({ tone, dash, width = 1.25 }) => ({
      stroke: colour(tone),
      width,
      dash: dash && [5 * devicePixelRatio, 4 * devicePixelRatio],
      points: { show: false, filter: lonePoints, size: 4, fill: colour(tone) },
    }));
    const drag = { x: Boolean(this.content.zoom), y: false, setScale: false };
    return {
      legend: { show: false },
      padding: [8, 22, 0, 0],
      cursor: { y: false, drag, points: { size: 6 } },
      scales: {
        x: { time: false, range: () => this.content.x },
        y: { range: () => this.content.y },
      },
      axes: [
        {
          ...axis,
          size: 22,
          splits: (plot) => ticks(plot).map((tick) => tick.x),
          values: (plot) => ticks(plot).map((tick) => tick.text),
        },
        { ...axis, size: 58, space: 26, values: (_, splits) => splits.map(reading) },
      ],
      series: [{}, ...lines],
      bands: this.shape.band ? [{ series: this.shape.band, fill: `${colour("good")}1c` }] : [],
      hooks: {
        drawAxes: [(plot) => this.#shade(plot)],
        setCursor: [() => this.#caption()],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
  }

  #zoom(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width < LEAST_DRAG_PIXELS) return;
    this.content.zoom([left, left + width].map((at) => plot.posToVal(at, "x")));
  }

  #shade(plot) {
    const { ctx: pen, bbox } = plot;
    pen.save();
    for (const { from, to, tone } of this.content.shades ?? []) {
      const [left, right] = [from, to].map((x) =>
        clamp(plot.valToPos(x, "x", true), bbox.left, bbox.left + bbox.width),
      );
      if (right === left && from !== to) continue;
      pen.fillStyle = `${colour(tone)}1a`;
      pen.fillRect(left, bbox.top, right - left, bbox.height);
      pen.fillStyle = colour(tone);
      if (left > bbox.left) pen.fillRect(left, bbox.top, devicePixelRatio, bbox.height);
    }
    pen.restore();
  }
}

/** A slow sensor has gaps on both sides of each reading, and a line alone would show nothing. */
function lonePoints(plot, line) {
  const values = plot.data[line];
  const missing = (row) => (values[row] ?? null) === null;
  return [...values.keys()].filter((row) => !missing(row) && missing(row - 1) && missing(row + 1));
}
