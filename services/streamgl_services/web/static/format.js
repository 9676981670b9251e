// Numbers and times as a person reads them.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const WEEK = 7 * DAY;
const LISTED_NAMES = 12;

const whole = (number) => Math.round(number).toLocaleString("en-US");
const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const fixed = (number) => (number === null || number === undefined ? "–" : number.toFixed(2));
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function listed(names) {
  const more = names.length - LISTED_NAMES;
  return names.slice(0, LISTED_NAMES).join(", ") + (more > 0 ? ` and ${whole(more)} more` : "");
}

function reading(number) {
  if (number === null || number === undefined) return "–";
  const size = Math.abs(number);
  if (size !== 0 && (size >= 1e9 || size < 1e-4)) return number.toExponential(2);
  return number.toLocaleString("en-US", { maximumSignificantDigits: 6 });
}

/** A value on an axis, where there is room for about nine letters. */
function tickValue(number) {
  const size = Math.abs(number);
  if (size !== 0 && (size >= 1e15 || size < 1e-5))
    return Number(number.toPrecision(4)).toExponential();
  const notation = size >= 1e7 ? "compact" : "standard";
  return number.toLocaleString("en-US", { notation, maximumSignificantDigits: 7 });
}

/** To two or three digits, as the terminal has it: 250 ms, 45 s, 2.5 h. */
function duration(ms) {
  const units = Object.entries({ d: DAY, h: HOUR, min: MINUTE });
  const [unit, size] = units.find(([, size]) => ms >= 2 * size) ?? ["s", SECOND];
  if (ms < SECOND) return `${Number(ms.toPrecision(3))} ms`;
  return `${Number((ms / size).toFixed(ms < 10 * size ? 1 : 0))} ${unit}`;
}

/** Turns one network's sample numbers into times, or leaves them be without time stamps. */
class Clock {
  constructor(network, utc) {
    this.timed = Boolean(network.clock);
    this.period = network.clock?.period_ms ?? 1;
    this.origin = this.timed ? network.clock.ms - network.last * this.period : 0;
    this.utc = utc;
  }

  /** The position on a chart's axis: milliseconds since the epoch, or the sample number. */
  x(sample) {
    return this.origin + sample * this.period;
  }

  sample(x) {
    return (x - this.origin) / this.period;
  }

  length(samples) {
    return this.timed ? duration(samples * this.period) : plural(Math.round(samples), "sample");
  }

  moment(sample) {
    return this.at(this.x(sample));
  }

  at(x) {
    if (!this.timed) return `sample ${whole(x)}`;
    const { day, year, minutes, seconds } = this.#parts(x);
    return `${day} ${year}, ${this.period < MINUTE ? seconds : minutes}`;
  }

  zone(sample) {
    if (this.utc) return "UTC";
    const parts = new Intl.DateTimeFormat("en-US", { timeZoneName: "short" });
    return parts.formatToParts(this.x(sample)).at(-1).value;
  }

  /** At most `count` round positions between two others, each with its text. */
  ticks(from, to, count) {
    const least = Math.max((to - from) / Math.max(count, 1), 1);
    const power = 10 ** Math.floor(Math.log10(least));
    const multiples = (unit, factors) => factors.map((factor) => factor * unit);
    const steps = multiples(power, [1, 2, 5, 10]);
    if (this.timed && least > SECOND / 2) {
      steps.length = 0;
      for (const unit of [SECOND, MINUTE]) steps.push(...multiples(unit, [1, 2, 5, 10, 15, 30]));
      steps.push(...multiples(HOUR, [1, 2, 3, 6, 12]), ...multiples(DAY, [1, 2, 4]));
      steps.push(Math.ceil(least / WEEK) * WEEK);
    }
    const step = steps.find((each) => each >= least);
    const shift = this.timed ? this.#offset(to) : 0;
    const ticks = [];
    for (let x = Math.ceil((from + shift) / step) * step - shift; x <= to; x += step) {
      ticks.push({ x, text: this.#tickText(x, step, to - from) });
    }
    return ticks;
  }

  #tickText(x, step, span) {
    if (!this.timed) return whole(x);
    const { day, year, minutes, seconds, fraction } = this.#parts(x);
    if (step >= DAY) return span > 300 * DAY ? `${day} ${year}` : day;
    if (step >= MINUTE) return minutes === "00:00" ? day : minutes;
    return step >= SECOND ? seconds : fraction;
  }

  #offset(x) {
    return this.utc ? 0 : -new Date(x).getTimezoneOffset() * MINUTE;
  }

  #parts(x) {
    const date = new Date(Math.round(x) + this.#offset(x));
    const time = date.toISOString().split("T")[1];
    return {
      day: `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`,
      year: date.getUTCFullYear(),
      minutes: time.slice(0, 5),
      seconds: time.slice(0, 8),
      fraction: time.slice(3, 12),
    };
  }
}
