// The search box for sensors: a list of matches that the keyboard can walk.

const SHOWN_MATCHES = 6;

const queryIn = (id) => byId(id).value.trim().toLowerCase();

class SensorSearch {
  #input = byId("find-sensor");
  #found = [];
  #active = 0;
  #listed = false;

  /** `look` is called when the best match changes, and `open` when one is chosen. */
  constructor(look, open) {
    const input = this.#input;
    const list = (listed) => {
      this.#listed = listed;
      this.#drawMatches();
    };
    const choose = (sensor) => {
      this.#active = this.#found.indexOf(sensor);
      this.#listed = false;
      look();
      open([sensor.name]);
    };
    input.addEventListener("input", () => {
      this.#active = 0;
      this.#listed = true;
      look();
    });
    input.addEventListener("focus", () => list(true));
    input.addEventListener("blur", () => list(false));
    input.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!this.current) return;
      if (event.key === "Enter") choose(this.current);
      if (!step) return;
      event.preventDefault();
      this.#active = (this.#active + step + this.#found.length) % this.#found.length;
      this.#listed = true;
      look();
    });
    byId("matches").addEventListener("mousedown", (event) => {
      event.preventDefault(); // the box keeps the focus
      const option = event.target.closest("[role=option]");
      if (option) choose(this.#found[Number(option.dataset.index)]);
    });
    document.addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target.matches("input")) return;
      event.preventDefault();
      input.select();
    });
  }

  get current() {
    return this.#found[this.#active];
  }

  get query() {
    return queryIn("find-sensor");
  }

  matches = (name) => this.query !== "" && name.toLowerCase().includes(this.query);

  draw(scene) {
    const found = [...scene.sensors.values()].filter(({ name }) => this.matches(name));
    this.#found = found.sort((a, b) => a.name.length - b.name.length);
    this.#active = clamp(this.#active, 0, Math.max(found.length - 1, 0));
    this.#drawMatches();
  }

  #drawMatches() {
    const count = this.#found.length;
    const first = Math.max(this.#active + 1 - SHOWN_MATCHES, 0);
    const options = this.#found.slice(first, first + SHOWN_MATCHES).map((sensor, at) => {
      const index = first + at;
      const state = { "aria-selected": index === this.#active, "data-index": index };
      const cells = [h("span", {}, sensor.name), sensorBadges(sensor)];
      return h("", { id: `match-${index}`, role: "option", ...state }, cells);
    });
    const shown = this.query !== "" && this.#listed;
    const tally = `${whole(count)} ${count === 1 ? "match" : "matches"}. Enter opens the marked one.`;
    const unknown = `No sensor has “${this.#input.value.trim()}” in its name.`;
    byId("matches").hidden = !shown;
    fill(byId("match-list"), options);
    fill(byId("match-count"), shown && (count ? tally : unknown));
    this.#input.setAttribute("aria-expanded", shown && count > 0);
    this.#input.setAttribute("aria-activedescendant", count ? `match-${this.#active}` : "");
  }
}
