// Line charts, drawn by uPlot.

const TICK_PIXELS = 84;
const VALUE_AXIS_PIXELS = 62;
const RIGHT_PADDING = 20;
const TIME_AXIS_PIXELS = 22;

/**
 * A `plot` has a `shape`, which is fixed for the chart's life:
 *   {name, height, lines: [{label, tone, dash, width}], band, hasAxis, timed},
 * and what may change: {title, note, data, x, y, joined, format, ticks, valueTicks, describe,
 * shades, marks, zoom}. With `band`, the space between the last two lines is filled.
 * `joined(line, row)` is whether a line reaches a row from the one before.
 */
class Chart {
  constructor(parent, shape) {
    this.shape = shape;
    this.caption = h("figcaption");
    this.figure = h("figure", { "aria-label": shape.name }, this.caption);
    parent.append(this.figure);
  }

  update(plot) {
    this.plot = plot;
    const height = this.shape.height + (this.shape.hasAxis ? TIME_AXIS_PIXELS : 0);
    const size = { width: this.figure.clientWidth, height };
    const [x, ...lines] = plot.data;
    const data = [x, ...lines.reverse()]; // uPlot draws the last line on top
    this.chart ??= new uPlot({ ...size, ...this.#options() }, data, this.figure);
    if (this.chart.width !== size.width) this.chart.setSize(size);
    this.chart.setData(data);
    this.figure.setAttribute("aria-description", `Values from ${plot.y.map(reading).join(" to ")}`);
    this.#drawCaption();
  }

  destroy() {
    this.chart?.destroy();
    this.figure.remove();
  }

  #drawCaption() {
    const { data, describe, format, title, note } = this.plot;
    const row = this.chart?.cursor.idx ?? null;
    const pointed = row !== null && row < data[0].length;
    const keys = this.shape.lines.map(({ label, tone, dash }, at) => {
      const value = pointed && label !== null && h("b", {}, ` ${format(data[at + 1][row])}`);
      const style = `border-color:var(--${tone})`;
      const key = label && h(`i.key.stroke${dash ? ".dashed" : ""}`, { style });
      return (key || value) && h("span", {}, key, label, value);
    });
    const aside = pointed && describe ? h("time", {}, describe(data[0][row])) : note;
    fill(this.caption, h("h3", {}, title), h("span.aside", {}, aside), keys);
  }

  #options() {
    const { lines, band, hasAxis, timed, height } = this.shape;
    const axis = {
      stroke: () => colour("faint"),
      font: `11px ${colour("font")}`,
      grid: { stroke: () => colour("line"), width: 1 },
      ticks: { show: false },
      gap: 4,
    };
    const ticks = (chart) => this.plot.ticks((chart.width - VALUE_AXIS_PIXELS) / TICK_PIXELS);
    const ownTicks = this.plot.valueTicks && {
      splits: () => this.plot.valueTicks.map(([value]) => value),
      values: () => this.plot.valueTicks.map(([, text]) => text),
    };
    const series = lines.map(({ tone, dash, width = 1.25 }, at) => ({
      stroke: () => colour(tone),
      width,
      dash: dash && [5 * devicePixelRatio, 4 * devicePixelRatio],
      cap: dash ? "butt" : "round",
      points: { show: false },
      ...(!dash && { paths: (chart) => this.#path(chart, at + 1) }),
    }));
    const sync = { key: "time", filters: { pub: (type) => /move|leave/.test(type) } };
    return {
      legend: { show: false },
      padding: [6, RIGHT_PADDING, hasAxis ? 0 : 5, 0],
      cursor: {
        y: false,
        drag: { x: timed, y: false, setScale: false },
        points: { size: 6 },
        ...(timed && { sync }),
      },
      scales: { x: { time: false, range: () => this.plot.x }, y: { range: () => this.plot.y } },
      axes: [
        {
          ...axis,
          size: hasAxis ? TIME_AXIS_PIXELS : 0,
          splits: (chart) => ticks(chart).map((tick) => tick.x),
          values: (chart) => ticks(chart).map((tick) => (hasAxis ? tick.text : "")),
        },
        {
          ...axis,
          size: VALUE_AXIS_PIXELS,
          space: height > 100 ? 26 : 15,
          values: (_, splits) => splits.map(tickValue),
          ...ownTicks,
        },
      ],
      series: [{}, ...series.reverse()],
      bands: band ? [{ series: [1, 2], fill: () => `${colour("good")}1c` }] : [],
      hooks: {
        drawAxes: [(chart) => this.#paintBackground(chart)],
        setCursor: [() => this.#drawCaption()],
        setSelect: [(chart) => this.#zoomToSelection(chart)],
      },
    };
  }

  /** A row that is joined to no other is a dot. One beyond the axis is drawn at its end. */
  #path(chart, line) {
    const { data, y, joined = () => true, stepped } = this.plot;
    const values = data[line];
    const reaches = (row) =>
      (values[row] ?? null) !== null && (values[row - 1] ?? null) !== null && joined(line, row);
    const stroke = new Path2D();
    let lastTop = 0;
    values.forEach((value, row) => {
      if (value === null) return;
      const left = chart.valToPos(data[0][row], "x", true);
      const top = chart.valToPos(clamp(value, ...y), "y", true);
      if (reaches(row)) {
        if (stepped) stroke.lineTo(left, lastTop);
        stroke.lineTo(left, top);
      } else {
        stroke.moveTo(left, top);
        if (!reaches(row + 1)) stroke.arc(left, top, 0.5 * devicePixelRatio, 0, 2 * Math.PI);
      }
      lastTop = top;
    });
    return { stroke };
  }

  #zoomToSelection(chart) {
    const { left, width } = chart.select;
    chart.setSelect({ width: 0, height: 0 }, false);
    if (width >= DRAG_PIXELS)
      this.plot.zoom([left, left + width].map((at) => chart.posToVal(at, "x")));
  }

  #paintBackground(chart) {
    const { ctx: pen, bbox } = chart;
    const unit = devicePixelRatio;
    const end = bbox.left + bbox.width;
    const place = (x) => chart.valToPos(x, "x", true);
    const fits = (text, room) => text && pen.measureText(text).width + 4 * unit < room;
    pen.save();
    Object.assign(pen, { font: `${10 * unit}px ${colour("font")}`, textBaseline: "top" });
    // One path for each tone, so that shades do not darken where they overlap.
    for (const [tone, shades] of groupBy(this.plot.shades ?? [], (shade) => shade.tone)) {
      const area = new Path2D();
      Object.assign(pen, { fillStyle: colour(tone), textAlign: "center" });
      for (const { from, to, text, ruled } of shades) {
        const [left, right] = [from, to].map((x) => clamp(place(x), bbox.left, end));
        area.rect(left, bbox.top, right - left, bbox.height);
        // A rule along the foot stays in sight under an alert's shade.
        const foot = bbox.top + bbox.height - 3 * unit;
        if (ruled && right > left) pen.fillRect(left, foot, Math.max(right - left, unit), 3 * unit);
        const top = ruled ? foot - 11 * unit : bbox.top + 3 * unit;
        if (fits(text, right - left)) pen.fillText(text, (left + right) / 2, top);
      }
      pen.fillStyle = `${colour(tone)}1a`;
      pen.fill(area);
    }
    for (const { x, tone, text, textAlign } of this.plot.marks ?? []) {
      const left = place(x);
      if (left < bbox.left || left > end) continue;
      Object.assign(pen, { fillStyle: colour(tone), textAlign });
      pen.fillRect(left, bbox.top, unit, bbox.height);
      const [room, gap] = textAlign === "left" ? [end - left, 4] : [left - bbox.left, -3];
      if (fits(text, room)) pen.fillText(text, left + gap * unit, bbox.top + unit);
    }
    pen.restore();
  }
}

/** The charts in one element. They are rebuilt only when their shapes change. */
class ChartStack {
  #charts = [];
  #shapes = "";

  constructor(parent) {
    this.parent = parent;
  }

  draw(plots) {
    const shapes = JSON.stringify(plots.map((plot) => [plot.shape, Boolean(plot.valueTicks)]));
    if (shapes !== this.#shapes) {
      this.#shapes = shapes;
      for (const chart of this.#charts) chart.destroy();
      this.#charts = plots.map(({ shape }) => new Chart(this.parent, shape));
    }
    this.#charts.forEach((chart, at) => chart.update(plots[at]));
  }
}
